"""From a table to its curves."""

from collections import Counter

import numpy as np

from monitor.curves.curve import Curve
from monitor.errors import MonitorError
from monitor.formats.options import LAYOUTS, Found, ReadOptions, option
from monitor.formats.tables import names
from monitor.formats.tables.layout import choose_layout, own_axes
from monitor.formats.tables.roles import Roles, find_roles, groups, no_samples
from monitor.formats.tables.rows import cut_rows
from monitor.formats.tables.table import Table, letter
from monitor.formats.tables.times import read_x
from monitor.types import Floats, Integers

LISTED_COLUMNS = 30


def cut_table(table: Table, options: ReadOptions) -> Found:
    roles = find_roles(table, options)
    if not roles.y:
        raise no_samples(table)
    layout = choose_layout(table, roles, options)
    if layout == "rows":
        curves = cut_rows(table, roles, options)
    elif table.gap is not None:
        raise MonitorError(
            f"line {table.lines[table.gap]} has not as many cells as the others, "
            "and spaces do not show which "
            "is missing; write NaN for a missing sample"
        )
    elif layout == "columns":
        curves = _cut_columns(table, roles)
    else:
        curves = _cut_channels(table, roles, layout == "long")
    if layout == "long" and len(curves) == 1:
        layout = "single"
    guess = layout == "single" and roles.id is not None and options.id is None
    return Found(curves, LAYOUTS[layout], *_describe(table, roles, options), id_is_guess=guess)


def _cut_columns(table: Table, roles: Roles) -> list[Curve]:
    rows = np.arange(len(table.values))
    axes = own_axes(table, roles)
    roles.y, roles.own_x = list(axes) or roles.y, list(axes.values())
    shared = None if roles.x is None else read_x(table, roles.x, rows)[0]
    curves = []
    for column, name, y in zip(
        roles.y, _distinct_names(table, roles.y), table.numbers(roles.y).T, strict=True
    ):
        x = read_x(table, axes[column], rows)[0] if axes else shared
        present = np.flatnonzero(~np.isnan(y))
        kept = slice(present[0], present[-1] + 1)
        curves.append(
            Curve(y[kept].copy(), None if x is None else x[kept], id=name if table.headers else None)
        )
    return curves


def _cut_channels(table: Table, roles: Roles, long: bool) -> list[Curve]:
    values = table.numbers(roles.y)
    channels = _distinct_names(table, roles.y) if table.headers else None
    parts = groups(table, roles.id) if roles.id is not None and long else {"": np.arange(len(values))}
    if len(parts) > 1 and max(map(len, parts.values())) == 1:
        raise MonitorError(
            f"{table.title(roles.id or 0)} is different in every row, "
            "so it does not name curves in long form; "
            f"give another id, or {option('layout', 'rows')} if each row is a curve"
        )
    curves = []
    for name, rows in parts.items():
        x, timestamp = (None, None) if roles.x is None else read_x(table, roles.x, rows)
        if rows[-1] - rows[0] >= len(rows):
            rows, x = _gather(table, roles, name, rows, x)
        if x is not None and len(x) > 1 and np.isnan(x[-1]) and not np.isnan(values[rows[-1]]).all():
            raise MonitorError(
                f"{table.place(rows[-1], roles.x or 0)}: the last row has samples but no x; fill it in, "
                "or remove the row if it holds totals"
            )
        y = np.ascontiguousarray(values[rows].T)
        curves.append(Curve(y, x, id=name or None, channels=channels, timestamp=timestamp))
    if roles.x is not None:
        first = next(iter(parts.values()))
        x = curves[0].x if len(first) == len(values) else read_x(table, roles.x, first)[0]
        _refuse_several_curves(table, roles, np.asarray(x), first)
    return curves


def _gather(
    table: Table, roles: Roles, name: str, rows: Integers, x: Floats | None
) -> tuple[Integers, Floats | None]:
    """For a curve whose rows lie among other curves', as when a database returns them in any order."""
    if x is not None and names.is_axis(table.name(roles.x or 0)) and len(np.unique(x)) == len(x):
        order = np.argsort(x)
        return rows[order], x[order]
    breaks = np.flatnonzero(np.diff(rows) > 1)
    if x is None and len(breaks) * 10 < len(rows):
        raise MonitorError(
            f"{table.place(rows[breaks[0] + 1], roles.id or 0)}: "
            f"{name[:60]!r} comes back after other curves; "
            "give each curve an id of its own"
        )
    return rows, x


def _refuse_several_curves(table: Table, roles: Roles, x: Floats, rows: Integers) -> None:
    """Stacked one after another, or with their rows taking turns, they would read as one that jumps."""
    if len(x) < 6:
        return
    steps = np.diff(x)
    for column in table.of_kind("w"):
        cells = table.texts[column][rows]
        if column != roles.id and np.mean((steps == 0) & (cells[1:] != cells[:-1])) > 0.4:
            raise MonitorError(
                f"{table.title(column)} names several series at each x; give each channel a column of its "
                f"own, or {option('id', table.reference(column))} if each is a curve"
            )
    afresh = np.flatnonzero((x[1:] == x[0]) & (steps < 0))
    if roles.id is None and len(afresh) and np.sum(steps < 0) == len(afresh):
        raise MonitorError(
            f"{table.place(rows[afresh[0] + 1], roles.x or 0)}: x starts afresh, as if another curve began; "
            f"name the column that tells them apart, as in {option('id', 'COLUMN')}, or give "
            f"{option('x', 'none')} if they are steps of one"
        )


def _distinct_names(table: Table, columns: list[int]) -> list[str]:
    given = [" ".join(table.name(column).split()) for column in columns]
    counts = Counter(given)
    return [
        name if name and counts[name] == 1 else f"{name} {letter(column)}".strip()
        for name, column in zip(given, columns, strict=True)
    ]


def _describe(table: Table, roles: Roles, options: ReadOptions) -> tuple[list[str], list[str]]:
    used = dict.fromkeys(roles.y, "samples") | dict.fromkeys([roles.x, *roles.own_x], "x") | {roles.id: "ids"}
    choices = [
        f"{used[column]} from {table.title(column)}" for column in (roles.x, roles.id) if column is not None
    ]
    columns = [column for column, kind in enumerate(table.kinds) if kind != " " or table.name(column)]
    left = [table.title(column) for column in columns if column not in used]
    if left and options.y is None:
        choices.append(f"{', '.join(left[:3])}{' and more' if len(left) > 3 else ''} left out")
    elif left and roles.x is None:
        choices.append("no x")
    details = []
    for column in columns if len(columns) <= LISTED_COLUMNS else [*columns[:5], *columns[-2:]]:
        ends = f"{table.cell(0, column)[:30] or 'empty'} to {table.cell(-1, column)[:30] or 'empty'}"
        name = f" {table.title(column)}" if table.name(column) else ""
        details.append(f"column {letter(column)}{name}: {used.get(column, 'left out')}, from {ends}")
    if len(columns) > LISTED_COLUMNS:
        details.insert(5, f"... {len(columns) - 7:,} more columns")
    return choices + table.choices, table.details + details
