"""A table's data rows, with enough of where they came from to name a cell in an error."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from monitor.errors import MonitorError, suggest
from monitor.formats.tables import names
from monitor.types import Floats, Integers


@dataclass
class Table:
    values: Floats  # (rows, columns), NaN where a cell holds no number
    kinds: str  # what each column mostly holds, in the letters of `cells.kind`
    lines: Integers  # (rows,): where each row is in the file
    headers: list[list[str]] = field(default_factory=list)  # the names; then rows of units, codes and so on
    texts: dict[int, np.ndarray] = field(
        default_factory=dict
    )  # the cells of columns that may be ids or times
    faults: dict[int, tuple[int, str]] = field(default_factory=dict)  # a column's first bad cell: row, text
    gap: int | None = None  # the first row that lacks a cell, where nothing marks which one
    short: int | None = None  # the first row that has too few separators, so that its cells may have shifted
    breaks: list[int] = field(default_factory=list)  # the rows at which the header was repeated
    timing: tuple[float, float] | None = None  # the start and the step of x, where the header gives them
    holds: Literal["anything", "series", "channels"] = "anything"  # what a column is, if the format says
    line_word: str = "line"
    choices: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)

    def part(self, rows: slice) -> "Table":
        """These rows as a table of their own."""
        start, stop, _ = rows.indices(len(self.values))
        return replace(
            self,
            values=self.values[rows],
            lines=self.lines[rows],
            texts={column: cells[rows] for column, cells in self.texts.items()},
            faults={c: (row - start, cell) for c, (row, cell) in self.faults.items() if start <= row < stop},
            gap=None,
            short=None,
            breaks=[],
            choices=list(self.choices),
        )

    def name(self, column: int) -> str:
        return self.headers[0][column] if self.headers else ""

    def title(self, column: int) -> str:
        """A column as a message names it."""
        return repr(self.name(column)[:60]) if self.name(column) else f"column {letter(column)}"

    def reference(self, column: int) -> str:
        """A column as an option names it."""
        name = self.name(column)
        return name if name and self.headers[0].count(name) == 1 else letter(column)

    def distinct_names(self, columns: list[int]) -> list[str]:
        """As channels or curves are named after them."""
        given = [" ".join(self.name(column).split()) for column in columns]
        counts = Counter(given)
        return [
            name if name and counts[name] == 1 else f"{name} {letter(column)}".strip()
            for name, column in zip(given, columns, strict=True)
        ]

    def of_kind(self, kinds: str) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def place(self, row: int, column: int) -> str:
        name = f" ({self.title(column)})" if self.name(column) else ""
        return f"{self.line_word} {self.lines[row]}, column {letter(column)}{name}"

    def cell(self, row: int, column: int) -> str:
        if column in self.texts:
            return str(self.texts[column][row])
        value = float(self.values[row, column])
        return "" if np.isnan(value) else str(value).removesuffix(".0")

    def numbers(self, columns: list[int]) -> Floats:
        """(rows, len(columns)). A bad cell is an error only here, so that it spoils no other column."""
        bad = [(*self.faults[column], column) for column in columns if column in self.faults]
        for column in columns:
            if self.kinds[column] == " ":
                raise MonitorError(f"{self.title(column)} is empty; name a column that holds numbers")
            if self.kinds[column] != "n":
                row = int(np.argmax(self.texts[column] != ""))
                bad.append((row, self.cell(row, column), column))
        if bad:
            row, cell, column = min(bad)
            raise MonitorError(
                f"{self.place(row, column)}: {cell[:60]!r} is not a number; correct it, "
                "or leave the cell empty "
                "for a missing sample"
            )
        return self.values[:, columns]

    def find(self, reference: str | int, role: str) -> int:
        """The column with this name or, failing that, this letter or number."""
        found = self._find(str(reference))
        if len(found) > 1:
            letters = ", ".join(letter(column) for column in found[:10])
            raise MonitorError(
                f"{role} is {reference!r}, as columns {letters} all are; give a column's letter"
            )
        if not found:
            known = [self.reference(column) for column in self.of_kind("ntw")]
            remedy = suggest(str(reference), known)
            raise MonitorError(f"there is no column {reference!r} for {role}; {remedy[:300]}")
        return found[0]

    def find_all(self, reference: str) -> list[int]:
        """Also takes a range, such as B:F or 2:, and a list with commas."""
        if not self._find(reference):
            if reference.count(":") == 1:
                first, last = (end.strip() for end in reference.split(":"))
                start = self.find(first, "y") if first else 0
                stop = self.find(last, "y") if last else len(self.kinds)
                if columns := [column for column in self.of_kind("n") if start <= column <= stop]:
                    return columns
            elif "," in reference and all(self._find(part) for part in reference.split(",")):
                return [self.find(part, "y") for part in reference.split(",")]
        return [self.find(reference, "y")]

    def _find(self, reference: str) -> list[int]:
        has_unit = names.bare(reference).split() != re.findall(r"[^\W_]+", names.folded(reference))
        forms: list[Callable[[str], str]] = [str, names.folded, *([] if has_unit else [names.bare])]
        for form in forms:
            for header in self.headers if (wanted := form(reference)) else ():
                if found := [column for column, name in enumerate(header) if form(name) == wanted]:
                    return found
        reference = reference.strip()
        if re.fullmatch(r"[0-9]{1,9}", reference):
            return [int(reference) - 1] if 0 < int(reference) <= len(self.kinds) else []
        if not reference.isupper() and self.headers:  # a mistyped "t" must not pass for column T
            return []
        return [column for column in range(len(self.kinds)) if letter(column) == reference.upper()]


def table_of(columns: Mapping[str, np.ndarray]) -> Table:
    """From named arrays of one length, which hold numbers, times or text."""
    rows = len(next(iter(columns.values())))
    values, lines = np.full((rows, len(columns)), np.nan), np.arange(1, rows + 1)
    table = Table(values, "", lines, [list(columns)], holds="series", line_word="sample")
    for position, column in enumerate(columns.values()):
        if column.dtype.kind in "biuf":
            values[:, position] = column
            table.kinds += " " if np.isnan(values[:, position]).all() else "n"
        else:
            table.kinds += "t" if column.dtype.kind == "M" else "w"
        if column.dtype.kind not in "biuf" or (column.dtype.kind in "iu" and column.max(initial=0) > 2**53):
            table.texts[position] = column.astype(str).astype(np.dtypes.StringDType())
    return table


def letter(column: int) -> str:
    """As in a spreadsheet: A, ..., Z, AA, ..."""
    return (letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
