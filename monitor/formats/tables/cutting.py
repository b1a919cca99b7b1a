"""From a table to its curves."""

import itertools

import numpy as np

from monitor.curves.curve import Curve
from monitor.errors import MonitorError
from monitor.formats.options import CYCLES, LAYOUTS, Found, Layout, ReadOptions, is_none, joined, option
from monitor.formats.tables import names
from monitor.formats.tables.layouts import evidence
from monitor.formats.tables.layouts.choice import choose_layout, own_axes
from monitor.formats.tables.layouts.continuous import cut_continuous
from monitor.formats.tables.layouts.roles import Roles, find_roles, groups, no_samples
from monitor.formats.tables.layouts.rows import cut_rows
from monitor.formats.tables.table import Table, letter
from monitor.formats.tables.times import interpolated, read_x
from monitor.types import Floats, Integers

LISTED_COLUMNS = 30


def cut_table(table: Table, options: ReadOptions) -> Found:
    if options.cycles is not None:
        _refuse_shifted_cells(table)
        roles, cut = cut_continuous(table, options)
        choices, details = _describe(table, roles, options)
        return Found(cut.curves, CYCLES, choices + cut.remarks, details + cut.details)
    roles = find_roles(table, options)
    if not roles.y:
        raise no_samples(table)
    starts = _table_starts(table, roles)
    if starts and not any(names.is_id(table.name(column)) for column in roles.ids) and roles.id is None:
        return _cut_each(table, starts, options)
    layout = choose_layout(table, roles, options)
    if layout != "rows":
        _judge_short_rows(table, roles, layout)
        _refuse_shifted_cells(table)
    if layout == "rows":
        curves = cut_rows(table, roles, options)
    elif layout == "columns":
        curves = _cut_columns(table, roles)
    else:
        curves = _cut_channels(table, roles, layout == "long")
    if layout != "rows":
        _apply_timing(table, roles, options, curves)
    if layout == "long" and len(curves) == 1:
        layout = "single"
    guess = layout == "single" and roles.id is not None and options.id is None
    choices, details = _describe(table, roles, options)
    return Found(curves, LAYOUTS[layout], choices, details, guess, roles.doubts, roles.doubt_if_alone)


def _judge_short_rows(table: Table, roles: Roles, layout: Layout) -> None:
    """Columns of curves may end one after another. Other rows that stop early pass with a warning, unless
    their cells seem to have shifted.
    """
    if table.short is None:
        return
    present = ~np.isnan(table.values)
    last = np.flatnonzero(present.mean(axis=0) > 0.5)[-1]
    ends = not present[table.short :, last].any()
    if not (ends and layout == "columns"):
        short = [table.short] if ends else np.flatnonzero(~present[:, last])
        if evidence.are_shifted(table.values[short], table.values[present[:, last]]):
            return
        roles.doubts.append(_short_row(table, table.short))
    table.short = None


def _refuse_shifted_cells(table: Table) -> None:
    if table.gap is not None:
        raise MonitorError(
            f"line {table.lines[table.gap]} has not as many cells as the others, and spaces do not show "
            "which is missing; write NaN for a missing sample"
        )
    if table.short is not None:
        raise MonitorError(_short_row(table, table.short))


def _short_row(table: Table, row: int) -> str:
    return (
        f"line {table.lines[row]} has fewer cells than the others, and nothing shows "
        "which is missing; write every separator, also around an empty cell"
    )


def _table_starts(table: Table, roles: Roles) -> list[int]:
    """The rows at which another table begins: below a repeated header, unless x carries on as it would on
    the next page of a printout, and below an empty line, if x starts afresh there and only there, and no
    column names the curves.
    """
    x_column = roles.x if roles.x is not None else roles.spare[0] if len(roles.spare) > 1 else None
    spaced = len(table.lines) <= table.lines[-1] - table.lines[0]
    if x_column is None or not (table.breaks or (spaced and table.kinds[x_column] == "n")):
        return table.breaks
    x = read_x(table, x_column, np.arange(len(table.lines)))[0]
    steps = np.diff(x)
    if not table.breaks:
        gaps, starts = np.diff(table.lines), _restarts(x)
        ids = roles.ids + [c for c in roles.y[:-1][:2] if evidence.is_whole(table.values[:, c])]
        named = any([rows[0] for rows in groups(table, c).values()] == [0, *starts] for c in ids)
        return starts.tolist() if (gaps[starts - 1] > gaps.min(initial=2**62)).all() and not named else []
    usual = np.median(steps)
    return [row for row in table.breaks if not (usual and 0 < steps[row - 1] / usual < 2.5)]


