"""Finding where the data ends, at a footer or at the next table, without taking a bad cell for the end."""

from collections.abc import Collection, Mapping

import numpy as np

from monitor.formats.cells import is_sheet_error, kind
from monitor.formats.tables import names
from monitor.formats.tables.structure import SMALL_TABLE, interruption, signature
from monitor.formats.tables.table import Table

Odd = Mapping[int, tuple[list[str], list[int]]]
"""The rows that have words among their numbers, each with its cells and the columns of those words."""


def between_tables(
    table: Table, odd: Odd, heading: tuple[str, ...], settings: Collection[str]
) -> list[range]:
    """Each repeat of the heading, with the titles, settings and units around it.

    `settings` are the words with which the rows above the first table begin.
    """

    def is_no_data(row: int) -> bool:
        cells = odd[row][0] if row in odd else [table.cell(row, column) for column in table.of_kind("ntw")]
        first = next((column for column, cell in enumerate(cells) if cell), None)
        if first is None or kind(cells[first]) != "w" or is_sheet_error(cells[first]):
            return row in odd and table.kinds[first or 0] != "t" and kind(cells[first or 0]) == "t"
        if table.kinds[first] == "w":
            return signature(cells)[0] in settings or (row in odd and signature(cells) == heading)
        return not cells[first][0].isdigit()

    spans: list[range] = []
    for row in odd:
        if any(heading) and signature(odd[row][0]) == heading and not (spans and row < spans[-1].stop):
            start, stop = row, row + 1
            while start > (spans[-1].stop if spans else 1) and is_no_data(start - 1):
                start -= 1
            while stop < len(table.lines) and is_no_data(stop):
                stop += 1
            spans.append(range(start, stop))
    return spans


def data_end(table: Table, odd: Odd) -> int:
    """The number of data rows."""
    count = len(table.values)
    numbers = (~np.isnan(table.values)).sum(axis=1)
    remarks = {
        row for row, (cells, columns) in odd.items() if _is_remark(table, row, cells, columns, numbers[row])
    }
    remarks |= _remarks_in_first_column(table, numbers)
    is_data = numbers > 0
    is_data[list(remarks)] = False
    rows = np.flatnonzero(is_data)
    if not len(rows):
        return count
    for row in sorted(remarks):
        after = len(rows) - int(np.searchsorted(rows, row))
        if not after:
            break
        cells = odd[row][0] if row in odd else [table.cell(row, table.of_kind("ntw")[0])]
        repeats_header = any(cells == header[: len(cells)] for header in table.headers)
        if _follows_blank(table, row) and after <= min(SMALL_TABLE, row / 4) and not repeats_header:
            return row  # a small table of results
        if not numbers[row] and (sum(map(bool, cells)) > 1 or len(table.of_kind("nt")) > 1):
            raise interruption(table.lines[row], cells, table.line_word)
    first_remark = min((row for row in remarks if row > rows[-1]), default=count)
    bad_rows = [row for row in odd if rows[-1] < row < first_remark]
    end = max([int(rows[-1]), *bad_rows]) + 1
    unread = [row for row in odd if row >= end and "".join(odd[row][0]).lstrip("+-")[:1].isdigit()]
    if len(unread) > SMALL_TABLE:
        raise interruption(table.lines[unread[0]], odd[unread[0]][0], table.line_word)
    return end


def _follows_blank(table: Table, row: int) -> bool:
    """In a file that is not double-spaced."""
    return row > 1 and bool(table.lines[row] - table.lines[row - 1] > table.lines[1] - table.lines[0])


def _is_remark(table: Table, row: int, cells: list[str], columns: list[int], numbers: int) -> bool:
    first = next(column for column, cell in enumerate(cells) if cell)
    if first not in columns:
        in_words = table.kinds[first] in "wt" and kind(cells[first]) != "t"
        neighbours = [table.cell(at, first) for at in (row - 1, row + 1) if 0 <= at < len(table.lines)]
        return in_words and not numbers and cells[first] not in neighbours
    if names.is_summary(cells[first]) or _follows_blank(table, row):
        return True
    mistyped = cells[first].lstrip("+-.,")[:1].isdigit() and " " not in cells[first]
    return (
        numbers < 2 and not mistyped and not is_sheet_error(cells[first]) and cells[first] not in ("+", "-")
    )


def _remarks_in_first_column(table: Table, numbers: np.ndarray) -> set[int]:
    """Among the last rows, those whose first cell is no id or time, as the others' are."""
    first = table.of_kind("ntw")[0]
    usual = np.median(numbers[:100])
    remarks: set[int] = set()
    if table.kinds[first] == "n":
        return remarks
    for row in range(len(numbers) - 1, max(0, len(numbers) - SMALL_TABLE), -1):
        cell = table.cell(row, first)
        no_time = table.kinds[first] == "t" and kind(cell) == "w" and not cell[0].isdigit()
        stray = numbers[row] <= 1 < usual and cell not in ("", table.cell(row - 1, first))
        if names.is_summary(cell) or no_time or (stray and (usual > 2 or _follows_blank(table, row))):
            remarks.add(row)
        elif numbers[row]:
            break
    return remarks
