"""Choosing how the curves lie in a table. Where neither names nor numbers settle it, we ask.

Programs rely on how their files are read. So a sign that merely casts doubt on a reading gives a warning.
"""

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.options import Layout, ReadOptions, option
from monitor.formats.tables import names
from monitor.formats.tables.layouts import evidence
from monitor.formats.tables.layouts.roles import Roles, groups, numbered
from monitor.formats.tables.table import Table
from monitor.types import Floats, Integers

WIDE = 24  # columns: more are seldom channels
MANY = 8  # columns: fewer are seldom the points of a curve, and more that look alike are seldom its channels


def choose_layout(table: Table, roles: Roles, options: ReadOptions) -> Layout:
    """Also settles `roles.id` and `roles.x`, where those depend on the layout."""
    if options.layout == "rows" or (options.layout is None and _lies_in_rows(table, roles, options)):
        return "rows"
    if options.layout in (None, "long") and _find_curve_ids(table, roles, options):
        roles.doubts.clear()  # of rows or columns
        _find_unnamed_x(table, roles, options, next(iter(groups(table, roles.id or 0).values())))
        return "long"
    if options.layout == "long":
        raise MonitorError(
            f"no column tells the curves apart; name it, as in {option('id', table.reference(0))}"
        )
    _find_unnamed_x(table, roles, options, np.arange(len(table.values)))
    return options.layout or _columns_or_channels(table, roles, options)


def _lies_in_rows(table: Table, roles: Roles, options: ReadOptions) -> bool:
    if table.holds != "anything":
        return False
    if len(roles.y) < 3 or _picks_columns(options) or (roles.x is not None and options.x is not None):
        return False
    stem, columns = numbered(table, roles.y)
    if table.headers and stem is None:
        return False
    rows, width = len(table.values), len(columns)
    ids = [len(groups(table, column)) for column in (roles.ids if roles.id is None else [roles.id])]
    if rows < 3 or (rows in ids and roles.x is None):
        return True
    first, closer = evidence.directions(table.values[:, columns[1:-1] if width > 2 * MANY else columns])
    grouped = any(1 < count <= rows / 3 for count in ids)
    verdict, second = (
        _by_numbers(table, roles, runs, grouped)
        if stem is None
        else _by_header(table, roles, stem, columns, runs, grouped)
        for runs in (first, closer)
    )
    doubted = width >= MANY and _speaks_against(table, roles, stem, closer, bool(second))
    question = _unclear(table, "rows", "columns", *(["single"] if width < WIDE else []))
    if verdict is None and (second is None or doubted):
        raise MonitorError(question)
    if verdict != second or doubted:
        roles.doubts.append(question)
    return bool(second if verdict is None else verdict)


def _speaks_against(table: Table, roles: Roles, stem: str | None, runs: str, in_rows: bool) -> bool:
    if stem is not None:
        return not in_rows and runs == "down" and names.counts_points(stem) and roles.x is None
    if in_rows:
        return runs == "conflict"
    return runs in ("across", "conflict") and evidence.is_even(table.values[:, roles.y[0]])


def _by_header(
    table: Table, roles: Roles, stem: str, columns: list[int], runs: str, grouped: bool
) -> bool | None:
    """Whether columns with numbered names are the points of curves. None if that cannot be told."""
    if names.counts_curves(stem) or (roles.x is not None and table.kinds[roles.x] == "n"):
        return False
    numbers = np.array([names.number(table.name(column)) for column in columns])
    if stem == "" and evidence.rises(numbers) and not evidence.is_whole(numbers):
        return True
    if not evidence.rises(numbers) or (len(columns) < WIDE and (names.counts_channels(stem) or grouped)):
        return False
    if len(columns) >= WIDE and names.counts_points(stem) and (roles.x is None or runs == "across"):
        return True
    if len(columns) < MANY or runs == "down" or (roles.x is not None and len(columns) < WIDE):
        return False
    return True if runs == "across" and (len(columns) >= WIDE or len(table.values) < WIDE) else None


