"""Reads what Confluent's serializers write through a real schema registry, and times each encoding.

The registry is Apicurio, fetched once with Maven (100 MB) and run on loopback. Run from the project's root:
python -m benchmarks.registry
"""

import contextlib
import json
import subprocess
import tarfile
import time
import timeit
from pathlib import Path

import numpy as np
from confluent_kafka.schema_registry import Schema, SchemaReference

from benchmarks.markdown import print_table
from monitor.errors import Unavailable
from monitor.formats.messages.schemas.registry import RegistrySettings
from tests.support.kafka_cluster import QUICK_JVM, free_port, wait_until
from tests.support.kafka_replica import get
from tests.support.records import decoder, record
from tests.support.registry import CURVE_AVSC, CURVE_PROTO, Serializers, compile_proto, message_class

APICURIO = "io.apicurio:apicurio-registry-app:2.3.1.Final:tar.gz:all"
CACHE = Path.home() / ".cache" / "curve-monitor-tests" / "apicurio"
CURVE = {"id": "SN-1042", "y": np.random.default_rng(0).normal(size=200).round(5).tolist()}
PROTOS = {
    "curve.proto": CURVE_PROTO,
    "batch.proto": 'syntax = "proto3"; import "curve.proto"; message Batch { repeated Curve curves = 1; }',
}


@contextlib.contextmanager
def apicurio():
    if not list(CACHE.glob("*.jar")):
        CACHE.mkdir(parents=True, exist_ok=True)
        fetch = ["mvn", "-B", "-q", "dependency:copy", f"-Dartifact={APICURIO}", f"-DoutputDirectory={CACHE}"]
        subprocess.run(fetch, cwd=CACHE, check=True)
        with tarfile.open(next(CACHE.glob("*.tar.gz"))) as archive:
            archive.extractall(CACHE, filter="data")
    port = free_port()
    url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
    command = ["java", *QUICK_JVM, "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}", "-jar"]
    with subprocess.Popen(
        [*command, next(CACHE.glob("*.jar"))], cwd=CACHE, stdout=subprocess.DEVNULL
    ) as java:

        def is_up():
            with contextlib.suppress(OSError):
                return get(f"{url}/subjects")[0] == 200

        try:
            wait_until(is_up, 180)
            yield url
        finally:
            java.kill()


def messages(url):
    """Each kind's name, its bytes, and where its curves lie."""
    descriptors = compile_proto(PROTOS)
    one, batch = (message_class(descriptors, name) for name in ("Curve", "Batch"))
    yield "plain JSON", json.dumps(CURVE).encode(), None
    yield "JSON Schema", Serializers(url, "json").json(CURVE), None
    yield "Avro", Serializers(url, "avro").avro(CURVE), None
    later = CURVE_AVSC | {"fields": [{"name": "lot", "type": "string", "default": ""}, *CURVE_AVSC["fields"]]}
    yield "Avro, a later version", Serializers(url, "avro").avro(CURVE | {"lot": "A17"}, later), None
    writer = Serializers(url, "batch")
    writer.client.register_schema("curve", Schema(json.dumps(CURVE_AVSC), "AVRO"))
    outer = {"type": "record", "name": "Batch", "fields": [{"name": "curves", "type": "Curve"}]}
    value = writer.avro({"curves": CURVE}, outer, [SchemaReference("Curve", "curve", 1)])
    yield "Avro with a reference", value, "curves"
    yield "Protobuf", Serializers(url, "one").protobuf(one(**CURVE)), None
    yield "Protobuf with a reference", Serializers(url, "many").protobuf(batch(curves=[CURVE])), "curves"


def microseconds(work):
    return min(timeit.repeat(work, number=100, repeat=20, timer=time.process_time)) * 1e4


def readings(url):
    plain = json.dumps(CURVE).encode()
    for name, value, each in messages(url):
        reader, sent = decoder(schema_registry=RegistrySettings(url=url), each=each), record(value)
        [(_, curve)] = reader.curves(sent)
        assert (curve.id, curve.y.tolist()) == (CURVE["id"], [CURVE["y"]]), name
        ours = microseconds(lambda reader=reader, sent=sent: reader.curves(sent))
        peer = microseconds(lambda: np.array(json.loads(plain)["y"]))
        yield name, len(value), f"{ours:.0f}", f"{ours / peer:.1f}"


if __name__ == "__main__":
    with apicurio() as url:
        headings = ["encoding", "bytes", "microseconds", "times json.loads and numpy"]
        print_table("One curve of 200 points", headings, readings(url))
        reader, unknown = decoder(schema_registry=RegistrySettings(url=url)), b"\0\0\0\x10"
        assert reader.curves(record(unknown + b"\0body"))[0].curve.reason == "unknown_schema"
    try:
        reader.curves(record(unknown + b"\1body"))
    except Unavailable as error:
        print(f"\nAn unknown schema is a reject. With the registry stopped: {error}")
    else:
        raise AssertionError("a record was judged while the registry was down")
