"""Damaged and random messages, in every encoding, give curves or our own error, in bounded time and memory.

FUZZ_RUNS sets the number of inputs of each kind, and FUZZ_SEED picks others.
"""

import base64
import gzip
import io
import json
import os
import random
import resource
import sys
import time

import fastavro
import msgspec
import pytest

from monitor import Curve
from monitor.cli.online.peek import explain
from monitor.config.messages import MessagesConfig
from monitor.formats.messages.document import encode_curve
from monitor.formats.messages.schemas.registry import RegistrySettings
from tests.support.records import decoder, record
from tests.support.registry import Serializers, StandInRegistry, compile_proto, message_class

RUNS = int(os.environ.get("FUZZ_RUNS", "300"))
SEED = os.environ.get("FUZZ_SEED", "0")
MOST_SECONDS = 5  # of processor time; the inputs are a few hundred bytes, and usually take a millisecond
MOST_GROWTH = 300 * 2**20

KEYS = [
    "y",
    "Y",
    "x",
    "id",
    "model",
    "machine",
    "timestamp",
    "meta",
    "schema",
    "payload",
    "all",
    "n",
    "t",
    "type",
]
KEYS += [
    "data",
    "seconds",
    "nanos",
    "name",
    "value",
    "0",
    "1",
    "2",
    "0.5",
    "-1",
    "²",
    "",
    "y[0]",
    "y[1]",
    "y[3]",
]
ATOMS = [
    None,
    True,
    0,
    3,
    -1,
    2.5,
    1e308,
    10**400,
    float("nan"),
    float("inf"),
    1772439300000,
    "Buffer",
    "",
    "²",
]
ATOMS += [
    "1;2;3",
    "1,5;2",
    "1 2;3 4;5 6",
    "[1,2,3]",
    '["a"',
    "{",
    "AAAAAAAA",
    "it's",
    "08:15:00",
    "1e999",
    "nan",
]
ATOMS += [
    "02.03.2026 8:15",
    "01/02/2026",
    "0001-01-01T00:00+14:00",
    "9999-12-31",
    "/Date(99999999999999999+9999)/",
]
SETTINGS = [
    {},
    {"unwrap": "payload"},
    {"each": "all", "unwrap": "payload"},
    {"fields": {"y": {"a": "all[].y", "b": "y"}, "x": "t", "meta": {"a": "n"}}},
    {"fields": {"count": "n", "dx": "t"}},
]
AVRO = json.loads("""{"type": "record", "name": "R", "fields": [
  {"name": "id", "type": ["null", "string"]},
  {"name": "y", "type": {"type": "array", "items": ["double", "null", "long"]}},
  {"name": "timestamp", "type": {"type": "long", "logicalType": "timestamp-millis"}},
  {"name": "all", "type": {"type": "array", "items": "R"}},
  {"name": "meta", "type": {"type": "map", "values": [
    {"type": "bytes", "logicalType": "decimal", "precision": 4}, {"type": "fixed", "name": "F", "size": 2},
    {"type": "enum", "name": "E", "symbols": ["A"]}, {"type": "array", "items": "null"}]}}]}""")
PROTO = """syntax = "proto3"; import "google/protobuf/struct.proto";
    import "google/protobuf/timestamp.proto";
    message R { string id = 1; repeated float y = 2; repeated sint64 x = 3; repeated R all = 4;
        bytes payload = 5; google.protobuf.Struct meta = 6;
        google.protobuf.Timestamp timestamp = 7; map<int32, R> n = 8; }"""


def document(rng, depth=3):
    kind = rng.randrange(8) if depth else 0
    if kind < 2:
        return rng.choice(ATOMS)
    if kind == 2:
        return [[rng.choice(ATOMS), rng.random()] if depth % 2 else rng.choice(ATOMS[:11]) for _ in range(3)]
    if kind == 3:
        return [document(rng, depth - 1) for _ in range(rng.randrange(4))]
    if kind == 4:
        inner = json.dumps(document(rng, depth - 1))
        return rng.choice([inner, base64.b64encode(inner.encode()).decode(), {"schema": 0, "payload": inner}])
    start = {"y": [1, 2, 3]} if kind == 5 else {}
    return start | {rng.choice(KEYS): document(rng, depth - 1) for _ in range(rng.randrange(5))}


def damaged(rng, payload):
    for _ in range(rng.randrange(4)):
        at = rng.randrange(len(payload) + 1)
        insert = rng.choice([b"", b"\0", b"\xff\xff\xff\x7f", rng.randbytes(1), payload[at : at + 9] * 20])
        payload = payload[:at] + insert + payload[at + rng.choice([0, 1, 1, 5]) :]
    return payload


@pytest.fixture(scope="module")
def registry():
    with StandInRegistry() as registry:
        yield registry


def makers(kind, registry):
    """A function that makes one input."""
    if kind == "documents":
        return lambda rng: json.dumps(document(rng, 4)).encode()
    if kind == "json":
        codings = [
            str.encode,
            lambda text: text.encode("utf-16"),
            lambda text: gzip.compress(text.encode(), mtime=0),
        ]
        return lambda rng: damaged(rng, rng.choice(codings)(json.dumps(document(rng))))
    if kind == "avro":
        leaf = {"id": "a", "y": [1.5, None, 3], "timestamp": 1, "all": [], "meta": {"a": "A", "b": [None]}}
        fastavro.schemaless_writer(buffer := io.BytesIO(), AVRO, leaf | {"all": [leaf], "meta": {"c": b"12"}})
        whole = registry.add(AVRO) + buffer.getvalue()
    else:
        leaf = {"id": "a", "y": [1, 2, 3], "x": [1, 2, 4], "meta": {"a": [1.5]}, "timestamp": {"seconds": 5}}
        made = message_class(compile_proto({"r.proto": PROTO}), "R")
        whole = Serializers(registry.url).protobuf(
            made(**leaf, all=[leaf], n={1: made(**leaf)}, payload=b"{}")
        )
    return lambda rng: whole[:5] + damaged(rng, whole[5:])


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


@pytest.mark.timeout(300 + RUNS // 20)
@pytest.mark.parametrize("kind", ["documents", "json", "avro", "protobuf"])
def test_any_input_gives_curves_or_our_own_error(kind, registry):
    rng, make, peak, read = random.Random(kind + SEED), makers(kind, registry), peak_bytes(), 0
    decoders = [decoder(schema_registry=RegistrySettings(url=registry.url), **each) for each in SETTINGS]
    for number in range(RUNS):
        value, began = make(rng), time.thread_time()
        for _, curve in (found := rng.choice(decoders).curves(record(value))):
            if isinstance(curve, Curve):
                read += 1
                msgspec.json.decode(encode_curve(curve))  # which is strict
            else:
                assert curve.reason != "internal_error", (value, curve)
                assert len(str(curve).encode()) < 2000, value
        assert found, value
        if kind == "documents" and number % 5 == 0:
            assert "internal_error" not in "".join(explain([record(value)], MessagesConfig(), ["a"])), value
        assert time.thread_time() - began < MOST_SECONDS, value
    assert read > RUNS // 50  # or the inputs would test only the first check
    assert peak_bytes() - peak < MOST_GROWTH
