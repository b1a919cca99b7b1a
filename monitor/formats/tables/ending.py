"""Finding where the data ends and a footer begins, without taking a bad cell for the end."""

from collections.abc import Mapping

import numpy as np

from monitor.formats.cells import kind
from monitor.formats.tables import names
from monitor.formats.tables.structure import SMALL_TABLE, interruption
from monitor.formats.tables.table import Table


def data_end(table: Table, odd: Mapping[int, tuple[list[str], list[int]]]) -> int:
    """The number of data rows. `odd` has the rows with words among the numbers, and the columns of those."""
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
        return in_words and not numbers and (row == 0 or cells[first] != table.cell(row - 1, first))
    if names.is_summary(cells[first]) or _follows_blank(table, row):
        return True
    mistyped = cells[first].lstrip("+-.,")[:1].isdigit() and " " not in cells[first]
    sheet_error = cells[first].startswith("#") and cells[first].endswith(("!", "?"))
    return numbers < 2 and not mistyped and not sheet_error and cells[first] not in ("+", "-")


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
