"""Wrappers come off, lists are split, and what was read without them is still read the same."""

import base64
import functools
import gzip
import json

import pytest

from monitor import CurveError
from tests.support.records import decoder, read_one, record

gzipped = functools.partial(gzip.compress, mtime=0)  # or the tests' names would differ between workers

Y = [0.5, 4, -1.25, 2]
CURVE = {"id": "SN-1", "y": Y}
TEXT = json.dumps(CURVE)
BYTES = TEXT.encode()


def b64(payload):
    return base64.b64encode(payload).decode()


def envelope(payload):
    return {"schema": {"type": "any"}, "payload": payload}


@pytest.mark.parametrize(
    "value",
    [
        envelope(CURVE),
        envelope(TEXT),
        envelope(b64(BYTES)),
        envelope(b64(json.dumps(TEXT).encode() + b"\0")),
        {"schema": None, "payload": CURVE},
        TEXT,
        json.dumps(TEXT),
        BYTES + b"\0",
        BYTES + b"\r\n" + bytes(200),
        (TEXT + "\0").encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32-be"),
        base64.b64encode(BYTES),
        gzipped(BYTES),
        b"\0\0\0\0\x08" + BYTES,
        {"type": "Buffer", "data": list(BYTES)},
        {"ID": "SN-1", "Y": Y},
        envelope({"Id": "SN-1", "Y": Y}),
        [envelope(TEXT)],
    ],
)
@pytest.mark.parametrize("fields", [None, {"machine": "station"}])
def test_with_no_setting(value, fields):
    curve = read_one(value, fields=fields)
    assert (curve.id, curve.y.tolist()) == ("SN-1", [Y])


@pytest.mark.parametrize(
    "inner",
    [
        CURVE,
        TEXT,
        b64(BYTES),
        b64(BYTES + b" ").rstrip("="),
        b64(gzipped(BYTES)),
        envelope(CURVE),
        [CURVE],
    ],
)
@pytest.mark.parametrize("outer", [lambda each: each, envelope, json.dumps, lambda each: [each]])
def test_unwrap(inner, outer):
    if outer([]) == [[]] and isinstance(inner, list):
        inner = inner[0]
    assert read_one(outer({"qos": 1, "payload": inner}), unwrap="payload").y.tolist() == [Y]


@pytest.mark.parametrize(
    ("value", "settings"),
    [
        (envelope({"Serial": "SN-1", "Force": Y}), {"fields": {"id": "serial", "y": "force"}}),
        (envelope({"s": "SN-1", "f": Y}), {"fields": {"id": "payload.s", "y": "payload.f"}}),
        (envelope(CURVE), {"fields": {"id": "payload.id", "y": "payload.y"}}),
        (envelope(CURVE), {"unwrap": "payload"}),
        (envelope(str(Y).replace(",", ";")), {"fields": {"id": "'SN-1'", "y": "payload"}}),
        ({"a": {"b": json.dumps({"all": [CURVE]})}}, {"unwrap": "a.b", "each": "all"}),
        ({"all": [{"body": b64(BYTES)}]}, {"each": "all[].body"}),
        ({"all": [{"body": b64(BYTES)}]}, {"each": "all", "unwrap": "body"}),
        ({"all": CURVE}, {"each": "all"}),
        ([{"part": "SN-1", "f": value} for value in Y], {"fields": {"id": "[0].part", "y": "[].f"}}),
        (CURVE, {"unwrap": "payload", "each": "all", "fields": {"y": "f", "count": "n", "dx": "step"}}),
        (CURVE, {"fields": {"count": "n", "dx": "step"}}),
    ],
)
def test_paths_and_wrappers_together(value, settings):
    curve = read_one(value, **settings)
    assert (curve.id, curve.y.tolist()) == ("SN-1", [Y])


@pytest.mark.parametrize("fields", [None, {"id": "serial"}, {"y": "force"}])
@pytest.mark.parametrize(
    "more",
    [
        *({"machine": value} for value in ({"name": "a"}, ["a"], True, "m" * 2000, "")),
        {"Model": "CS-9", "X": 5, "ID": {}, "Meta": "text", "Y": [9, 9, 9]},
        {"count": 3, "dx": "n/a"},
        {"schema": 1, "payload": {"y": [7, 8, 9]}},
    ],
)
def test_other_keys_beside_our_own_change_nothing(more, fields):
    curve = read_one(CURVE | more, fields=fields)
    assert (curve.id, curve.model, curve.machine, curve.x, curve.y.tolist()) == (
        "SN-1",
        None,
        None,
        None,
        [Y],
    )


def test_a_curve_takes_what_it_lacks_from_the_message_around_it():
    batch = {"model": "a", "all": [{"y": Y}, {"Y": Y, "Model": "b"}]}
    value = {"id": "message-9", "topic": "press-7", "payload": json.dumps(batch)}
    found = decoder({"machine": "topic"}, unwrap="payload", each="all").curves(record(value))
    assert [(c.id, c.model, c.machine) for _, c in found] == [(None, "a", "press-7"), (None, "b", "press-7")]


def test_times_as_numbers_in_x_stay_as_they_were_sent():
    x = [1772439300000 + step for step in range(4)]
    assert read_one(CURVE | {"x": x}).x.tolist() == x


@pytest.mark.parametrize(
    ("value", "settings"),
    [
        ([CURVE, {"y": "oops"}, "{broken", CURVE], {}),
        (envelope([CURVE, 5, None, TEXT]), {}),
        (b"\n".join([BYTES, b"{}", b'{"y": 1}', BYTES]) + b"\n", {}),
        ({"all": [CURVE, [], {}, CURVE]}, {"each": "all"}),
    ],
)
def test_a_bad_curve_in_a_list_fails_alone(value, settings):
    found = decoder(**settings).curves(record(value))
    assert [(index, isinstance(curve, CurveError)) for index, curve in found] == [
        (0, False),
        (1, True),
        (2, True),
        (3, False),
    ]


def wrapped(times):
    return CURVE if not times else envelope(wrapped(times - 1))


@pytest.mark.parametrize(
    ("value", "settings", "reason", "words"),
    [
        ([], {}, "empty_message", "list of curves is empty"),
        (envelope("{broken"), {}, "invalid_json", "not valid JSON"),
        ({"body": 1}, {"unwrap": "payload"}, "invalid_curve", r'`unwrap` names; the keys are \["body"\]'),
        ({"body": 1}, {"each": "all"}, "invalid_curve", "`each` names"),
        (gzipped(BYTES)[:-12], {}, "invalid_encoding", "cut short"),
        (b"\0\0\0\0\x07\x02\x0eSN", {}, "unknown_schema", "schema 7 .* messages.schema_registry"),
        (wrapped(9), {}, "too_large", "wrappers"),
        ([{}] * 10_001, {}, "too_large", "10,001 curves"),
        ("[" * 65 + "]" * 65, {}, "too_large", "65 deep"),
        (envelope(b64(b"[" * 65 + b"]" * 65)), {}, "too_large", "65 deep"),
        (gzipped(bytes(2**26), 1), {}, "too_large", "unpacks to"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(value, settings, reason, words):
    with pytest.raises(CurveError, match=words) as caught:
        read_one(value, **settings)
    assert caught.value.reason == reason


def test_the_curves_of_one_record_share_its_limits():
    packed = b64(gzipped(b'{"y": [%s0]}' % (b"0," * 900_000)))
    found = decoder().curves(record([packed] * 4))
    assert [getattr(curve, "reason", None) for _, curve in found] == [None, None, "too_large", "too_large"]