def _by_numbers(table: Table, roles: Roles, runs: str, grouped: bool) -> bool | None:
    """With no header, rows are curves, as in an array, unless something speaks against it."""
    rows, width = len(table.values), len(roles.y)
    first, second = table.values[:, roles.y[:2]].T
    numbers_rows = (evidence.is_whole(first) and runs == "across") or (
        evidence.counts(first) and runs != "down"
    )
    starts_with_x = rows >= MANY and evidence.is_even(first) and not numbers_rows
    stacked = (
        evidence.is_whole(first)
        and np.mean(first[1:] == first[:-1]) > 0.8
        and np.mean(np.diff(second) > 0) > 0.8
    )
    if (
        starts_with_x
        or (width < WIDE and (roles.x is not None or grouped or stacked))
        or width < min(MANY, rows)
    ):
        return False
    if runs == "down" or (runs != "across" and width < min(WIDE, rows)):
        return None
    return True


def _picks_columns(options: ReadOptions) -> bool:
    """Columns named one by one are channels; a range may be anything."""
    return options.y is not None and not any(":" in name for name in options.y_names)


def _find_curve_ids(table: Table, roles: Roles, options: ReadOptions) -> bool:
    """Whether the table is in long form: a column is named as an id, or x starts afresh when it changes."""
    if roles.id is not None:
        return True
    unnamed = [
        column
        for column in roles.y[:-1][:2]
        if options.y is None and options.id is None and evidence.is_whole(table.values[:, column])
    ]
    if options.id is None and roles.machine is not None:
        unnamed.append(roles.machine)
    if options.y is not None and options.id is None:
        unnamed = [c for c in table.of_kind("n")[:2] if c not in (*roles.y, roles.x) and roles.x is not None]
    found: list[tuple[bool, int, int]] = []
    doubts, unnamed_x = [], None
    for column in dict.fromkeys(roles.ids + unnamed):
        parts = list(groups(table, column).values())
        if np.median([len(rows) for rows in parts]) < 3 or column == unnamed_x:
            continue
        x = roles.x if roles.x is not None else next((c for c in table.of_kind("n") if c > column), None)
        named = column in roles.ids and names.is_id(table.name(column))
        restarts = len(parts) > 1 and x is not None and _restarts(table, x, parts, named)
        if restarts or named:
            found.append((restarts, len(parts), column))
            if x is not None and np.ptp(parts[0]) < len(parts[0]) and not table.headers:
                unnamed_x = x if column not in unnamed or evidence.counts(table.values[:, x]) else None
        elif column in roles.ids and len(parts) > 1 and (roles.x is None or table.kinds[roles.x] == "t"):
            doubts.append(column)
    if found and (len(found) == 1 or options.layout or max(found)[0] or sum(f[1] > 1 for f in found) <= 1):
        roles.id = max(found, key=lambda entry: (*entry[:2], -entry[2]))[2]
    elif found or doubts:
        column = max(found)[2] if found else doubts[0]
        if options.layout is None:
            raise MonitorError(
                f"{table.title(column)} could name the curves, or only stages of one; give "
                f"{option('id', table.reference(column))}, another id, or {option('layout', 'single')}"
            )
        roles.id = column
    roles.y = [column for column in roles.y if column != roles.id]
    return roles.id is not None


def _restarts(table: Table, x: int, parts: list[Integers], named: bool) -> bool:
    """Any piece of a stroke looks like one, so strokes must start alike, unless the id is `named` so."""
    if table.kinds[x] != "n" or evidence.rises(table.values[:, x]):
        return False
    spans = [table.values[rows, x] for rows in parts[:50]]
    may_return = named or np.ptp([span[0] for span in spans]) <= 0.05 * np.ptp(spans[0])
    runs = [evidence.rises(span) or (may_return and _is_sweep(table, x, span)) for span in spans]
    if np.mean(runs) < 0.8 or any(np.isnan(span).all() for span in spans):
        return False
    low, high = np.array([(np.nanmin(span), np.nanmax(span)) for span in spans]).T
    return bool(np.mean((low[1:] < high[:-1]) & (low[:-1] < high[1:])) > 0.8)


def _is_sweep(table: Table, x: int, values: Floats) -> bool:
    named = names.is_axis(table.name(x)) or names.is_travel(table.name(x))
    return evidence.is_stroke(values) if named else evidence.is_sweep(values)


