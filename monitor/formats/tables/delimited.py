"""Delimited text: finding the separator, splitting the lines, and telling a file that was cut short."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from monitor.errors import MonitorError
from monitor.formats.cells import kind
from monitor.formats.options import ReadOptions, option
from monitor.formats.tables.parsing import parse_table
from monitor.formats.tables.structure import Row
from monitor.formats.tables.table import Table
from monitor.formats.tables.timing import without_side_settings

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "spaces"}
SAMPLE_CHARACTERS = 300_000
SAMPLE_LINES = 30

NO_SEPARATOR = "\x1f"
_END = "\x1e"
_SPACED_CELL = re.compile(r'"([^"]*)"|([\d./-]{8,10} \d\d?:\S+|[^\s(\[]\S* [(\[][^)\]]*[)\]]|\S+)')
_SPLIT_NUMBER = re.compile(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?")


def read_delimited(
    content: bytes, encoding: str, options: ReadOptions, advance: Callable[[float], None]
) -> Table:
    buffer = io.BytesIO(content)
    with io.TextIOWrapper(buffer, encoding) as text:
        head = text.readlines(SAMPLE_CHARACTERS)
        separator = _find_separator([line.strip() for line in head if not line.isspace()], options)
        last: list[str] = []

        def lines() -> Iterator[str]:
            batch = head
            while batch:
                if "\0" in "".join(batch):
                    raise MonitorError(
                        "it holds zero bytes, as a binary or half-written file does; export it again"
                    )
                batch[-1] = batch[-1].rstrip("\x1a")  # the end-of-file mark of DOS
                last[:] = [line for line in last + batch[-12:] if line][-12:]
                yield from batch
                advance(0.9 * buffer.tell() / len(content))
                batch = text.readlines(SAMPLE_CHARACTERS)

        table = parse_table(
            without_side_settings(split_lines(lines(), separator)), options, separator=separator
        )
    if not last[-1].endswith("\n") and "a footer left out" not in table.choices:
        refuse_cut_line([cells for _, cells in _split_leniently(last, separator)], table)
    table.details.insert(0, f"separator: {SEPARATORS.get(separator, 'none')}")
    return table


def split_lines(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            plain = not any(sign in line for sign in '"([:')
            yield number, line.split() if plain else [a or b for a, b in _SPACED_CELL.findall(line)]
        return
    reader = csv.reader(itertools.chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise MonitorError(
            f"line {number}: a quote is never closed, or a cell has no end; check that the file is whole"
        ) from None


def _split_leniently(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Each line on its own, so that a stray quote spoils only that one."""
    for line in lines:
        yield from split_lines([line.replace('"', "") if line.count('"') % 2 else line], separator)


def _find_separator(lines: Sequence[str], options: ReadOptions) -> str:
    """The one that leaves the most digits in cells that are numbers."""
    step = max(1, len(lines) // SAMPLE_LINES)
    sample = [line[:1000] for line in lines[::-step]]
    joined = "".join(sample)
    digits: dict[str, float] = {}
    for separator in (separator for separator in SEPARATORS if separator in joined):
        digits[separator] = 0
        for line in sample:
            try:
                cells = [cell.strip() for _, row in _split_leniently([line], separator) for cell in row]
            except MonitorError:
                continue
            lengths = [len(cell) + 1 for cell in cells if kind(cell) in "nt" and len(cells) > 1]
            digits[separator] += sum(lengths) * (
                1 if len(lengths) > 1 else 0.3
            )  # one number may be a setting
    whole = sum(len(line) + 1 for line in sample if kind(line.strip('"')) == "n")
    best = max(digits.values(), default=0)
    if not best or best < whole / 8:
        return NO_SEPARATOR if whole else next(iter(digits), NO_SEPARATOR)
    separator = next(each for each, count in digits.items() if count >= best * (0.9 if each == "," else 0.55))
    return NO_SEPARATOR if separator == "," and _is_one_column(lines, options) else separator


def _is_one_column(lines: Sequence[str], options: ReadOptions) -> bool:
    """Whether lines such as 12,5 are each one number, and not two."""
    start = next((at for at, line in enumerate(lines) if _SPLIT_NUMBER.fullmatch(line)), len(lines))
    data = [line for line in lines[start:] if line[0].isdigit() or line[0] in "+-"]
    if not data or not all(map(_SPLIT_NUMBER.fullmatch, data)):
        return False
    if options.decimal is not None:
        return options.decimal == ","
    if start:
        return "," not in lines[start - 1]
    if any(re.search(r"^-0,|,0\d", line) for line in data):
        return True
    if len({line.partition(",")[0] for line in data}) == len(data) or options.names:
        return False
    raise MonitorError(
        f"line 1: {data[0]!r} could be one number or two; give {option('decimal', ',')} for one, "
        f"or {option('decimal', '.')} for two"
    )


def refuse_cut_line(rows: Sequence[list[str]], table: Table) -> None:
    """A last line with no line break was cut if it lacks cells or decimals that those before it all have."""
    *before, last = [cells for cells in rows[-len(table.lines) :] if cells] or [[]]
    if len(before) < 2:
        return
    fewer_cells = len({len(cells) for cells in before}) == 1 and len(last) < len(before[0])
    ends, end = [cells[-1].strip() for cells in before], last[-1].strip()
    *usual, decimals = [len(cell.replace(",", ".").partition(".")[2]) for cell in (*ends, end)]
    # Decimals are fixed, and not the fewest that will do, if some numbers end in a zero.
    fixed = len(usual) > 10 and len(set(usual)) == 1 and any(re.search(r"0$|[eE]", cell) for cell in ends)
    cut_number = end in ("", "-") or (fixed and decimals < usual[0])
    if fewer_cells or (cut_number and all(kind(cell) == "n" for cell in ends)):
        raise MonitorError(
            f"line {table.lines[-1]} breaks off at {last[-1][:40]!r}, "
            "as if the file were still being written; "
            "if it is whole, end it with a line break"
        )
