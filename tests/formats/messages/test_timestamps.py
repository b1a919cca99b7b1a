"""Every usual spelling of 2 March 2026, 08:15; and no spelling costs a curve its verdict."""

import pytest

from monitor.formats.messages.timestamps import to_timestamp
from tests.support.records import read_one

LOCAL = "2026-03-02T08:15:00"


@pytest.mark.parametrize(
    ("spelt", "suffix"),
    [
        (1772439300, "Z"),
        (1772439300_250, ".250Z"),
        (1772439300_250_000, ".250Z"),
        (1772439300_250_000_000, ".250Z"),
        ("1772439300250000000", ".250Z"),
        ("1.7724393E9", "Z"),
        (639080361000000000, "Z"),  # .NET ticks
        (134169129000000000, "Z"),  # FILETIME
        (20260302081500, ""),
        ("20260302081500250", ".250000"),
        ("20260302_081500", ""),
        ("/Date(1772439300000)/", "Z"),
        ("\\/Date(1772439300000)\\/", "Z"),
        ("/Date(1772435700000+0100)/", "+01:00"),
        ("/Date(1772451900000-0330)/", "-03:30"),
        ("2026-03-02T08:15:00.1234567+01:00", ".1234567+01:00"),
        ("2026-03-02 08:15:00Z", "+00:00"),
        ("2026-03-02 08:15:00 +0100 CET", "+01:00"),
        ("2026-03-02T08:15:00+01:00[Europe/Berlin]", "+01:00"),
        ("2026/03/02 08:15:00", ""),
        ("DT#2026-03-02-08:15:00", ""),
        ("DTL#2026-03-02-08:15:00.250", ".250000"),
        ("2026-03-02:08:15:00", ""),
        ("02.03.2026 08:15:00", ""),
        ("02.03.2026 08:15:00,250", ".250000"),
        ("02.03.2026 08:15:00:250", ".250000"),
        ("02.03.2026 08:15:00 +01:00", "+01:00"),
        ("02.03.2026 08:15:00 MEZ", "+01:00"),
        ("02.03.2026 - 08:15:00", ""),
        ("2.3.26 8:15", ""),
        ("2.3.2026, 08:15:00", ""),
        ("2. 3. 2026 8:15:00", ""),
        ("2.3.2026 8.15.00", ""),
        ("02-03-2026 08:15:00", ""),
        ("Montag, 2. März 2026 08:15 Uhr", ""),
        ("3/2/2026 8:15:00 AM", ""),
        ("3/2/2026, 8:15:00\N{NARROW NO-BREAK SPACE}AM", ""),
        ("Monday, March 2, 2026 8:15:00 AM", ""),
        ("Mon, 02 Mar 2026 08:15:00 GMT", "+00:00"),
        ("Mon Mar 02 2026 08:15:00 GMT+0100 (Central European Standard Time)", "+01:00"),
        ({"seconds": "1772439300", "nanos": 250_000_000}, ".250Z"),
        ({"$date": 1772439300000}, "Z"),
    ],
)
def test_spellings(spelt, suffix):
    assert to_timestamp(spelt) == LOCAL + suffix


@pytest.mark.parametrize("spelt", ["02/03/2026 08:15:00", "03/02/2026 08:15:00"])
def test_the_time_of_sending_tells_the_day_from_the_month(spelt):
    assert to_timestamp(spelt) is None
    assert read_one({"y": [1, 2, 3], "timestamp": spelt}).timestamp == LOCAL


def test_a_day_past_the_twelfth_needs_no_help():
    assert to_timestamp("13/03/2026") == to_timestamp("03/13/2026") == "2026-03-13T00:00:00"


@pytest.mark.parametrize(
    "spelt",
    [
        "06/07/2026",
        "soon",
        "08:15:00",
        "31.02.2026",
        "",
        "9" * 5000,
        -1,
        1e300,
        True,
        [1],
        {},
        {"seconds": []},
    ],
)
@pytest.mark.parametrize("fields", [None, {"id": "serial"}, {"timestamp": "abs(timestamp) > length(id)"}])
def test_an_unreadable_timestamp_is_left_out(spelt, fields):
    assert read_one({"y": [1, 2, 3], "timestamp": spelt}, fields=fields).timestamp is None