def _cut_each(table: Table, starts: list[int], options: ReadOptions) -> Found:
    _refuse_shifted_cells(table)
    parts = [table.part(slice(*ends)) for ends in itertools.pairwise([0, *starts, len(table.lines)])]
    found = joined([cut_table(part, options) for part in parts])
    found.form, found.id_is_guess = found.form.replace("file", "table"), False
    return found


def _cut_columns(table: Table, roles: Roles) -> list[Curve]:
    rows = np.arange(len(table.values))
    axes = own_axes(table, roles)
    roles.y, roles.own_x = list(axes) or roles.y, list(axes.values())
    shared = None if roles.x is None else read_x(table, roles.x, rows)[0]
    curves = []
    for column, name, y in zip(roles.y, table.distinct_names(roles.y), table.numbers(roles.y).T, strict=True):
        x = read_x(table, axes[column], rows)[0] if axes else shared
        present = np.flatnonzero(~np.isnan(y))
        kept = slice(present[0], present[-1] + 1)
        curves.append(
            Curve(y[kept].copy(), None if x is None else x[kept], id=name if table.headers else None)
        )
    return curves


def _cut_channels(table: Table, roles: Roles, long: bool) -> list[Curve]:
    if not long and (axes := own_axes(table, roles)):
        _onto_one_axis(table, roles, axes)
    values = table.numbers(roles.y)
    channels = table.distinct_names(roles.y) if table.headers else None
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
        machine = None if roles.machine is None else table.cell(rows[0], roles.machine) or None
        curves.append(Curve(y, x, id=name or None, channels=channels, timestamp=timestamp, machine=machine))
    if roles.x is not None:
        first = next(iter(parts.values()))
        x = curves[0].x if len(first) == len(values) else read_x(table, roles.x, first)[0]
        _refuse_several_curves(table, roles, np.asarray(x), first)
    return curves


def _onto_one_axis(table: Table, roles: Roles, axes: dict[int, int]) -> None:
    """Channels that each have an x of their own are interpolated at the x that has the most samples."""
    rows = np.arange(len(table.values))
    xs = {y: read_x(table, x, rows)[0] for y, x in axes.items()}
    longest = max(xs, key=lambda y: np.isfinite(xs[y]).sum())
    roles.x, roles.y, roles.own_x = axes[longest], list(axes), list(axes.values())
    for y, x in xs.items():
        if not np.array_equal(x, xs[longest], equal_nan=True):
            table.values[:, y] = interpolated(table.title(y), x, table.numbers([y])[:, 0], xs[longest])
            table.choices.append(f"{table.title(y)} interpolated")


def _apply_timing(table: Table, roles: Roles, options: ReadOptions, curves: list[Curve]) -> None:
    """Where there is no x, or it only counts the samples."""
    if table.timing is None or is_none(options.x):
        return
    start, step = table.timing
    if roles.x is None or (
        names.bare(table.name(roles.x)) in ("x", "sequence") and evidence.counts(table.values[:, roles.x])
    ):
        table.choices.append(f"x starts at {start:g} and steps by {step:g}, as the header says")
        for curve in curves:
            curve.x = start + step * (np.arange(curve.y.shape[1]) if curve.x is None else curve.x)


def _gather(
    table: Table, roles: Roles, name: str, rows: Integers, x: Floats | None
) -> tuple[Integers, Floats | None]:
    """For a curve whose rows lie among other curves', as when a database returns them in any order."""
    axis = table.name(roles.x or 0)
    sortable = x is not None and names.is_axis(axis) and (names.is_time(axis) or not evidence.is_stroke(x))
    if x is not None and sortable and len(np.unique(x)) == len(x):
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
    afresh = _restarts(x)
    if roles.id is None and len(afresh):
        raise MonitorError(
            f"{table.place(rows[afresh[0]], roles.x or 0)}: x starts afresh, as if another curve began; "
            f"name the column that tells them apart, as in {option('id', 'COLUMN')}, or give "
            f"{option('x', 'none')} if they are steps of one"
        )


def _restarts(x: Floats) -> Integers:
    """The rows at which x jumps back to its start, if it never falls elsewhere. A stroke may end so."""
    falls = np.flatnonzero(np.diff(x[:-1]) < 0) + 1
    return falls if (x[falls] == x[0]).all() else falls[:0]


def _describe(table: Table, roles: Roles, options: ReadOptions) -> tuple[list[str], list[str]]:
    used = dict.fromkeys(roles.y, "samples") | dict.fromkeys([roles.x, *roles.own_x], "x") | {roles.id: "ids"}
    used.setdefault(roles.machine, "machines")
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
