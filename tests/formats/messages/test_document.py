"""Messages: each gets its right reading, or a CurveError with its reason."""

import json
import subprocess
import sys

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import Curve, CurveError
from monitor.curves.samples import usable_samples
from monitor.formats.messages.document import Fields, decode_curve, encode_curve

NAN, INF = np.nan, np.inf
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def message(**fields):
    return json.dumps({"y": [1, 2, 3]} | fields).encode()


@pytest.mark.parametrize(
    ("payload", "y"),
    [
        (b'{"y": [1, 2.5, -3e2], "other": {}}', [[1, 2.5, -300]]),
        (b'{"y": [1, null, NaN]}', [[1, NAN, NAN]]),
        (b'{"y": [Infinity, -Infinity, 1e999]}', [[INF, -INF, INF]]),
        (b'{"y": ["1.5", " 2 ", "NaN", ""]}', [[1.5, 2, NAN, NAN]]),
        (b'{"y": [[1, 2, 3], [4, 5, 6]]}', [[1, 2, 3], [4, 5, 6]]),
        (b'{"y": [1, 2, 100000000000000000000000]}', [[1, 2, 1e23]]),
        (b'\xef\xbb\xbf{"y": [1, 2, 3]}', [[1, 2, 3]]),
        ('{"y": [1, 2, 3]}'.encode("utf-16"), [[1, 2, 3]]),
        (message(id='\\"' + "[" * 100), [[1, 2, 3]]),
    ],
)
def test_readings(payload, y):
    np.testing.assert_equal(decode_curve(payload).y, y)


REJECTS = {
    "nothing": (b" ", "empty_message", "empty"),
    "cut short": (b'{"y": [1, 2', "invalid_json", "cut short"),
    "invalid UTF-8": (b'{"id": "\xff", "y": [1]}', "invalid_json", r"byte 9 \(0xff\)"),
    "half a surrogate pair": (rb'{"id": "\ud800", "y": [1]}', "invalid_json", "surrogate"),
    "endless digits": (b'{"y": [' + b"1" * 5000 + b"]}", "invalid_json", "digits"),
    "a list": (b"[1, 2, 3]", "invalid_curve", "give an object"),
    "no y": (b'{"force": [1, 2, 3]}', "invalid_curve", "lie at force"),
    "a truth value": (message(y=[1, True, 3]), "invalid_curve", "sample 2 of y is true"),
    "a decimal comma": (message(y=["1,5"]), "invalid_curve", "sample 1 of y"),
    "a comma that may be decimal": (message(y=["1,500"]), "invalid_curve", "sample 1 of y"),
    "ragged channels": (message(y={"a": [1], "b": [1, 2]}), "invalid_curve", "differ in length"),
    "short x": (message(x=[1]), "invalid_curve", "x has 1 values"),
    "an object as id": (message(id={}), "invalid_curve", "id is"),
    "text as meta": (message(meta="a"), "invalid_curve", "meta is"),
    "1e308": (message(y=[1, 1e308, 3]), "invalid_curve", r"1e\+308 at sample 2"),
    "infinity": (message(y=[1, INF, 3]), "invalid_curve", "inf at sample 2"),
    "points": (b'{"y": [' + b"1," * 10**6 + b"1]}", "too_large", "1,000,001 samples"),
    "channels": (message(y=[[1]] * 257), "too_large", "257 channels"),
    "nesting": (b"[" * 65 + b"]" * 65, "too_large", "65 deep"),
    "meta": (message(meta={"a": "b" * 70_000}), "too_large", "meta has"),
    "id": (message(id="a" * 1025), "too_large", "id has"),
}


@pytest.mark.parametrize("case", REJECTS)
def test_rejects(case):
    payload, reason, text = REJECTS[case]
    with pytest.raises(CurveError, match=text) as caught:
        usable_samples(decode_curve(payload), ("y",), 0.1)
    assert caught.value.reason == reason


def test_a_long_curve_passes():
    y = np.random.default_rng(0).normal(size=(6, 100_000))
    np.testing.assert_array_equal(decode_curve(encode_curve(Curve(y, np.arange(100_000)))).y, y)


