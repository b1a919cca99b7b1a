"""Parquet: a table like any other, or one curve a row where the cells hold lists."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import numpy as np

from monitor.errors import MonitorError
from monitor.formats.cells import kind, to_number
from monitor.formats.files.json_files import read_records
from monitor.formats.options import Found, ReadOptions, check_unpacked, missing_extra
from monitor.formats.tables.cutting import cut_table
from monitor.formats.tables.table import Table


def read_parquet(content: bytes, options: ReadOptions, advance: Callable[[float], None]) -> Found:
    try:
        import pyarrow as arrow
        import pyarrow.parquet
    except ImportError:
        raise missing_extra("parquet") from None

    file = pyarrow.parquet.ParquetFile(arrow.BufferReader(content))
    check_unpacked(8 * file.metadata.num_rows * file.metadata.num_columns)
    stored = file.read(use_threads=False)
    if not stored.num_rows:
        raise MonitorError("it has no rows; check that the export has finished")
    if any(arrow.types.is_nested(column.type) for column in stored.columns):
        return read_records(_records(stored, advance), options, "row")

    index = "__index_level_0__"  # where pandas keeps an index that has no name
    header = sorted(stored.column_names, key=lambda name: name != index)
    order = sorted(range(len(header)), key=lambda at: stored.column_names[at] != index)
    table = Table(
        np.full((stored.num_rows, len(header)), np.nan),
        "",
        np.arange(1, stored.num_rows + 1),
        [["" if name == index else name.strip() for name in header]],
        line_word="row",
    )
    for position, at in enumerate(order):
        table.kinds += _fill(table, position, stored.column(at), arrow)
        advance(0.9 * position / len(order))
    return cut_table(table, options)


def _fill(table: Table, position: int, column: Any, arrow: Any) -> str:
    """Puts one column into the table, and returns its kind."""
    types = arrow.types
    if column.null_count == len(column):
        return " "
    if types.is_duration(column.type):
        table.values[:, position] = column.to_numpy() / np.timedelta64(1, "s")
        return "n"
    if not types.is_floating(column.type) and (not types.is_integer(column.type) or _is_huge(column)):
        cells = column.cast(arrow.string()).fill_null("").to_numpy()
        table.texts[position] = cells.astype(np.dtypes.StringDType())
    if types.is_temporal(column.type):
        return "t"
    if types.is_boolean(column.type):
        return "w"
    try:
        table.values[:, position] = column.cast(arrow.float64(), safe=False).to_numpy()
    except (arrow.ArrowInvalid, arrow.ArrowNotImplementedError):
        return _kind_of_text(table, position)
    return " " if np.isnan(table.values[:, position]).all() else "n"


def _is_huge(column: Any) -> bool:
    """Serial numbers, say, which a float would round."""
    return bool(np.nanmax(np.abs(column.to_numpy())) > 2**53)


def _kind_of_text(table: Table, position: int) -> str:
    cells = table.texts[position]
    usual = Counter(kind(cell.strip()) for cell in cells[cells != ""][:100]).most_common(1)
    if not usual or usual[0][0] != "n":
        return "t" if usual and usual[0][0] == "t" else "w"
    numbers = [to_number(cell) for cell in cells]
    table.values[:, position] = np.array(numbers, dtype=np.float64)
    if None in numbers:
        table.faults[position] = (numbers.index(None), cells[numbers.index(None)])
    return "n"


def _records(stored: Any, advance: Callable[[float], None]) -> Iterator[tuple[int, Any]]:
    number = 0
    for batch in stored.to_batches(max_chunksize=100):
        advance(number / stored.num_rows)
        for record in batch.to_pylist():
            number += 1
            yield number, msgspec.to_builtins(record)
