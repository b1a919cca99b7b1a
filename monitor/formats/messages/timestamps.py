"""Times as machines and gateways spell them. What cannot be read, or can be read two ways, gives None."""

import contextlib
import re
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

from monitor.formats.cells import to_time

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LONGEST = 100  # characters; no spelling of a time needs more
NEAR = timedelta(days=10)  # the two readings of a date such as 01/02 lie at least 27 days apart

_TICKS = 10**7  # to the second
_TICK_ORIGINS = (datetime(1, 1, 1, tzinfo=UTC), datetime(1601, 1, 1, tzinfo=UTC))  # .NET; Windows and OPC UA
_THIS_CENTURY = {
    origin: [(datetime(year, 1, 1, tzinfo=UTC) - origin).total_seconds() * _TICKS for year in (2000, 2100)]
    for origin in _TICK_ORIGINS
}
_EXTENDED_ISO = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d)?", re.ASCII)
_COUNT = re.compile(r"\d{9,}(\.\d*)?|\d\.\d+[eE]\+?\d+")
_FIGURES = re.compile(r"(20\d{6})(\d{6})(\d{3})?")  # 20260302081500, which as a count is in the year 2612
_DOTNET = re.compile(r"\\?/Date\((-?\d+)(?:([+-]\d\d)(\d\d))?\)\\?/")
_ZONED = re.compile(r":\d\d([.,]\d+)? ?([AP]M)? ?(Z|UTC|[+-]\d\d:?\d\d)$", re.IGNORECASE)
_PLAIN = re.compile(r"[\d./-]{8,10} \d\d?:\d\d:\d\d([.,]\d+)?( [AP]M)?")  # needs no respelling
_YEAR_LAST = re.compile(r"\d\d?([-./])\d\d?\1")
_RESPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in {
        r"\s+": " ",
        r"^(L?DTL?|L?DATE_AND_L?TIME)#": "",  # IEC 61131-3
        r"^(\d{4}-\d\d-\d\d)-(?=\d\d?:\d\d:)": r"\1 ",
        r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |^[a-z]+(tag|woch), ": "",
        r" ?(\(.*\)|\[.*\])$| Uhr$": "",  # the name of a zone, as JavaScript and Java add it
        r"(?<=[+-]\d{4}) [a-z]+$|(GMT|UTC)(?=[+-]\d)": "",
        r"(GMT|UTC)$": "Z",
        r" (CET|MEZ)$": "+01:00",
        r" (CEST|MESZ)$": "+02:00",
        r"^(\d\d?)\. ?(\d\d?)\. ?(\d{4})\.?": r"\1.\2.\3",
        r"(?<=\d) ?- ?(?=\d\d?:\d\d:\d\d)": " ",
        r" (\d\d?)\.(\d\d)\.(\d\d)\b": r" \1:\2:\3",  # Finnish and Danish
        r"(:\d\d:\d\d):(\d{3})\b": r"\1.\2",
        r"^(\d\d?)\. (?=\D)": r"\1 ",
        r"\bM(ä|ae)?rz?\b": "Mar",
        r"\bMai\b": "May",
        r"\bOkt": "Oct",
        r"\bDez": "Dec",
    }.items()
]


def to_timestamp(value: Any, near: float | None = None) -> str | None:
    """What `parse_time` reads, as ISO 8601. Text that is ISO 8601 already keeps all its digits."""
    if isinstance(value, str) and _EXTENDED_ISO.fullmatch(value):
        try:
            datetime.fromisoformat(value)
        except ValueError:
            return None
        return value
    if value is None or (moment := parse_time(value, near)) is None:
        return None
    if not isinstance(value, str) or _COUNT.fullmatch(value.strip()) or _DOTNET.fullmatch(value):
        return re.sub(r"(\.\d{3})000Z", r"\1Z", moment.isoformat().replace("+00:00", "Z"))
    return moment.isoformat()


def parse_time(value: Any, near: float | None = None) -> datetime | None:
    """A date with its time, which is naive if no zone was given. A number's size tells its unit.

    `near` is about when it should be, in seconds since 1970. It tells 01/02 from 02/01.
    """
    with contextlib.suppress(ValueError, OverflowError, TypeError):
        if isinstance(value, str):
            return _from_text(text, near) if len(text := value.strip()) <= LONGEST else None
        if type(value) in (int, float):
            return _from_count(value)
        if isinstance(value, dict) and "seconds" in value:  # Protobuf's Timestamp
            return EPOCH + timedelta(0, int(value["seconds"]), int(value.get("nanos", 0)) / 1000)
        if isinstance(value, dict) and len(value) == 1:  # {"$date": ...}, or a union in Avro's JSON
            return parse_time(*value.values(), near)  # type: ignore[call-arg]
    return None


def _from_count(count: float) -> datetime | None:
    if not 0 <= count < 1e20:
        return None
    for origin, (low, high) in _THIS_CENTURY.items():  # as nanoseconds, these would lie before 1991
        if low <= count < high:
            return origin + timedelta(microseconds=int(count) // 10)
    if figures := _FIGURES.fullmatch(str(count)):
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(f"{figures[1]}T{figures[2]}.{figures[3] or 0}")
    per_second = next(unit for unit in (1, 1e3, 1e6, 1e9) if count < 1e11 * unit)
    return EPOCH + timedelta(seconds=float(count) / per_second)


def _from_text(text: str, near: float | None) -> datetime | None:
    if _COUNT.fullmatch(text):
        return _from_count(int(text) if text.isdigit() else float(text))
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(text)
    if found := _DOTNET.fullmatch(text):  # the count is in UTC; the offset only says where the writer was
        offset = timedelta(hours=int(found[2]), minutes=int(found[2][0] + found[3])) if found[2] else None
        return (EPOCH + timedelta(milliseconds=int(found[1]))).astimezone(timezone(offset) if offset else UTC)
    for pattern, plain in () if _PLAIN.fullmatch(text) else _RESPELLINGS:
        text = pattern.sub(plain, text)
    moment = _day_or_month_first(text, near) if _YEAR_LAST.match(text) else to_time(text)
    if moment is None or moment.year < 1000:  # a time of day alone
        return None
    return moment if _ZONED.search(text) else moment.replace(tzinfo=None)


def _day_or_month_first(text: str, near: float | None) -> datetime | None:
    day_first, month_first = to_time(text, True), None if "." in text[:3] else to_time(text, False)
    if month_first is None or month_first == day_first:
        return day_first
    if day_first is None:
        return month_first
    for moment in (day_first, month_first):
        if near is not None and abs(moment.timestamp() - near) <= NEAR.total_seconds():
            return moment
    if re.search("[AP]M", text):  # as .NET writes it in the United States
        return month_first
    return day_first if "-" in text[:3] else None
