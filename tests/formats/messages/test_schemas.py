"""Avro, Protobuf and JSON Schema, in the bytes that Confluent's own serializers write."""

import datetime
import decimal
import io
import json
import ssl
import sys

import fastavro
import numpy as np
import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, header_schema_id_serializer

from monitor import CurveError, MonitorError
from monitor.config.loading import describe, load_config
from monitor.errors import Unavailable
from monitor.formats.messages.schemas import framing
from monitor.formats.messages.schemas.registry import RegistrySettings
from monitor.service.scoring.decoding import RecordDecoder
from tests.faults.test_secured import SECRET, make_certificates
from tests.support.records import decoder, read_one, record
from tests.support.registry import (
    CURVE_AVSC,
    CURVE_PROTO,
    Serializers,
    StandInRegistry,
    compile_proto,
    message_class,
)

Y = [0.0, 4.0, -1.25, 2.0]
CURVE = {"id": "SN-1", "y": Y}
PROTOS = {
    "point.proto": 'syntax = "proto3"; package parts; message Point { double t = 1; float force = 2; }',
    "curve.proto": CURVE_PROTO,
    "stroke.proto": """syntax = "proto3"; package press;
        import "point.proto"; import "google/protobuf/timestamp.proto";
        import "google/protobuf/wrappers.proto";
        message Other { Other next = 1; repeated Other more = 2; repeated sint32 y = 3; }
        message Line {
          enum Shift { EARLY = 0; LATE = 1; }
          message Stroke {
            int64 serial_no = 1; repeated parts.Point y = 2; google.protobuf.Timestamp timestamp = 3;
            string model = 4; repeated double x = 5; map<string, Shift> meta = 6;
            google.protobuf.StringValue machine = 7;
          }
        }""",
}


@pytest.fixture(scope="module")
def descriptors():
    return compile_proto(PROTOS)


@pytest.fixture
def registry():
    with StandInRegistry() as registry:
        yield registry


def reading(registry, **settings):
    return decoder(schema_registry=RegistrySettings(url=registry.url), **settings)


def record_of(**fields):
    return {"type": "record", "name": "R", "fields": [{"name": k, "type": v} for k, v in fields.items()]}


def array_of(items):
    return {"type": "array", "items": items}


def avro(value, schema):
    fastavro.schemaless_writer(buffer := io.BytesIO(), schema, value)
    return buffer.getvalue()


def stroke(descriptors):
    return message_class(descriptors, "press.Line.Stroke")(
        serial_no=2**60 + 1,
        y=[{"t": t, "force": force} for t, force in enumerate(Y)],
        timestamp={"seconds": 1772439300},
        meta={"shift": "LATE"},
        machine={"value": "press-7"},
    )


def check_stroke(curve):
    assert (curve.id, curve.model, curve.machine) == (str(2**60 + 1), None, "press-7")
    assert (curve.timestamp, curve.meta) == ("2026-03-02T08:15:00Z", {"shift": "LATE"})
    assert (curve.x.tolist(), curve.y.tolist()) == ([0, 1, 2, 3], [Y])


@pytest.mark.parametrize("in_header", [False, True])
@pytest.mark.parametrize("kind", ["avro", "json", "protobuf"])
def test_each_serializer(registry, descriptors, kind, in_header):
    settings = {"schema.id.serializer": header_schema_id_serializer} if in_header else {}
    writer, reader = Serializers(registry.url, **settings), reading(registry)
    value = getattr(writer, kind)(
        message_class(descriptors, "Curve")(**CURVE) if kind == "protobuf" else CURVE
    )
    assert bool(writer.headers) == in_header
    curve = read_one(value, reader, writer.headers)
    assert (curve.id, curve.y.tolist()) == ("SN-1", [Y])
    registry.stop()  # a schema is fetched once, and our own JSON needs none
    assert read_one(value, reader, writer.headers).id == read_one(CURVE, reader).id == "SN-1"


def test_a_nested_protobuf_message_with_references(registry, descriptors):
    value = Serializers(registry.url).protobuf(stroke(descriptors))
    check_stroke(read_one(value, reading(registry, fields={"id": "serial_no"})))


