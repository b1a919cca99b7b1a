"""Samples as controllers send them get their right reading, or a refusal: never a wrong one."""

import numpy as np
import pytest

from monitor import CurveError
from tests.support.records import read_one

NAN = np.nan
Y = [0.5, 4, -1.25, 2]
X = [0, 0.25, 0.5, 0.75]
EPOCH = 1772439300


def numbered(form, values=Y, start=0):
    return dict(reversed([(form % number, value) for number, value in enumerate(values, start)]))


@pytest.mark.parametrize(
    "y",
    [
        "0.5;4;-1.25;2",
        "0.5,4,-1.25,2",
        "0.5, 4, -1.25, 2",
        "0.5 4  -1.25 2",
        "0.5\t4\t-1.25\t2",
        "0.5\r\n4\r\n-1.25\r\n2\r\n",
        "0.5|4|-1.25|2|",
        "0,5;4;-1,25;2;",
        "0,5 4 -1,25 2",
        "0,500; 4,000; -1,250; 2,000",
        "[0.5, 4, -1.25, 2]",
        "[0.5 4 -1.25 2]",
        "{5e-1,4,-1.25,2}\0\0",
        '["0.5", "4", "-1.25", "2"]',
        *(numbered(form) for form in ("%d", "[%d]", "f[%d]", "f(%d)", "f_%d", "f.%d", "f%03d", "DB1.f2[%d]")),
        numbered("%d", start=1),
        numbered("f[%d]", start=8) | {"Quality": "OK", "temp1": 20, "temp2": 21},
        {"force": "0.5;4;-1.25;2"},
        {"force": numbered("%d")},
        numbered("f[%d]", [{"Value": y, "Status": "Good"} for y in Y]),
        [{"id": tag, "v": y, "t": EPOCH} for tag, y in (numbered("P7.f[%d]") | {"P7.Part": "SN-1"}).items()],
        [{"index": int(index), "value": y} for index, y in numbered("%d").items()],
    ],
)
def test_forms_without_x(y):
    curve = read_one({"y": y})
    assert (curve.y.tolist(), curve.x) == ([Y], None)


@pytest.mark.parametrize(
    "message",
    [
        {"y": [list(pair) for pair in zip(X, Y, strict=True)]},
        {"y": [[(EPOCH + x) * 1000, y] for x, y in zip(X, Y, strict=True)]},
        {"y": [[f"2026-03-02T08:15:0{x:.2f}Z", y] for x, y in zip(X, Y, strict=True)]},
        {"y": [{"x": x, "y": y} for x, y in zip(X, Y, strict=True)]},
        {"y": [{"ts": EPOCH + x, "value": y, "quality": 192} for x, y in zip(X, Y, strict=True)]},
        {"y": "0,0.5;0.25,4;0.5,-1.25;0.75,2"},
        {"y": "0, 0.5; 0.25, 4; 0.5, -1.25; 0.75, 2"},
        {"y": "0 0.5;0.25 4;0.5 -1.25;0.75 2"},
        {"y": "[[0,0.5],[0.25,4],[0.5,-1.25],[0.75,2]]"},
        {"y": {"0.75": 2, "0": 0.5, "0.25": 4, "0.5": -1.25}},
        {"y": {str(int((EPOCH + x) * 1000)): y for x, y in zip(X, Y, strict=True)}},
        {"y": {f"2026-03-02 08:15:0{x:.2f}": y for x, y in zip(X, Y, strict=True)}},
        {"y": numbered("force[%d]") | numbered("time[%d]", X)},
        {"y": Y, "x": "0;0,25;0,5;0,75"},
        {"y": Y, "x": numbered("%d", X)},
        {"y": Y, "x": [f"/Date({int((EPOCH + x) * 1000)})/" for x in X]},
        {"y": Y, "x": [f"02.03.2026 08:15:0{x:.2f}".replace("00.", "00,") for x in X]},
        {"y": Y, "x": [f"3/2/2026 8:15:0{x:.2f} AM" for x in X]},
        {"y": Y, "x": ["23:59:59.5", "23:59:59.75", "00:00:00", "00:00:00.25"]},
        {"y": Y, "x": [{"seconds": EPOCH, "nanos": int(x * 1e9)} for x in X]},
        numbered("y[%d]") | numbered("x[%d]", X),
    ],
)
@pytest.mark.parametrize("fields", [None, {"id": "serial"}])
def test_forms_with_x(message, fields):
    curve = read_one(message, fields=fields)
    assert (curve.y.tolist(), curve.x.tolist()) == ([Y], X)


