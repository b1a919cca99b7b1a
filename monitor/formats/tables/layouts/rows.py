"""One curve a row: telling the samples from the ids and labels beside them, and finding x above them."""

import numpy as np

from monitor.curves.curve import Curve
from monitor.errors import MonitorError
from monitor.formats.cells import to_number
from monitor.formats.options import ReadOptions, is_none, option
from monitor.formats.tables import names
from monitor.formats.tables.layouts import evidence
from monitor.formats.tables.layouts.roles import Roles, numbered
from monitor.formats.tables.table import Table, letter
from monitor.types import Floats


def cut_rows(table: Table, roles: Roles, options: ReadOptions) -> list[Curve]:
    """Leaves in `roles` the columns that it used."""
    roles.x = None
    if options.y is None:
        roles.y = numbered(table, roles.y)[1] if table.headers else _without_labels(table, roles)
        _refuse_words_among_samples(table, roles)
    samples = set(roles.y)
    beside = [column for column in table.of_kind("ntw") if column not in samples]
    if roles.id is None and options.id is None:
        candidates = roles.ids + [c for c in beside[:1] if c == 0 and not names.is_label(table.name(0))]
        unique = [
            c
            for c in candidates
            if len({table.cell(r, c) for r in range(len(table.lines))}) == len(table.lines)
        ]
        roles.id = next(iter(unique or [c for c in roles.ids if names.is_id(table.name(c))]), None)
    values = table.numbers(roles.y)
    x, x_row = _find_x(table, roles, options, values)

    curves = []
    for row, y in enumerate(values):
        end = np.flatnonzero(~np.isnan(y)).max(initial=-1) + 1
        if row != x_row and (end or roles.id is not None):
            meta = {table.name(c) or letter(c): table.cell(row, c) for c in beside[:20] if c != roles.id}
            name = None if roles.id is None else table.cell(row, roles.id)
            curves.append(Curve(y[:end], None if x is None else x[:end], id=name, meta=meta or None))
            curves[-1].machine = None if roles.machine is None else table.cell(row, roles.machine) or None
    return curves


def _refuse_words_among_samples(table: Table, roles: Roles) -> None:
    """A point at which most curves have a word, such as OVER, would be left out like a column of labels."""
    stem = names.stem(table.name(roles.y[0]))
    for column in table.of_kind("w"):
        among = roles.y[0] < column < roles.y[-1] and column != roles.id
        if among and names.stem(table.name(column)) == stem and (stem is not None or not table.headers):
            table.numbers([column])


def _without_labels(table: Table, roles: Roles) -> list[int]:
    """With no header, a column at either end that holds whole numbers unlike its neighbours is a label."""
    columns = list(roles.y)
    for side in (1, 1, -1):
        if len(columns) < 5:
            break
        ordered = columns[::side]
        edge, inner = table.values[:, ordered[0]], table.values[:, ordered[1:7]]
        if ordered[0] in table.faults and ordered[0] in table.texts and evidence.is_whole(edge):
            columns.remove(ordered[0])  # ids, most of them numbers
            continue
        if not evidence.is_whole(edge) or np.isnan(edge).any():
            continue
        varies, apart = len(set(edge)) > 1, evidence.stands_apart(edge, inner)
        among_fractions = not evidence.is_whole(inner[:, 1:])
        # Among whole samples, a label has a few small values where its neighbours scatter.
        few = varies and np.abs(edge).max() <= 20 and 4 * edge.std() < inner[:, 0].std()
        few |= varies and side == 1 and np.ptp(inner[:, 0]) == 0
        few |= len(edge) > 2 and bool((np.diff(edge) == 1).all())
        close = np.abs(edge - inner[:, 0]).mean() <= 0.1 * np.abs(edge).mean()
        if not close and varies and (among_fractions or (len(edge) > 4 and (np.diff(edge) == 1).all())):
            columns.remove(ordered[0])
            continue
        first, last = letter(columns[0]), letter(columns[-1])
        rest = f"{letter(columns[1])}:" if side == 1 else f"{first}:{letter(columns[-2])}"
        question = (
            f"{table.place(0, ordered[0])}: {table.cell(0, ordered[0])} could be a label or a sample; give "
            f"{option('y', rest)} to leave the column out, or {option('y', f'{first}:{last}')} to keep it"
        )
        if not close and ((apart and (side == 1 or among_fractions)) or (among_fractions and edge[0] != 0)):
            raise MonitorError(question)
        if (varies and among_fractions) or (not close and (few or (apart and varies))):
            roles.doubts.append(question)
    return columns


def _find_x(
    table: Table, roles: Roles, options: ReadOptions, values: Floats
) -> tuple[Floats | None, int | None]:
    """x, and the row that it was taken from, unless that is the header."""
    ids = [] if roles.id is None else [table.cell(row, roles.id) for row in range(len(values))]
    if is_none(options.x):
        return None, None
    header = [table.name(column) for column in roles.y]
    x = np.array([to_number(name, "," if "," in name else ".") for name in header], dtype=np.float64)
    in_header = not np.isnan(x).any() and (evidence.rises(x) or evidence.is_stroke(x))
    if options.x is None or (in_header and str(options.x) in ("1", "header", table.name(0))):
        if in_header and (options.x is not None or x[0] > 1 or not (np.diff(x) == 1).all()):
            table.choices.append("x from the header")
            return x, None
        if ids and names.is_axis(ids[0]) and (evidence.rises(values[0]) or evidence.is_stroke(values[0])):
            table.choices.append(f"x from {table.line_word} {table.lines[0]}")
            return values[0], 0
        if not table.headers and len(values) > 3 and _only_first_rises(values):
            raise MonitorError(
                f"{table.line_word} {table.lines[0]} alone moves only one way, and could be x or a curve; "
                f"give {option('layout', 'rows')} with {option('x', '1')}, or {option('x', 'none')}"
            )
        return None, None
    wanted = names.folded(str(options.x))
    row = next(
        (row for row, name in enumerate(ids) if names.folded(name) == wanted), 0 if wanted == "1" else None
    )
    if row is None:
        raise MonitorError(
            f"there is no row {options.x!r} for x; with one curve a row, give that row's id, "
            f"{option('x', '1')} "
            f"for the first row, or {option('x', 'none')}"
        )
    table.choices.append(f"x from {table.line_word} {table.lines[row]}")
    return values[row], row


def _only_first_rises(values: Floats) -> bool:
    with np.errstate(all="ignore"):
        falls = np.diff(values[:50], axis=1) < 0
    return evidence.rises(values[0]) and not falls[0].any() and bool(falls[1:].mean(axis=1).min() > 0.1)
