"""The short way through the usual export: a header, rows of plain numbers, and perhaps a short footer.

The header is judged as in any other file, on the first few rows, and NumPy reads the rest in one go. Whatever
is in the least irregular is left to the long way, which reads it or names the fault.
"""

import re

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.cells import decimal_marks, kind
from monitor.formats.options import ReadOptions
from monitor.formats.tables.delimited import NO_SEPARATOR, SEPARATORS, refuse_cut_line, split_lines
from monitor.formats.tables.parsing import completed, read_head, text_columns
from monitor.formats.tables.table import Table

ROWS = 8  # of data, that are judged with the header
MOST_PREAMBLE = 50_000  # bytes
MOST_BYTES = 2**20  # larger files are read in chunks, with less memory and with progress
MOST_FOOTER = 10  # lines

_NUMERIC = b"0123456789+-.,;eE \t\n"
_REMARK = re.compile(
    r'# [^"]*|[A-Za-z]{3}[A-Za-z :=()]*(?:[,;\t]+[\w.+-]*)?[,;\t]*'
)  # with one value at most


def read_plain(content: bytes, encoding: str, options: ReadOptions) -> Table | None:
    if len(content) > MOST_BYTES:
        return None
    text = content.decode(encoding).replace("\r\n", "\n")
    if "\r" in text or "\0" in text:
        return None
    lines, footer = text.rstrip("\n").split("\n"), []
    for _ in range(min(MOST_FOOTER, len(lines) - 1)):
        if lines[-1] and not (
            _REMARK.fullmatch(lines[-1]) and kind(re.split(r"[,;\t ]", lines[-1])[0]) == "w"
        ):
            break
        if lines.pop()[:1].isalpha():
            footer = ["a footer left out"]
    data = "\n".join(lines).encode()
    words = len(data.rstrip(_NUMERIC))
    top = data.count(b"\n", 0, words) + 1 + ROWS
    if words > MOST_PREAMBLE or len(lines) <= top or (footer and options.id):
        return None
    last = lines[-1].strip(" ")
    separator = next((each for each in "\t;, " if each in last), NO_SEPARATOR)
    if separator == NO_SEPARATOR and b"," in data[words:]:
        return None
    may_be_one_number = separator == "," and last.count(",") == 1 and "." not in last
    if may_be_one_number and "," not in lines[top - ROWS - 1].strip("0123456789+-,"):
        return None
    try:
        table = _read(lines, top, separator, options)
        if table and not text.endswith("\n") and not footer:
            refuse_cut_line([cells for _, cells in split_lines(text.split("\n")[-12:], separator)], table)
    except (ValueError, MonitorError):
        return None
    if table:
        table.choices += footer
    return table


def _read(lines: list[str], top: int, separator: str, options: ReadOptions) -> Table | None:
    head = [(line, [cell.strip() for cell in cells]) for line, cells in split_lines(lines[:top], separator)]
    head = [row for row in head if any(row[1])]
    structure, timing = read_head(head, "line")
    first, cells = head[structure.start]
    headers = [cells for _, cells in structure.headers]
    width = len(structure.kinds)
    if structure.kinds != "n" * width or any(len(header) < width for header in headers):
        return None
    body = lines[first - 1 :]
    if separator != " " and len(cells) > width:
        body = [line.rstrip(" ").removesuffix(separator) for line in body]
    rows = body
    if separator != ",":
        votes, undecided = decimal_marks(cell for _, row in head[structure.start :] for cell in row)
        decimal = options.decimal or ("," if votes[","] else "." if votes["."] or not undecided else None)
        joined = "\n".join(body)
        if (
            decimal is None
            or (decimal == "," and "." in joined)
            or (not any(votes.values()) and "." in joined)
        ):
            return None
        rows = joined.replace(",", ".").split("\n") if decimal == "," else body
    elif options.decimal == ",":
        return None
    delimiter = None if separator == " " else separator
    values = np.loadtxt(rows, delimiter=delimiter, comments=None, ndmin=2)
    if values.shape != (len(body), width):
        return None
    table = Table(values, structure.kinds, np.arange(first, first + len(body)), [h[:width] for h in headers])
    for column in text_columns(structure, cells, options):
        texts = [line.split(delimiter)[column].strip() for line in body]
        table.texts[column] = np.array(texts, dtype=np.dtypes.StringDType())
    table.details += ["decimal mark: comma"] if rows is not body else []
    completed(table, structure, timing).details.insert(0, f"separator: {SEPARATORS.get(separator, 'none')}")
    return table