def test_a_registry_that_gives_the_text_of_a_proto_file(registry, descriptors):
    registry.add(PROTOS["point.proto"], "PROTOBUF", subject="parts/point")
    reference = {"name": "point.proto", "subject": "parts/point", "version": 1}
    frame = registry.add(PROTOS["stroke.proto"], "PROTOBUF", [reference])
    value = frame + b"\x04\x02\x00" + stroke(descriptors).SerializeToString()
    check_stroke(read_one(value, reading(registry, fields={"id": "serial_no"})))


def test_avro_references_and_logical_types(registry):
    writer = Serializers(registry.url)
    exact = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    samples = record_of(values=array_of(["null", exact])) | {"name": "Samples", "namespace": "a"}
    writer.client.register_schema("samples", Schema(json.dumps(samples), "AVRO"))
    channels = record_of(force="a.Samples", speed="a.Samples") | {"name": "b.Channels"}
    inner = [SchemaReference("a.Samples", "samples", 1)]
    writer.client.register_schema("channels", Schema(json.dumps(channels), "AVRO", inner))
    schema = record_of(y="b.Channels", timestamp={"type": "long", "logicalType": "timestamp-micros"})
    row = {"values": [decimal.Decimal("1.25"), None, decimal.Decimal(-3)]}
    sent = {
        "y": {"force": row, "speed": row},
        "timestamp": datetime.datetime.fromisoformat("2026-03-02T08:15Z"),
    }
    value = writer.avro(sent, schema, [SchemaReference("b.Channels", "channels", 1)])
    curve = read_one(value, reading(registry, fields={"y": "y.speed.values"}))
    np.testing.assert_equal((curve.y, curve.timestamp), ([[1.25, np.nan, -3]], "2026-03-02T08:15:00Z"))


def test_old_and_new_schemas_share_a_topic(registry):
    writer, reader = Serializers(registry.url), reading(registry)
    later = record_of(machine="string", y=array_of("float"), id="long")
    values = [writer.avro(CURVE), writer.avro({"machine": "m", "y": Y, "id": 2}, later), writer.avro(CURVE)]
    curves = [read_one(value, reader) for value in values]
    assert [(each.id, each.machine) for each in curves] == [("SN-1", None), ("2", "m"), ("SN-1", None)]
    assert all(each.y.tolist() == [Y] for each in curves)


def test_json_within_avro_and_a_key_in_avro(registry):
    writer = Serializers(registry.url)
    value = writer.avro({"payload": json.dumps(CURVE).encode()}, record_of(payload="bytes"))
    reader = reading(registry, unwrap="payload", model_from="key")
    [(_, curve)] = reader.curves(record(value, writer.avro("press-7", {"type": "string"})))
    assert (curve.model, curve.y.tolist()) == ("press-7", [Y])


@pytest.mark.parametrize("replayed", [False, True])
def test_an_unknown_schema_is_a_reject_until_it_is_registered(registry, monkeypatch, replayed):
    reader, value = reading(registry), b"\0\0\0\0\x63" + avro(CURVE, CURVE_AVSC)
    monkeypatch.setattr(framing, "UNKNOWN_SECONDS", 1000)
    for _ in range(20):
        with pytest.raises(CurveError, match="has no schema 99") as caught:
            read_one(value, reader)
    assert (caught.value.reason, len(registry.requests)) == ("unknown_schema", 1)
    registry.add(CURVE_AVSC, id=99)
    if not replayed:
        monkeypatch.setattr(framing, "UNKNOWN_SECONDS", 0)
    headers = [("curve-monitor-replay-of", b"curves:0:0")] * replayed
    assert read_one(value, reader, headers).id == "SN-1"


@pytest.mark.parametrize("status", [None, 200, 301, 401, 403, 404, 429, 500, 503])
def test_a_registry_in_trouble_rejects_nothing(registry, status):
    reader, value = reading(registry), Serializers(registry.url).avro(CURVE)
    registry.status = status or registry.stop()
    with pytest.raises(Unavailable, match=f"the schema registry at {registry.url} cannot be used"):
        reader.curves(record(value))
    registry.status = None if status else registry.start().status
    assert read_one(value, reader).id == "SN-1"


