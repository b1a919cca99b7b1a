"""Input from the Java producer and from librdkafka."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.kafka_cluster import java
from tests.support.kafka_plant import bump_model, message
from tests.support.needs import need
from tests.support.shapes import bumps

CODECS = ["none", "gzip", "snappy", "lz4", "zstd"]
VALUES = bumps(1, seed=9)[0].round(5)


def from_java(plant):
    need(shutil.which("javac"), "the Java producer needs a JDK")
    program = Path(__file__).with_name("Produce.java")
    arguments = [plant.cluster.address, plant.topics["curves"], json.dumps(VALUES.tolist())]
    subprocess.run([*java(), program, *arguments], check=True)


def from_librdkafka(plant):
    for codec in CODECS:
        curve = message(VALUES, codec)
        garbled = (b"garbled", b"{", [("line", "Süd".encode()), ("null", None)])
        records = [(codec.encode(), curve), (None, curve), (b"tombstone", None), (None, None), garbled]
        plant.send(records, compression_type=codec, linger_ms=1000)


@pytest.mark.parametrize("send", [from_java, from_librdkafka])
def test_every_codec_with_null_keys_tombstones_and_headers(plant, send):
    plant.create_topics(1)
    plant.start()
    send(plant)
    audit = plant.audit(once=True)

    assert (len(audit.scores), len(audit.rejects)) == (10, 15)
    expected = bump_model().score([VALUES]).p_value[0]
    assert {name: score["p_value"] for name, score in audit.by_id.items()} == dict.fromkeys(CODECS, expected)
    assert audit.reasons == {b"tombstone": "empty_message", None: "empty_message", b"garbled": "invalid_json"}
    for [reject] in audit.rejects.values():
        if reject.key() == b"garbled":
            assert reject.headers()[:2] == [("line", "Süd".encode()), ("null", b"")]
        elif reject.key() == b"tombstone":
            assert reject.value() is None
