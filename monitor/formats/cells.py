"""What one cell of text holds: a number, a time, nothing, or words."""

import contextlib
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

MISSING = frozenset(
    {"", "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "#nv", "null", "none", "<na>", "nat", "\\n", "?", "."}
    | {"-", "--", "---", "\N{EN DASH}", "\N{EM DASH}"}
)

_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_PLAIN = re.compile(r"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|inf(?:inity)?)", re.ASCII | re.IGNORECASE)
_GROUPED = {
    decimal: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})++(?:[{decimal}]\d*+)?", re.ASCII)
    for decimal, other in (".,", ",.")
}
_TO_ASCII = {0x2212: "-"} | {0xFEE0 + code: chr(code) for code in range(33, 127)}  # minus; full width
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"({'|'.join(_MONTHS)})[a-z]*\.?"
_SPELT_DATE = re.compile(rf"(?:(\d\d?)[- ]{_MONTH}|{_MONTH} (\d\d?)),?[- ](\d{{4}}|\d\d)\b", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TIME = re.compile(
    r"(?:(\d{1,4})([-./])(\d\d?)\2(\d{1,4})(?:[T_ ,] *|$))?"
    r"(?:(\d{1,3}):(\d\d)(?::(\d\d))?([.,]\d+)? ?([AP]M)? ?(Z|UTC|[+-]\d\d:?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)


def to_number(cell: str, decimal: str = ".") -> float | None:
    """NaN for a cell that marks a missing value, and None for one that holds no number."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    cell = cell.strip() if cell.isascii() else cell.strip().translate(_TO_ASCII)
    if cell.lower() in MISSING:
        return math.nan
    if cell.endswith("-") and cell[0].isdigit():
        cell = f"-{cell[:-1]}"
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{decimal}]", "", cell)
    elif decimal == "," and "." in cell:
        return None
    cell = cell.replace(decimal, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def kind(cell: str) -> str:
    """One letter: "n" a number with either decimal mark, "t" a time, "w" words, " " nothing."""
    if _PLAIN.fullmatch(cell.replace(",", ".")):
        return "n"
    if cell.lower() in MISSING:
        return " "
    if _TIME.fullmatch(_in_figures(cell)):
        return "t"
    if (cell[-1].isdigit() or cell[-1] == "-") and (to_number(cell), to_number(cell, ",")) != (None, None):
        return "n"
    return "w"


def is_sheet_error(cell: str) -> bool:
    """Such as #DIV/0! or #NAME?, in any language."""
    return cell.startswith("#") and cell.endswith(("!", "?")) and cell.isupper() and " " not in cell


def decimal_marks(cells: Iterable[str]) -> tuple[dict[str, int], list[str]]:
    """How many cells only each mark would read, and the cells, such as 1,234, that either would."""
    votes = {".": 0, ",": 0}
    undecided = []
    for cell in cells:
        if _EITHER_WAY.fullmatch(cell):
            undecided.append(cell)
        elif "." in cell or "," in cell:
            marks = [mark for mark in votes if to_number(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] == 30:
                    break
    return votes, undecided


def to_time(cell: str, day_first: bool = True) -> datetime | None:
    """A date, a time or both. A time alone falls in year 1, and one with no zone is taken as UTC."""
    parts = _TIME.fullmatch(_in_figures(cell))
    if not cell or parts is None:
        return None
    first, _, second, third, hours, minutes, seconds, fraction, half, zone = parts.groups()
    if fraction and not seconds:  # a stopwatch's 12:34.5
        hours, minutes, seconds = "0", hours, minutes
    with contextlib.suppress(ValueError, OverflowError):
        if not first:
            day = datetime(1, 1, 2, tzinfo=UTC)
        elif len(first) == 4:
            day = datetime(int(first), int(second), int(third), tzinfo=UTC)
        else:
            month, date = (second, first) if day_first else (first, second)
            day = datetime(int(third) + 2000 * (len(third) == 2), int(month), int(date), tzinfo=UTC)
        if zone and zone[0] in "+-":
            day = day.replace(tzinfo=datetime.strptime(zone, "%z").tzinfo)
        hour = int(hours or 0) if not half else int(hours) % 12 + 12 * (half.upper() == "PM")
        second_of_minute = float(f"{seconds or 0}.{(fraction or '.0')[1:]}")
        return day + timedelta(hours=hour, minutes=int(minutes or 0), seconds=second_of_minute)
    return None


def _in_figures(cell: str) -> str:
    """With a date such as 2 Mar 2026 as 2026-3-2."""
    spelt = _SPELT_DATE.match(cell)
    if spelt is None:
        return cell
    month = _MONTHS.index((spelt[2] or spelt[3]).casefold()) + 1
    return f"{('20' + spelt[5])[-4:]}-{month}-{spelt[1] or spelt[4]}{cell[spelt.end() :]}"