def test_a_second_address_is_tried(registry):
    value, down = Serializers(registry.url).avro(CURVE), StandInRegistry()
    assert read_one(value, schema_registry=RegistrySettings(url=f"{down.url},{registry.url}")).id == "SN-1"


def test_a_missing_extra_rejects_nothing(registry, monkeypatch):
    value = Serializers(registry.url).avro(CURVE)
    monkeypatch.setitem(sys.modules, "monitor.formats.messages.schemas.avro", None)
    with pytest.raises(Unavailable, match=r"pip install 'curve-monitor\[avro\]'"):
        reading(registry).curves(record(value))


def configured(folder, messages):
    (folder / "monitor.yaml").write_text(json.dumps({"messages": messages}))
    return load_config(folder / "monitor.yaml", need_models=False)


def test_tls_with_a_client_certificate_and_a_password(tmp_path):
    make_certificates(tmp_path)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tmp_path / "ca.pem")
    tls.load_cert_chain(tmp_path / "broker.pem", tmp_path / "broker.key")
    tls.verify_mode = ssl.CERT_REQUIRED
    with StandInRegistry(f"line:{SECRET}@", tls) as registry:
        value = registry.add(CURVE_AVSC) + avro(CURVE, CURVE_AVSC)
        files = {"ssl_cafile": "ca.pem", "ssl_certfile": "client.pem", "ssl_keyfile": "client.key"}
        right = {"url": registry.url, "username": "line", "password": f"{SECRET}@", "ssl_password": SECRET}
        in_url = {"url": registry.url.replace("//", f"//line:{SECRET}%40@"), "username": "", "password": ""}
        for changes, words in [
            ({}, None),
            (in_url, None),
            (in_url | {"password": "wrong"}, "HTTP 401; check the username"),
            ({"ssl_cafile": "stranger.pem"}, "certificate verify failed"),
        ]:
            config = configured(tmp_path, {"schema_registry": right | files | changes})
            assert SECRET not in describe(config) + repr(config)
            if not words:
                assert read_one(value, RecordDecoder(config.messages)).id == "SN-1"
                continue
            with pytest.raises(Unavailable, match=words) as caught:
                read_one(value, RecordDecoder(config.messages))
            assert SECRET not in str(caught.value)


@pytest.fixture
def folder(tmp_path, descriptors):
    for name, text in PROTOS.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "curve.avsc").write_text(json.dumps(CURVE_AVSC))
    (tmp_path / "all.desc").write_bytes(descriptors)
    return tmp_path


def test_schema_files(folder, descriptors):
    def read(value, **messages):
        return read_one(value, RecordDecoder(configured(folder, messages).messages))

    bare = message_class(descriptors, "Curve")(**CURVE).SerializeToString()
    wrapped = {"payload": {"type": "Buffer", "data": list(bare)}}
    for curve in (
        read(avro(CURVE, CURVE_AVSC), format="avro", schema="curve.avsc"),
        read(avro(CURVE, CURVE_AVSC), schema="curve.avsc"),
        read(CURVE, format="avro", schema="curve.avsc"),
        read(bare, format="protobuf", schema="curve.proto"),
        read(wrapped, schema="all.desc", schema_message="Curve", unwrap="payload"),
    ):
        assert (curve.id, curve.y.tolist()) == ("SN-1", [Y])
    value = stroke(descriptors).SerializeToString()
    check_stroke(
        read(value, schema="all.desc", schema_message="press.Line.Stroke", fields={"id": "serial_no"})
    )