UNDER_A_CAP = """
import resource, psutil
from monitor.formats.messages.document import decode_curve
from monitor.errors import CurveError
cap = psutil.Process().memory_info().vms + 300 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for piece, count in [(b" ", 40), (b"1,", 15), (b"[", 30), (b"[[[[]]]],", 1.9), (b'"",', 10)]:
    try:
        decode_curve(b"[" + piece * int(count * 10**6) + b"1]")
    except CurveError as error:
        print(error.reason)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_huge_messages_are_refused_under_a_memory_cap():
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["too_large"] * 5


@pytest.mark.parametrize(
    ("given_as", "timestamp"),
    [
        ("2026-03-02T08:15:00.123456789+01:00", "2026-03-02T08:15:00.123456789+01:00"),
        ("2026-03-02 08:15:00", "2026-03-02T08:15:00"),
        (1772439300, "2026-03-02T08:15:00Z"),
        (1772439300.25, "2026-03-02T08:15:00.250Z"),
        (1772439300250, "2026-03-02T08:15:00.250Z"),
        ("1772439300250", "2026-03-02T08:15:00.250Z"),
    ],
)
def test_timestamps_become_iso_8601(given_as, timestamp):
    assert decode_curve(message(timestamp=given_as)).timestamp == timestamp


POINTS = Fields(id="part.no", model=None, x="points[].t", y={"force": "points[].f"}, meta={"lot": "part.lot"})


def test_a_mapping_keeps_a_missing_sample_in_its_place():
    points = [{"t": 0, "f": 5}, {"t": 1, "f": None}, {"t": 2}, {"t": 3, "f": 8}]
    document = {"part": {"no": 7, "lot": "A"}, "model": "CS-9", "points": points}
    curve = decode_curve(json.dumps(document).encode(), POINTS)
    assert (curve.id, curve.model, curve.meta, curve.channels) == ("7", None, {"lot": "A"}, ("force",))
    np.testing.assert_equal((curve.x, curve.y), ([0, 1, 2, 3], [[5, NAN, NAN, 8]]))


def test_a_path_that_finds_nothing_is_named():
    with pytest.raises(CurveError, match=r"nothing lies at the path points\[\].t; .* points\[\].f"):
        decode_curve(json.dumps({"points": [{"f": 1}] * 3}).encode(), POINTS)


def test_our_own_shape_passes_a_mapping():
    assert decode_curve(message(id="a", model="b"), POINTS).model == "b"
    assert decode_curve(message(id="a"), Fields(id="serial")).id == "a"


KEYS = st.sampled_from(["y", "x", "id", "model", "timestamp", "meta", "points", "t", "f"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=12,
)


def check_curve_or_reason(payload, fields=None):
    try:
        curve = decode_curve(payload, fields)
    except CurveError as error:
        assert error.reason != "internal_error"
        assert len(str(error).encode()) < 2000
    else:
        json.dumps(curve.meta, allow_nan=False)
        msgspec.json.decode(encode_curve(curve))  # which is strict


@seeded
@given(st.dictionaries(KEYS, VALUES, max_size=3), st.sampled_from([None, POINTS, Fields(y="sort(points)")]))
def test_any_json_gives_a_curve_or_a_reason(document, fields):
    check_curve_or_reason(message(**document), fields)


@seeded
@given(st.integers(0, 90), st.integers(0, 5), st.binary(max_size=6))
def test_any_damage_gives_a_curve_or_a_reason(start, length, insert):
    whole = message(id="é", x=[0, 1, 2], timestamp=1772439300, meta={"a": NAN})
    check_curve_or_reason(whole[:start] + insert + whole[start + length :])


@seeded
@given(st.lists(st.floats(), min_size=1), st.text(max_size=20))
def test_encoding_loses_nothing(y, name):
    curve = decode_curve(encode_curve(Curve({name: y}, y, id=name, meta={name: 1})))
    assert (curve.id, curve.channels, curve.meta) == (name, (name,), {name: 1})
    np.testing.assert_array_equal([curve.x, *curve.y], [y, y])
