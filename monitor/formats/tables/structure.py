"""Finding where the data starts, and its header, below whatever else a file begins with.

The data is the unbroken run of rows that holds the most numbers. The header is the best of the rows of words
just above it. Nothing that looks like data is dropped as a preamble, unless it is small and has a header of
its own.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.cells import is_sheet_error, kind, to_number
from monitor.formats.tables import names
from monitor.formats.tables.layouts import evidence

Row = tuple[int, list[str]]
"""A line's number and its cells."""

HEADER_ROWS = 6  # how far above the data the names may be
SMALL_TABLE = 30  # rows


class Structure(NamedTuple):
    start: int  # the first data row, as an index into the head
    kinds: str  # what each column mostly holds
    wordy: set[int]  # the columns with any words or times
    headers: list[Row]  # the names first
    heading: tuple[str, ...]  # the signature of the row that would begin another table of this kind


def is_comment(cells: Sequence[str]) -> bool:
    """A remark, and not a row whose id or first value, such as #12 or #N/A, starts the same way."""
    return (
        bool(cells)
        and cells[0].startswith(("#", "//", "%"))
        and (not any(cells[1:]) or cells[0].strip("#/%")[:1] in ("", " "))
        and not is_sheet_error(cells[0].strip())
        and cells[0].strip().upper() not in ("#N/A", "#NV")
    )


def signature(cells: Sequence[str]) -> tuple[str, ...]:
    """What stays the same in the heading of each of several tables: its words, without their numbers."""
    return tuple(re.sub(r"\d+", "", cell).strip("#/% ") for cell in cells if cell)


def find_structure(head: Sequence[Row], line_word: str) -> Structure:
    """`head` is the file's first rows that are not blank, with their cells stripped."""
    shapes = ["" if is_comment(cells) else "".join(map(kind, cells)).rstrip() for _, cells in head]
    runs: list[list[int]] = [[]]
    for index, shape in enumerate(shapes):
        if "n" in shape:
            runs[-1].append(index)
        elif "w" in shape and runs[-1] and not _lacks_only_values(head, shapes, index, runs[-1][-1]):
            runs.append([])
    run = max(runs, key=lambda run: sum(_weight(shapes[index], head, index) for index in run))
    if not run:
        found = f"{line_word} {head[-1][0]} reads {str(head[-1][1])[1:-1][:80]}" if head else "it is empty"
        raise MonitorError(f"there are no rows of numbers: {found}; check that the export has finished")

    kinds = _column_kinds([shapes[index] for index in run[len(run) > 1 :]])
    start, numbered = _first_data_row(head, shapes, run, kinds)
    kinds = _column_kinds([shapes[index] for index in run if index >= start])
    while start and not numbered and _is_data_without_numbers(head, shapes, start - 1, kinds):
        start -= 1
    headers = [head[start - 1]] if numbered else _headers(head[:start], kinds, head[start][1])
    top = start
    if start > 1 and headers == [head[start - 1]] and _is_units(headers[0][1]):
        above = head[start - 2]
        if _is_numbered_header(above[1], shapes[start - 2], head[start][1], kinds):
            headers, top = [above, *headers], start - 2
    heading = headers[0] if headers else head[start - 1] if start and "n" not in shapes[start - 1] else None
    if heading and any(mark := signature(heading[1])):
        copies = [at for at in range(top) if "n" not in shapes[at] and signature(head[at][1]) == mark]
        if len(copies) > 1 and any(shape == kinds for shape in shapes[copies[0] : copies[1]]):
            return find_structure(head[: copies[1]], line_word)  # the first of several tables
    _refuse_lost_rows(head[:top], shapes, kinds, headers, len(run), line_word)
    wordy = {
        column
        for shape in {shapes[index] for index in run if index >= start}
        for column, letter in enumerate(shape)
        if letter in "wt"
    }
    return Structure(start, kinds, wordy, headers, signature(heading[1]) if heading else ())


def _weight(shape: str, head: Sequence[Row], index: int) -> float:
    """A row's numbers. Those of a setting, with a name of its own and a value or two, count for little."""
    numbers = shape.count("n")
    is_setting = (
        numbers <= 2
        and shape.startswith("w")
        and (head[index][1][: shape.index("n")] != head[index - 1][1][: shape.index("n")])
    )
    return numbers / 20 if is_setting else numbers


def _is_timed(shape: str, kinds: str) -> bool:
    """A row with a time where the data's rows have theirs is one of them even if it has no number."""
    at = kinds.find("t")
    return at >= 0 and shape[: at + 1] == kinds[: at + 1] and (at == 0 or len(shape) in (at + 1, len(kinds)))


