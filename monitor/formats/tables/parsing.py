"""From rows of text cells to a Table, a chunk at a time, so that memory holds numbers and not strings."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.cells import decimal_marks, kind, to_number
from monitor.formats.options import ReadOptions, option
from monitor.formats.tables import names
from monitor.formats.tables.ending import between_tables, data_end
from monitor.formats.tables.structure import Row, Structure, find_structure, is_comment, signature
from monitor.formats.tables.table import Table, letter
from monitor.formats.tables.timing import take_timing, timing_above
from monitor.types import Floats

HEAD_CELLS = 100_000  # in which the preamble must end
CHUNK_CELLS = 2_000  # few, so that rows are gone before the garbage collector takes them for long-lived
HEAD_ROWS = 20  # at the least, however wide
MOST_PADDING = 100  # cells in the padded table for each cell in the file

_TEXT = np.dtypes.StringDType()


def parse_table(
    rows: Iterable[Row], options: ReadOptions, *, separator: str | None = None, line_word: str = "line"
) -> Table:
    """`separator` is None where the cells come from a workbook or the like, and " " for runs of spaces."""
    chunks = _chunks(row for row in rows if any(row[1]))
    head = [(line, [cell.strip() for cell in cells]) for line, cells in next(chunks, [])]
    head = [row for row in head if any(row[1])]
    structure, timing = read_head(head, line_word)
    body = _Body(structure, head, options, separator, line_word)
    for chunk in itertools.chain([head[structure.start :]], chunks):
        body.add([row for row in chunk if not is_comment(row[1])])
    return completed(body.table(), structure, timing)


def read_head(head: list[Row], line_word: str) -> tuple[Structure, tuple[float, float] | None]:
    """The structure and the timing. Settings that stand among the names are taken out of `head`."""
    among_names = take_timing(head)
    structure = find_structure(head, line_word)
    return structure, among_names or timing_above(head[: structure.start])


def text_columns(structure: Structure, first: Sequence[str], options: ReadOptions) -> set[int]:
    """The columns that are kept as they are written: words, and numbers that may be names, such as 007."""
    named = enumerate(zip(structure.headers[0][1] if structure.headers else (), first, strict=False))
    ids = {
        column
        for column, (name, cell) in named
        if name == options.id or (cell.isdigit() and (names.is_id(name) or names.is_machine(name)))
    }
    return structure.wordy | ids | ({0} if first[0].isdigit() else set())


def completed(table: Table, structure: Structure, timing: tuple[float, float] | None) -> Table:
    table.timing, line_word = timing, table.line_word
    skipped = structure.start - len(structure.headers)
    table.details[:0] = [
        f"header: {line_word} {structure.headers[0][0]}" if structure.headers else "header: none",
        f"data: {line_word}s {table.lines[0]:,} to {table.lines[-1]:,}"
        + (f", below {skipped:,} of preamble" if skipped else ""),
    ]
    return table


def _chunks(rows: Iterable[Row]) -> Iterator[list[Row]]:
    chunk: list[Row] = []
    cells, enough = 0, HEAD_CELLS
    for row in rows:
        chunk.append(row)
        cells += len(row[1])
        if cells >= enough and len(chunk) >= HEAD_ROWS:
            yield chunk
            chunk, cells, enough = [], 0, CHUNK_CELLS
    if chunk:
        yield chunk


class _Body:
    """The rows from the first of the data to the end of the file, footer and all."""

    def __init__(
        self,
        structure: Structure,
        head: Sequence[Row],
        options: ReadOptions,
        separator: str | None,
        word: str,
    ) -> None:
        self.kinds, self.separator, self.line_word = structure.kinds, separator, word
        self.headers = [cells for _, cells in structure.headers]
        self.decimal: str | None = options.decimal
        self.blocks: list[Floats] = []
        self.lines: list[np.ndarray] = []
        self.widths: list[np.ndarray] = []
        self.odd: dict[int, tuple[list[str], list[int]]] = {}  # rows with bad cells, and the columns of those
        self.count = 0
        self.heading = structure.heading
        first = head[structure.start][1]
        self.settings = {word for _, cells in head[: structure.start] for word in signature(cells)[:1]}
        self.settings -= set(signature(first)[:1])
        kept = text_columns(structure, first, options)
        self.texts: dict[int, list[np.ndarray]] = {column: [] for column in kept}

    def add(self, chunk: Sequence[Row]) -> None:
        if not chunk:
            return
        widths = np.array([len(cells) for _, cells in chunk])
        width = max(int(widths.max()), len(self.kinds))
        self._check_padding(width * len(chunk), int(widths.sum()), chunk[int(widths.argmax())][0])
        flat: list[str] = []
        for _, cells in chunk:
            flat += cells
            if len(cells) < width:
                flat += [""] * (width - len(cells))
        for column, parts in self.texts.items():
            parts.append(np.strings.strip(np.array(flat[column::width], dtype=_TEXT)))
            if self.kinds[column] in "wt":
                flat[column::width] = [""] * len(chunk)
        values, bad = self._convert(flat, chunk, width)
        for position in bad:
            row, column = divmod(position, width)
            self.odd.setdefault(self.count + row, ([cell.strip() for cell in chunk[row][1]], []))[1].append(
                column
            )
        self.blocks.append(values.reshape(-1, width))
        self.lines.append(np.array([line for line, _ in chunk]))
        self.widths.append(widths)
        self.count += len(chunk)

    def _convert(self, flat: list[str], chunk: Sequence[Row], width: int) -> tuple[Floats, list[int]]:
        """The numbers, and the positions of the cells that are neither numbers nor missing."""
        joined = "\0".join(flat)
        if self.decimal is None and ("," in joined or "." in joined):
            self.decimal = self._find_decimal(flat, chunk, width)
        decimal = self.decimal or "."
        if "_" not in joined and (decimal == "." or "." not in joined):  # float() would take 1_2 for 12
            plain = flat if decimal == "." else joined.replace(",", ".").split("\0")
            with contextlib.suppress(ValueError):
                return np.array([cell or "nan" for cell in plain], dtype=np.float64).reshape(len(flat)), []
        numbers = [to_number(cell, decimal) for cell in flat]
        return np.array(numbers, dtype=np.float64), [
            at for at, number in enumerate(numbers) if number is None
        ]

    def _find_decimal(self, flat: Sequence[str], chunk: Sequence[Row], width: int) -> str | None:
        votes, undecided = decimal_marks(map(str.strip, flat))
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
        if not undecided:
            return None
        # Every mark has three digits after it. Only a mark that is foreign to the separator raises a doubt.
        mark = "," if "," in undecided[0] else "."
        position = next(at for at, cell in enumerate(flat) if cell.strip() == undecided[0])
        column = [cell.strip() for cell in flat[position % width :: width]]
        some_whole = any(re.fullmatch(r"-?[1-9]\d{0,2}", cell) for cell in column)
        if (mark, self.separator == ";") == (".", False) or (
            not some_whole and (mark == "." or self.separator == ";")
        ):
            return mark
        raise MonitorError(
            f"{self.line_word} {chunk[position // width][0]}, column {letter(position % width)}: "
            f"{undecided[0]!r} "
            "could have a decimal mark or a thousands mark; "
            f"give {option('decimal', ',')} or {option('decimal', '.')}"
        )

    def _check_padding(self, padded: int, cells: int, line: int) -> None:
        if padded > max(MOST_PADDING * cells, 10 * HEAD_CELLS):
            raise MonitorError(
                f"{self.line_word} {line} is far longer than the others; check for lost line breaks"
            )

    def table(self) -> Table:
        lines, widths = np.concatenate(self.lines), np.concatenate(self.widths)
        width = max(block.shape[1] for block in self.blocks)
        self._check_padding(self.count * width, int(widths.sum()), lines[widths.argmax()])
        values, end = np.empty((self.count, width)), self.count
        while self.blocks:
            block = self.blocks.pop()
            values[end - len(block) : end, : block.shape[1]] = block
            values[end - len(block) : end, block.shape[1] :] = np.nan
            end -= len(block)
        texts = {column: np.concatenate(parts) for column, parts in self.texts.items()}
        headers = [(cells + [""] * width)[:width] for cells in self.headers]
        table = Table(values, self.kinds.ljust(width), lines, headers, texts, line_word=self.line_word)

        if spans := between_tables(table, self.odd, self.heading, self.settings):
            table, widths = self._without(spans, table, widths)
            values, lines, texts = table.values, table.lines, table.texts
        end = data_end(table, self.odd)
        table.breaks = [row for row in table.breaks if row < end]
        if end < len(lines):
            table.choices.append("a footer left out")
            table.details.append(f"footer: from {self.line_word} {lines[end]:,}")
            table.values, table.lines, widths = values[:end], lines[:end], widths[:end]
            table.texts = {column: cells[:end] for column, cells in texts.items()}
        for row, (cells, columns) in self.odd.items():
            for column in columns if row < end else ():
                table.faults.setdefault(column, (row, cells[column]))
        filled = np.ravel(~np.isnan(table.values).all(axis=0))
        table.kinds = "".join(
            "n" if has else " " if was == "n" else was for was, has in zip(table.kinds, filled, strict=True)
        )
        self._check_widths(table, widths)
        if self.decimal == ",":
            table.details.append("decimal mark: comma")
        return table

    def _without(self, spans: Sequence[range], table: Table, widths: np.ndarray) -> tuple[Table, np.ndarray]:
        kept = np.ones(len(widths), dtype=bool)
        kept[[row for span in spans for row in span]] = False
        moved = (np.cumsum(kept) - 1).tolist()
        self.odd = {moved[row]: cells for row, cells in self.odd.items() if kept[row]}
        table.values, table.lines = table.values[kept], table.lines[kept]
        table.texts = {column: cells[kept] for column, cells in table.texts.items()}
        table.breaks = sorted({moved[span.start] + 1 for span in spans} - {0})
        return table, widths[kept]

    def _check_widths(self, table: Table, widths: np.ndarray) -> None:
        """A stray separator shifts the cells after it into the wrong columns."""
        if self.separator == " " and widths.min() < widths.max():
            table.gap = int(np.argmax(widths != np.median(widths)))
        elif self.separator is not None:
            usual = np.flatnonzero(np.mean(~np.isnan(table.values), axis=0) > 0.5)
            short = widths <= usual.max(initial=-1)
            table.short = int(short.argmax()) if short.any() else None
        named = max(map(len, self.headers), default=0)
        if named and self.separator is not None:
            beyond = ~np.isnan(table.values[:, named:]).all(axis=1)
            if beyond.any() and all(kind(name) != "n" for name in self.headers[0][1:]):
                row = int(beyond.argmax())
                raise MonitorError(
                    f"{self.line_word} {table.lines[row]} has {widths[row]} cells, "
                    f"but the header has {named}; "
                    "name every column, and put quotes around a cell that holds the separator"
                )
