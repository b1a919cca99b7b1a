"""Finding where the data ends and a footer begins, without taking a bad cell for the end."""

from collections.abc import Mapping

import numpy as np

from monitor.curves.tables import names
from monitor.curves.tables.structure import SMALL_TABLE, interruption
from monitor.curves.tables.table import Table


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
        cells = odd[row][0] if row in odd else [table.cell(row, 0)]
        repeats_header = any(cells == header[: len(cells)] for header in table.headers)
        if _follows_blank(table, row) and after <= min(SMALL_TABLE, row / 4) and not repeats_header:
            return row  # a small table of results
        if (
            (not numbers[row]
            and sum(map(bool, cells)) > 1)
            or (not numbers[row] and len(table.of_kind("nt")) > 1)
        ):
            raise interruption(table.lines[row], cells, table.line_word)
    first_remark = min((row for row in remarks if row > rows[-1]), default=count)
    bad_rows = [row for row in odd if rows[-1] < row < first_remark]
    return max([int(rows[-1]), *bad_rows]) + 1


def _follows_blank(table: Table, row: int) -> bool:
    """In a file that is not double-spaced."""
    return row > 1 and bool(table.lines[row] - table.lines[row - 1] > table.lines[1] - table.lines[0])


def _is_remark(table: Table, row: int, cells: list[str], columns: list[int], numbers: int) -> bool:
    first = next(column for column, cell in enumerate(cells) if cell)
    if first not in columns:
        in_words = table.kinds[first] in "wt"
        return in_words and not numbers and (row == 0 or cells[first] != table.cell(row - 1, first))
    if names.is_summary(cells[first]) or _follows_blank(table, row):
        return True
    mistyped = cells[first].lstrip("+-.,")[:1].isdigit() and " " not in cells[first]
    sheet_error = cells[first].startswith("#") and cells[first].endswith(("!", "?"))
    return numbers < 2 and not mistyped and not sheet_error and cells[first] not in ("+", "-")


def _remarks_in_first_column(table: Table, numbers: np.ndarray) -> set[int]:
    """Among the last rows, those whose first cell is no id or time, as the others' are."""
    remarks = set()
    for row in (
        range(len(numbers) - 1, max(0, len(numbers) - SMALL_TABLE), -1) if table.kinds[0] in "wt" else ()
    ):
        cell = table.cell(row, 0)
        no_time = table.kinds[0] == "t" and cell[:1].isalpha()
        sparse = numbers[row] <= 1 < np.median(numbers[:100]) / 2
        if names.is_summary(cell) or no_time or (sparse and cell != table.cell(row - 1, 0)):
            remarks.add(row)
        elif numbers[row]:
            break
    return remarks