def _lacks_only_values(head: Sequence[Row], shapes: Sequence[str], index: int, before: int) -> bool:
    """A row such as "part-7,," or "part-7,ERR" among the data, of which `before` is the last row so far."""
    shape, previous, cells = shapes[index], shapes[before], head[index][1]
    fits = previous.startswith(shape) or (len(shape) == len(previous) and previous.startswith("w"))
    starts_part = shapes[index + 1 : index + 2] == [previous] and head[index + 1][1][0] == cells[0]
    same_part = fits and bool(cells[0]) and (cells[0] == head[index - 1][1][0] or starts_part)
    return same_part or _is_timed(shape, previous) or any(map(is_sheet_error, cells))


def _is_data_without_numbers(head: Sequence[Row], shapes: Sequence[str], index: int, kinds: str) -> bool:
    """Whether a row just above the first numbers is data with bad or missing samples, and no row of units."""
    shape, cells = shapes[index], head[index][1]
    if _is_timed(shape, kinds) and (kinds[0] == "t" or cells[0] == head[index + 1][1][0] or len(shape) > 2):
        return True
    same_part = kinds[0] == "w" and cells[0] == head[index + 1][1][0] and not _is_units(cells[1:])
    below_names = index > 0 and shapes[index - 1] == "w" * len(kinds)
    return (same_part and below_names) or (len(shape) <= len(kinds) and any(map(is_sheet_error, cells)))


def _column_kinds(shapes: Sequence[str]) -> str:
    counted = Counter(shapes)
    if len(counted) == 1:
        return shapes[0]
    kinds = []
    for column in itertools.zip_longest(*counted, fillvalue=" "):
        votes = dict.fromkeys(" ntw", 0)
        for letter, count in zip(column, counted.values(), strict=True):
            votes[letter] += count * (letter != " ")
        kinds.append(max(votes, key=votes.__getitem__))
    return "".join(kinds)


def _clashes(shape: str, kinds: str) -> bool:
    return any(
        have != want and have != " " and want in "nt" for have, want in zip(shape, kinds, strict=False)
    )


def _first_data_row(
    head: Sequence[Row], shapes: Sequence[str], run: Sequence[int], kinds: str
) -> tuple[int, bool]:
    """Where the data starts, and whether the row before is a header with numbers for names."""
    width, rows_as_wide = Counter(len(shapes[index]) for index in run).most_common(1)[0]
    for position, index in enumerate(run[:-1]):
        cells, shape = head[index][1], shapes[index]
        following = run[position + 1]
        narrow = len(shape) < width and shape.count("n") <= 2
        above = shapes[index - 1] if index else ""
        headed = len(above) >= width and "n" not in above
        adjoins = head[following][0] == head[index][0] + 1
        named = shape.startswith("w") and (names.is_axis(cells[0]) or names.is_id(cells[0]))
        may_head = following == index + 1 and not narrow and (named or not headed)
        if may_head and _is_numbered_header(cells, shape, head[following][1], kinds):
            return following, True
        if headed and (adjoins or not _clashes(shape, kinds)):
            return index, False
        if _clashes(shape, kinds):
            remark = shape.lstrip().startswith(("w", "t")) and shape.count("n") <= 2
            if not remark and not narrow:
                return index, False
        elif not narrow or not (
            shape.startswith("w") or (len(cells) < width and rows_as_wide > 0.8 * len(run))
        ):
            return index, False
    return run[-1], False


def _is_numbered_header(cells: Sequence[str], shape: str, below: Sequence[str], kinds: str) -> bool:
    """Such as "id,0.0,0.1,0.2", "time,1041,1042", or the ",0,1,2" that pandas writes."""
    numbers = _numbers(cells)
    whole = all(cell.isdigit() for cell in cells if kind(cell) == "n")
    rises = len(numbers) > 1 and bool((np.diff(numbers) > 0).all() or (np.diff(numbers) < 0).all())
    if shape.startswith("w") and (names.is_axis(cells[0]) or names.is_id(cells[0])):
        ordered = whole or rises or evidence.is_stroke(numbers)
        return len(shape) >= len(kinds) > 2 and cells[0] != below[0] and len(numbers) > 1 and ordered
    if whole and shape == kinds and _are_serials(numbers, _numbers(below)):
        return True
    if _clashes(shape, kinds) and shape.count("w") > max(1, shape.count("n")):
        return len(shape) >= len(kinds)
    if (
        len(numbers) >= 4
        and len(shape) >= len(kinds) - 1
        and _is_even(numbers)
        and not _is_even(_numbers(below))
    ):
        return True
    counts = whole and numbers.tolist() == list(range(len(numbers)))
    if counts and len(shape) == len(kinds) and len(numbers) >= (3 if shape[0] == "n" else 1):
        return shape[0] == " " or not all(cell.lstrip("-").isdigit() for cell in below[1:])
    rises &= len(numbers) >= 4
    return (
        rises
        and len(shape) >= len(kinds)
        and ((shape[0] == " " and below[0] != "") or _clashes(shape, kinds))
    )


