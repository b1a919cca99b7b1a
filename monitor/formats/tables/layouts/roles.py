"""Which columns are x, ids, labels and counters, as the options say or their names and values show."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.options import ReadOptions, is_none, option
from monitor.formats.tables import names
from monitor.formats.tables.layouts import evidence
from monitor.formats.tables.table import Table
from monitor.types import Integers

_WITH_UNIT = re.compile(r"(\D{1,4}[,;])?[+-]?\d+[.,]\d+ ?[^\d\s]{0,6}")


@dataclass
class Roles:
    x: int | None
    y: list[int]
    id: int | None  # as the user gave it; later, as the layout needs it
    ids: list[int]  # the columns that could tell curves apart, the likeliest first
    spare: list[int]  # the columns of numbers that would be samples, had the user named none
    machine: int | None = None
    doubts: list[str] = field(default_factory=list)  # see Found
    doubt_if_alone: str | None = None
    own_x: list[int] = field(default_factory=list)  # where each curve has an x of its own


def find_roles(table: Table, options: ReadOptions) -> Roles:
    """Columns that have no role are left out."""
    y = list(dict.fromkeys(column for name in options.y_names for column in table.find_all(name)))
    x_is_column = options.x is not None and not is_none(options.x) and options.layout != "rows"
    x = table.find(str(options.x), "x") if x_is_column else None
    given_id = None if options.id is None or is_none(options.id) else table.find(options.id, "id")
    if any(":" in name for name in options.y_names):
        y = [column for column in y if column not in (x, given_id)]
    taken = {x, given_id, *y}
    free = [column for column in table.of_kind("ntw") if column not in taken]

    named_ids = [column for column in free if names.is_id(table.name(column)) and _could_be_id(table, column)]
    counters = [column for column in free[:3] if table.headers and _is_counter(table, column)]
    labels = [column for column in free if names.is_label(table.name(column)) and _could_be_id(table, column)]
    words = [column for column in free if table.kinds[column] == "w" and column not in labels]
    for column in words if not y else ():
        if _WITH_UNIT.fullmatch(table.cell(len(table.lines) // 2, column)) and column not in named_ids:
            table.numbers([column])  # raises, where leaving the column out would lose a channel
    unread_times = [c for c in words if names.is_time(table.name(c)) and options.x is None]
    ids = [] if options.id is not None else list(dict.fromkeys(named_ids + words))
    machine = next((c for c in free if names.is_machine(table.name(c)) and _could_be_id(table, c)), None)
    aside = {*named_ids, *counters, *labels, machine}
    free = [column for column in free if column not in aside and table.kinds[column] != "w"]

    if x is None and options.layout != "rows":
        axis = _named_axis(table, free)
        free = [column for column in free if column != axis]
        x = None if is_none(options.x) else axis
        if x is None and unread_times and len(free) < 8:
            raise MonitorError(
                f"{table.place(0, unread_times[0])}: {table.cell(0, unread_times[0])[:60]!r} is not a time; "
                f"write it as 2026-03-02 08:15:00.25, or give {option('x', 'none')} for evenly spaced samples"
            )
    spare = [column for column in free if table.kinds[column] == "n"]
    return Roles(x, y or list(spare), given_id, ids, spare, machine)


def _could_be_id(table: Table, column: int) -> bool:
    return table.kinds[column] != "n" or evidence.is_whole(table.values[:, column])


def _is_counter(table: Table, column: int) -> bool:
    if table.kinds[column] != "n" or not names.is_index(table.name(column)):
        return False
    values = table.values[:, column]
    return evidence.counts(values) or (column == 0 and not table.name(0) and evidence.is_whole(values))


def _named_axis(table: Table, free: list[int]) -> int | None:
    numeric = [column for column in free if table.kinds[column] == "n"]
    moving = [
        column for column in free if table.kinds[column] == "t" and len(set(table.texts[column][:5000])) > 1
    ]
    named = [column for column in numeric if names.is_axis(table.name(column))]
    # "T" is as often a temperature as a time, and "x" one coordinate of several.
    named = [c for c in named if len(names.bare(table.name(c))) > 1 or _moves_like_x(table, c)]
    timed = [column for column in named if names.is_time(table.name(column))]
    if named or moving:
        clocks = [column for column in moving if ":" in table.cell(0, column)]
        return (timed or clocks or named or moving)[0]
    if not numeric or not table.headers or len(free) < 2:
        return None
    first = numeric[0]
    if any(names.is_time_unit(header[first]) for header in table.headers):
        return first
    if names.is_travel(table.name(first)) and not any(
        names.is_travel(table.name(c)) for c in numeric[1:3] if names.stem(table.name(c))
    ):
        return first
    return None


def _moves_like_x(table: Table, column: int) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(table.values[:, column])
    up, down = np.sum(steps > 0), np.sum(steps < 0)
    if column > 2 or not max(up, down):
        return False
    given = {names.bare(name) for name in table.headers[0]}
    returns = names.bare(table.name(column)) == "x" and "z" not in given
    return bool(min(up, down) <= 0.5 * max(up, down)) or (
        returns and evidence.is_stroke(table.values[:, column])
    )


def groups(table: Table, column: int) -> dict[str, Integers]:
    """The rows of each value, in order. An empty cell goes with the one above, as merged cells do."""
    cells = table.texts[column] if column in table.texts else table.values[:, column]
    starts = np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]])
    codes: dict[str, int] = {}
    runs = np.empty(len(starts), dtype=np.int64)
    for position, row in enumerate(starts.tolist()):
        key = table.cell(row, column)
        runs[position] = runs[position - 1] if position and not key else codes.setdefault(key, len(codes))
    of_row = np.repeat(runs, np.diff(np.r_[starts, len(cells)]))
    order = np.argsort(of_row, kind="stable")
    return dict(zip(codes, np.split(order, np.cumsum(np.bincount(of_row))[:-1]), strict=True))


def numbered(table: Table, columns: list[int]) -> tuple[str | None, list[int]]:
    """The stem that most of these columns' names share, as p1, p2, ... do, and the columns that have it."""
    stems = [names.stem(table.name(column)) for column in columns]
    stem, count = Counter(stems).most_common(1)[0]
    if stem is None or count < max(2, 0.6 * len(columns)):
        return None, columns
    return stem, [column for column, own in zip(columns, stems, strict=True) if own == stem]


def no_samples(table: Table) -> MonitorError:
    listed = ", ".join(table.title(column) for column in table.of_kind("ntw")[:8])
    example = table.reference(table.of_kind("n")[-1]) if table.of_kind("n") else "NAME"
    return MonitorError(
        f"none of its columns ({listed}) seems to hold samples; name one, as in {option('y', example)}"
    )
