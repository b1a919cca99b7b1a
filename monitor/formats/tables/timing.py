"""Settings that instruments write among their columns: above all, the start and the step of x."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence

from monitor.formats.cells import kind, to_number
from monitor.formats.tables import names
from monitor.formats.tables.structure import HEADER_ROWS, Row

SIDE_SETTINGS = 20  # rows

_SETTING = re.compile(r"[#%\s]*([^=:]{1,40}?)\s*[=:]\s*(\S{1,40})( s)?")


def without_side_settings(rows: Iterator[Row]) -> Iterator[Row]:
    """Tektronix scopes write each channel as three columns of settings, one of times and one of samples."""
    head = list(itertools.islice(rows, SIDE_SETTINGS))
    first = head[0][1] if head else []
    blocks = [
        at
        for at, cell in enumerate(first[:-4])
        if cell == "Record Length" and kind(first[at + 3].strip()) == "n"
    ]
    if not blocks:
        return itertools.chain(head, rows)
    header = [""] * len(first)
    for number, at in enumerate(blocks, 1):
        sources = (
            cells[at + 1].strip() for _, cells in head if cells[at : at + 1] == ["Source"] and cells[at + 1 :]
        )
        header[at + 3 : at + 5] = "time", next(sources, f"CH{number}")
    data = (
        (line, [cell if at >= len(header) or header[at] else "" for at, cell in enumerate(cells)])
        for line, cells in itertools.chain(head, rows)
    )
    return itertools.chain([(0, header)], data)


def take_timing(head: Sequence[Row]) -> tuple[float, float] | None:
    """From headings such as "Start,Increment" with one number below each, or "tInc = 1e-6", beside the
    columns' names. Empties those cells, which would otherwise pass for columns.
    """
    for at, (_, cells) in enumerate(head[: min(HEADER_ROWS, len(head) - 3)]):
        found, taken = [], []
        for column, cell in enumerate(cells[1:30], 1):
            setting = _SETTING.fullmatch(cell)
            name = setting[1] if setting else cell
            if not name[:1].isalpha() or not (names.is_step(name) or names.is_start(name)):
                continue
            below = [row for _, row in head[at + 1 : at + 12] if row[column:] and row[column]]
            if len(below) == (0 if setting else 1) and (setting or kind(below[0][column]) == "n"):
                found.append((name, setting[2] if setting else below[0][column]))
                taken += [(row, column) for row in (cells, *below)]
        if timing := _timing(found):
            for row, column in taken:
                row[column] = ""
            return timing
    return None


def timing_above(rows: Sequence[Row]) -> tuple[float, float] | None:
    """From lines of the preamble such as "Sample Interval,0.001" or "dt = 0.001"."""
    found = []
    for _, cells in rows:
        given = [cell for cell in cells if cell]
        if setting := _SETTING.fullmatch(" ".join(given)):
            found.append((setting[1], setting[2]))
        elif len(given) > 1:
            found.append((given[0], given[1]))
    return _timing(found)


def _timing(settings: Iterable[tuple[str, str]]) -> tuple[float, float] | None:
    start, step = 0.0, None
    for name, cell in settings:
        number = to_number(cell, "," if "," in cell else ".")
        if number is not None and math.isfinite(number):
            start = number if names.is_start(name) else start
            step = number if names.is_step(name) else step
    return (start, step) if step else None
