"""Workbooks: .xlsx through openpyxl, and .xls, .xlsb and .ods through calamine.

A cell's stored value is read, whatever its format shows.
"""

import datetime
import functools
import io
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from monitor.errors import MonitorError, suggest
from monitor.formats.cells import kind
from monitor.formats.options import Found, ReadOptions, joined, missing_extra, option
from monitor.formats.tables import names
from monitor.formats.tables.cutting import cut_table
from monitor.formats.tables.parsing import parse_table
from monitor.formats.tables.structure import Row

FEWEST_NUMBERS = 12  # a sheet with fewer is a cover or notes


class Sheet(NamedTuple):
    title: str
    visible: bool
    values: Callable[[], Iterable[Sequence[Any]]]  # row by row, from A1
    length: int = 2**20


def read_workbook(content: bytes, options: ReadOptions, advance: Callable[[float], None]) -> Found:
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("xlsx") from None

    def values(sheet: Any) -> Iterable[Sequence[Any]]:
        sheet.reset_dimensions()  # which some programs write wrongly, so that rows would be cut off
        return sheet.iter_rows(values_only=True)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and the like, which we do not read
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        try:
            sheets = [
                Sheet(
                    each.title,
                    each.sheet_state == "visible",
                    functools.partial(values, each),
                    each.max_row or 2**20,
                )
                for each in book.worksheets
            ]
            return _read_sheets(sheets, options, advance)
        finally:
            book.close()


def read_other_workbook(content: bytes, options: ReadOptions) -> Found:
    import python_calamine as calamine

    def values(name: str) -> Iterator[list[Any]]:
        for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False):
            # Every number is stored as a float, serial numbers too.
            yield [
                int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell
                for cell in row
            ]

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    except calamine.CalamineError as error:
        raise MonitorError(
            f"it is a damaged, very old or password-protected workbook ({str(error)[:100]}); "
            "save it as plain .xlsx or .csv"
        ) from None
    sheets = [
        Sheet(
            each.name, each.visible == calamine.SheetVisibleEnum.Visible, functools.partial(values, each.name)
        )
        for each in book.sheets_metadata
        if each.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    return _read_sheets(sheets, options, lambda _: None)


def _read_sheets(book: list[Sheet], options: ReadOptions, advance: Callable[[float], None]) -> Found:
    sheets = _choose_sheets(book, options.sheet)
    readings = [_read_sheet(sheet, options, advance, named=len(sheets) > 1) for sheet in sheets]
    found = joined(readings)
    if len(sheets) > 1:
        found.form = found.form.replace("file", "sheet")
    elif len(book) > 1:
        found.choices.append(f"sheet {sheets[0].title!r}")
    found.details.insert(
        0, f"sheet: {sheets[0].title!r}, of {', '.join(repr(sheet.title) for sheet in book)}"
    )
    return found


def _choose_sheets(sheets: list[Sheet], wanted: str | int | None) -> list[Sheet]:
    if wanted is not None and wanted != "*":
        by_name = {names.folded(sheet.title): sheet for sheet in sheets}
        by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        chosen = (by_number | by_name).get(names.folded(str(wanted)))
        if chosen is None:
            raise MonitorError(
                f"there is no sheet {wanted!r}; {suggest(str(wanted), [s.title for s in sheets])}"
            )
        return [chosen]
    visible = [sheet for sheet in sheets if sheet.visible] or sheets
    if len(visible) == 1:
        return visible
    numbers = [
        sum(kind(cell.strip()) == "n" for _, cells in itertools.islice(_rows(sheet), 500) for cell in cells)
        for sheet in visible
    ]
    filled = [
        sheet
        for sheet, count in zip(visible, numbers, strict=True)
        if count >= min(FEWEST_NUMBERS, max(numbers))
    ]
    if len(filled) > 1 and wanted is None:
        raise MonitorError(
            f"{len(filled)} sheets could hold curves "
            f"({', '.join(repr(sheet.title) for sheet in filled[:8])}); give "
            f"one, as in {option('sheet', filled[0].title)}, or {option('sheet', '*')} for all"
        )
    return filled


def _read_sheet(sheet: Sheet, options: ReadOptions, advance: Callable[[float], None], named: bool) -> Found:
    def rows(total: int) -> Iterator[Row]:
        for row in _rows(sheet):
            if row[0] % 1000 == 0:
                advance(min(0.9, row[0] / total))
            yield row

    try:
        found = cut_table(parse_table(rows(sheet.length), options, line_word="row"), options)
    except MonitorError as error:
        raise MonitorError(f"sheet {sheet.title!r}: {error}") from None
    for number, curve in enumerate(found.curves, 1) if named else ():
        alone = len(found.curves) == 1 and not curve.id
        curve.id = sheet.title if alone else f"{sheet.title}:{curve.id or number}"
    return found


def _rows(sheet: Sheet) -> Iterator[Row]:
    for number, values in enumerate(sheet.values(), 1):
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        yield number, cells


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    return "" if value is None else str(value)