def _are_serials(numbers: np.ndarray, below: np.ndarray) -> bool:
    """Whole numbers, all different, that are nothing like the fractions below them."""
    if not len(set(numbers)) == len(numbers) == len(below) >= 3:
        return False
    return bool(
        numbers.min() > 0
        and np.mean(np.abs(numbers - below) > numbers / 2) > 0.9
        and np.ptp(below) < np.ptp(numbers) / 4
    )


def _numbers(cells: Sequence[str]) -> np.ndarray:
    numbers = (to_number(cell, "," if "," in cell else ".") for cell in cells)
    return np.array([number for number in numbers if number is not None and np.isfinite(number)])


def _is_even(numbers: np.ndarray) -> bool:
    steps = np.diff(numbers)
    return len(steps) > 1 and steps[0] != 0 and bool(np.ptp(steps) <= 0.02 * abs(steps[0]))


def _headers(above: Sequence[Row], kinds: str, first: Sequence[str]) -> list[Row]:
    """The rows of names, units and codes, with the names first."""
    filled = [column for column, letter in enumerate(kinds) if letter != " "]
    rows: list[Row] = []
    for line, cells in reversed(above[-HEADER_ROWS:]):
        if is_comment(cells) or (cells[0].startswith("#") and len(cells[0]) > 1):
            cells = [cells[0].lstrip("#/% "), *cells[1:]]
            cells = cells[1:] if not cells[0] and len(cells) > len(first) else cells
        shape = "".join(map(kind, cells)).rstrip()
        if len(cells) == len(first) - 1 == len(shape) > 1 and (kinds[0] == "w" or first[0].isdigit()):
            cells, shape = ["", *cells], f" {shape}"  # R gives its row names no heading
        covered = sum(column < len(shape) and shape[column] in "wt" for column in filled)
        title = shape.count("w") == 1 and shape.startswith("w") and len(filled) > 1
        if covered * 2 >= len(filled) and not title and shape.count("n") * 2 < len(filled):
            if rows and rows[-1][0] != line + 1:
                break
            rows.append((line, cells))
        elif rows or "n" in shape:
            break
    return sorted(rows, key=lambda row: _merit(row[1], filled), reverse=True)


def _is_units(cells: Sequence[str]) -> bool:
    return sum(map(names.is_unit, cells)) * 2 > sum(map(bool, cells))


def _merit(cells: Sequence[str], filled: Sequence[int]) -> tuple[bool, ...]:
    given = [cells[column] for column in filled if column < len(cells) and cells[column]]
    return (
        not any(cell.endswith((":", "=")) for cell in given),
        not _is_units(given) or (names.is_axis(given[0]) and not names.is_unit(given[0])),
        any(names.is_axis(cell) or names.is_id(cell) for cell in given[:3] if not names.is_unit(cell)),
        len(given) == len(filled),
        len(set(given)) == len(given),
    )


def _refuse_lost_rows(
    above: Sequence[Row], shapes: Sequence[str], kinds: str, headers: Sequence[Row], rows: int, line_word: str
) -> None:
    """Rows like the data, above it, are another table, or its own start, cut off by a line of words."""
    alike = [index for index in range(len(above)) if shapes[index] == kinds]
    if not alike or (
        "w" in kinds and headers and len(alike) <= max(rows / 4, SMALL_TABLE) and kinds.count("n") < 3
    ):
        return
    line, cells = next((row for row in above[alike[-1] + 1 :] if not is_comment(row[1])), above[-1])
    given = [name for name in headers[0][1] if name] if headers else []
    own_header = len(set(given)) == len(given) > 0 and sum(row == headers[0][1] for _, row in above) == 1
    apart = len(given) > 1 or line > above[alike[-1]][0] + 1
    if not (own_header and apart and len(alike) <= min(SMALL_TABLE, max(2, rows / 4))):
        raise interruption(line, cells, line_word)


def interruption(line: int, cells: Sequence[str], line_word: str) -> MonitorError:
    return MonitorError(
        f"{line_word} {line}: {str([cell for cell in cells if cell])[1:-1][:80]} stands between rows of "
        "numbers. "
        "If it is a remark, remove it or start it with '# '; if a second table begins, "
        "give it the same header as the first, or its own file"
    )
