"""The short way through the usual export: a header, and below it nothing but rows of plain numbers.

The header is judged as in any other file, on the first few rows, and NumPy reads the rest in one go. Whatever
is in the least irregular is left to the long way, which reads it or names the fault.
"""

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.cells import decimal_marks
from monitor.formats.options import ReadOptions
from monitor.formats.tables.delimited import SEPARATORS, split_lines
from monitor.formats.tables.parsing import completed, read_head, text_columns
from monitor.formats.tables.table import Table

ROWS = 8  # of data, that are judged with the header
MOST_PREAMBLE = 50_000  # bytes
MOST_BYTES = 2**20  # larger files are read in chunks, with less memory and with progress

_NUMERIC = b"0123456789+-.,;eE \t\r\n"


def read_plain(content: bytes, encoding: str, options: ReadOptions) -> Table | None:
    if len(content) > MOST_BYTES or not content.endswith(b"\n") or encoding.startswith(("utf-16", "utf-32")):
        return None
    words = len(content.rstrip(_NUMERIC))
    if words > MOST_PREAMBLE:
        return None
    text = content.decode(encoding).replace("\r\n", "\n")
    lines = text.rstrip("\n").split("\n")
    top = content.count(b"\n", 0, words) + 1 + ROWS
    if len(lines) <= top or "\r" in text or "\0" in text:
        return None
    last = lines[-1].strip(" ")
    separator = next((each for each in "\t;," if each in last), " ")
    if (
        last.count(",") == 1
        and separator == ","
        and "." not in last
        and "," not in lines[top - ROWS - 1].strip("0123456789+-,")
    ):
        return None  # 12,5 may be one number
    try:
        return _read(lines, top, separator, options)
    except (ValueError, MonitorError):
        return None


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
    completed(table, structure, timing).details.insert(
        0, f"separator: {SEPARATORS[separator] if width > 1 else 'none'}"
    )
    return table