def test_numbered_keys_make_channels_and_keep_a_gap_in_its_place():
    y = numbered("speed[%d]", range(12)) | numbered("force[%d]", range(12))
    del y["force[10]"]
    curve = read_one({"fields": y}, fields={"y": "fields"})
    assert curve.channels == ("force", "speed")
    np.testing.assert_equal(curve.y, [[*range(10), NAN, 11], range(12)])
    named = read_one({"fields": y}, fields={"y": {"f": "fields.force"}, "x": "fields.speed"})
    np.testing.assert_equal((named.y, named.x), (curve.y[:1], curve.y[1]))


@pytest.mark.parametrize(
    ("more", "fields"),
    [
        ({"n": 4, "step": 0.25}, {"dx": "step"}),
        ({"n": "4", "step": "0,25"}, {"dx": "step"}),
        ({"n": 4.0}, {"dx": "0.25"}),
        ({"n": 4, "t": [*X, 0, 0]}, {"x": "t"}),
        ({"n": 4, "t": X, "step": 9}, {"x": "t", "dx": "step"}),
    ],
)
def test_a_count_cuts_off_the_padding_and_dx_gives_x(more, fields):
    curve = read_one({"f": [*Y, 0, "####"], **more}, fields={"y": "f", "count": "n", **fields})
    assert (curve.y.tolist(), curve.x.tolist()) == ([Y], X)


@pytest.mark.parametrize(
    ("message", "fields", "words"),
    [
        ({"y": "950;1,500;2,250"}, None, "two ways"),
        ({"y": "0,12;1,15;2,11"}, None, "two ways"),
        ({"y": "1.500,5;2.5;3"}, None, "two ways"),
        ({"y": "1;2;oops"}, None, 'sample 3 of y is "oops"'),
        ({"y": "AAAAPwAAgEA="}, None, "give a list of numbers"),
        ({"y": {"f[0]": 1, "f[1]": 2, "f[999999999]": 3}}, None, "most are missing"),
        ({"y": {"f1": 1, "f01": 2, "f2": 3}}, None, "twice"),
        ({"y": [{"a": 1, "b": 2}] * 3}, None, "a path such as"),
        ({"y": {"a": [[0, 1]] * 3, "b": [[5, 1]] * 3}}, None, "common x"),
        ({"y": Y, "x": ["08:15:00", "08:15:01", "late", "08:15:03"]}, None, 'sample 3 of x is "late"'),
        *(({"y": Y, "n": n}, {"count": "n"}, "count is") for n in (5, -1, 2.5, True, "many", "NaN")),
        *(({"y": Y, "d": d}, {"dx": "d"}, "dx is") for d in (0, "fast", 1e308, [1])),
        ({"y": Y, "Cnt": 3}, {"count": "Count"}, "nothing lies at the path Count"),
    ],
)
def test_refusals(message, fields, words):
    with pytest.raises(CurveError, match=words):
        read_one(message, fields=fields)


def test_the_steps_of_a_programme_are_joined_even_if_each_has_two_samples():
    steps = [{"v": [1, 2]}, {"v": [3, 4]}, {"v": [5, 6]}]
    assert read_one({"steps": steps}, fields={"y": "steps[].v"}).y.tolist() == [[1, 2, 3, 4, 5, 6]]


def test_a_string_of_too_many_samples_is_refused():
    with pytest.raises(CurveError, match="the limit is 1,000,000"):
        read_one({"y": "1;" * 2_000_000})