@pytest.mark.parametrize(
    ("messages", "words"),
    [
        ({"format": "avro"}, "needs a schema file"),
        ({"format": "json", "schema": "curve.avsc"}, "leave `schema` out"),
        ({"schema": "lost.avsc"}, "lost.avsc cannot be used: No such file"),
        ({"format": "avro", "schema": "curve.proto"}, "curve.proto cannot be used"),
        ({"format": "protobuf", "schema": "curve.avsc"}, "no Avro schema, .proto file or descriptor set"),
        ({"schema": "all.desc"}, "name one of Other, Line"),
        ({"schema": "all.desc", "schema_message": "Curv"}, "did you mean 'Curve'"),
        ({"schema_registry": {"url": "line:hunter2@localhost:8081"}}, "starts with http://"),
        (
            {"schema_registry": {"url": "https://localhost", "ssl_cafile": "lost.pem"}},
            "lost.pem cannot be used",
        ),
        ({"unwrap": "a b"}, "unwrap: 'a b' is not a JMESPath expression"),
    ],
)
def test_bad_settings(folder, messages, words):
    with pytest.raises(MonitorError, match=f"line 1: .*{words}") as caught:
        configured(folder, messages)
    assert "hunter2" not in str(caught.value)


def varint(number):
    return avro(-(number + 1) // 2 if number % 2 else number // 2, "long")


def test_the_limits_hold_for_every_encoding(registry, descriptors):
    def nested(depth):
        return b"\x0a" + varint(len(inner := nested(depth - 1))) + inner if depth else b""

    registry.add(PROTOS["point.proto"], "PROTOBUF", subject="point")
    references = [{"name": "point.proto", "subject": "point", "version": 1}]
    other = registry.add(PROTOS["stroke.proto"], "PROTOBUF", references) + b"\0"
    doubling = "null"
    for level in range(30):  # a billion values in no bytes at all
        doubling = record_of(a=doubling, b=f"N{level - 1}" if level else "null") | {"name": f"N{level}"}
    reader = reading(registry)
    for value, words in [
        (registry.add(array_of("null")) + avro(2**40, "long"), "values"),
        (registry.add(array_of(record_of())) + avro(600_000, "long"), "lists and objects"),
        (registry.add(record_of(next=["null", "R"])) + b"\x02" * 100_000, "deep"),
        (registry.add(doubling), "lists and objects"),
        (registry.add(CURVE_AVSC) + bytes(2**25), "bytes"),
        (registry.add({}, "JSON") + b"[" * 100, "deep"),
        (other + nested(70), "deep"),
        (other + b"\x1a" + varint(3_000_000) + bytes(3_000_000), "values"),
    ]:
        with pytest.raises(CurveError, match=words) as caught:
            read_one(value, reader)
        assert caught.value.reason == "too_large"


@pytest.mark.parametrize(
    ("schema", "kind", "body", "reason", "words"),
    [
        (CURVE_AVSC, "AVRO", avro(CURVE, CURVE_AVSC)[:-3], "invalid_encoding", "cut short"),
        (CURVE_AVSC, "AVRO", avro(CURVE, CURVE_AVSC) + b"more", "invalid_encoding", "4 bytes are left over"),
        (CURVE_AVSC, "AVRO", b"\x01", "invalid_encoding", "no branch -1"),
        (CURVE_PROTO, "PROTOBUF", b"\x02\x0a", "invalid_encoding", r"no message at the indexes \[5\]"),
        ("{broken", "AVRO", b"", "unknown_schema", "schema 1 cannot be used"),
        ("message {", "PROTOBUF", b"\0", "unknown_schema", "Expected message name"),
        ("<xml/>", "XSD", b"", "unknown_schema", "its type is 'XSD'"),
    ],
)
def test_damaged_messages_and_schemas(registry, schema, kind, body, reason, words):
    with pytest.raises(CurveError, match=words) as caught:
        read_one(registry.add(schema, kind) + body, reading(registry))
    assert caught.value.reason == reason


def test_a_reference_cannot_name_a_file_outside_its_folder(registry, tmp_path):
    registry.add(CURVE_PROTO, "PROTOBUF", subject="a")
    reference = {"name": str(tmp_path / "a.proto"), "subject": "a", "version": 1}
    with pytest.raises(CurveError, match="no plain relative path"):
        read_one(registry.add(CURVE_PROTO, "PROTOBUF", [reference]) + b"\0", reading(registry))
    assert not list(tmp_path.iterdir())