def _find_unnamed_x(table: Table, roles: Roles, options: ReadOptions, rows: Integers) -> None:
    """A first column that is evenly spaced is x, and so is the first of two, if it only rises."""
    if roles.x is not None or options.x is not None or (table.timing and table.holds != "anything"):
        return
    if options.y is not None:
        before = [column for column in roles.spare if column < min(roles.y)]
        if before and _is_stepped(table.values[rows, before[0]]):
            roles.x = before[0]
        return
    if len(roles.y) < 2:
        return
    first, second = (table.values[rows, column] for column in roles.y[:2])
    stem = names.stem(table.name(roles.y[0]))
    siblings = stem is not None and stem == names.stem(table.name(roles.y[1]))
    if siblings and (names.counts_curves(stem or "") or not evidence.is_even(first)):
        return
    if any(like_x(first) and not like_x(second) for like_x in (evidence.is_even, _is_stepped)):
        roles.x = roles.y.pop(0)
    elif evidence.rises(first):
        if len(roles.y) == 2 and not evidence.rises(second):
            roles.x = roles.y.pop(0)
        elif table.headers or options.layout or len(roles.y) == 2:
            raise MonitorError(
                f"{table.title(roles.y[0])} moves only one way, and could be x or samples; give "
                f"{option('x', table.reference(roles.y[0]))} or {option('x', 'none')}"
            )


def _is_stepped(values: Floats) -> bool:
    return evidence.is_even(values) or evidence.is_sweep(values)


def _columns_or_channels(table: Table, roles: Roles, options: ReadOptions) -> Layout:
    if len(roles.y) == 1 or _picks_columns(options):
        return "single"
    axes = own_axes(table, roles)
    stem, _ = numbered(table, list(axes) or roles.y)
    if table.holds == "channels":
        return "columns" if stem and names.counts_curves(stem) else "single"
    if axes:
        distinct = len({table.name(column) for column in axes}) == len(axes)
        unlike = stem is None and distinct and not evidence.are_alike(table.values[:, list(axes)])
        return "single" if unlike or (stem and names.counts_channels(stem)) else "columns"
    if stem is not None and names.counts_curves(stem):
        return "columns"
    if stem is not None and names.counts_channels(stem):
        return "single"
    if stem == "" and len(roles.y) <= MANY and table.name(0) == "x-axis":  # a Keysight scope's channels
        return "single"
    alike = evidence.are_alike(table.values[:, roles.y])
    if alike and len(roles.y) >= MANY and (table.headers or roles.x is not None):
        return "columns"
    if table.headers and stem is None and (not alike or len(roles.y) == 2):
        return "single"
    if not alike and len(roles.y) < MANY and roles.x is not None and (stem is None or len(stem) > 2):
        if not table.headers and evidence.are_of_one_size(table.values[:, roles.y]):
            roles.doubt_if_alone = _unclear(table, "columns", "single")
        return "single"
    rows = [] if roles.x is not None and table.headers else ["rows"]
    raise MonitorError(_unclear(table, "columns", "single", *rows))


def own_axes(table: Table, roles: Roles) -> dict[int, int]:
    """Each curve's own x, if the columns come in pairs such as time 1, force 1, time 2, force 2."""
    if roles.x is None or not table.headers:
        return {}
    columns = sorted({roles.x, *roles.spare, *roles.y})
    stems = [names.stem(table.name(column)) or names.bare(table.name(column)) for column in columns]
    paired = (
        len(columns) >= 4
        and len(columns) % 2 == 0
        and len(set(stems[::2])) == 1
        and stems[0] not in stems[1::2]
    )
    pairs = zip(columns[1::2], columns[::2], strict=True) if paired else ()
    return {y: x for y, x in pairs if y in roles.y}


def _unclear(table: Table, *layouts: str) -> str:
    meanings = {
        "rows": "each row is a curve",
        "columns": "each column is a curve",
        "single": "the columns are one curve's channels",
    }
    columns = table.of_kind("n")
    x, y = (table.reference(column) for column in (columns * 2)[:2])
    return (
        f"it is not clear how curves lie in its {len(table.values):,} rows and {len(columns):,} "
        f"{'' if table.headers else 'unnamed '}columns of numbers. Give "
        + ", ".join(f"{option('layout', layout)} if {meanings[layout]}" for layout in layouts)
        + f", or name one curve's columns, as in {option('x', x)} and {option('y', y)}"
    )
