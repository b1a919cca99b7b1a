"""No message can stop the monitor, fill its memory or flood its log."""

import json
import re
import resource
from pathlib import Path

from kafka import KafkaProducer

from monitor.formats.messages.payload import MAX_BYTES
from tests.support.kafka_plant import bump_model, message
from tests.support.shapes import bumps

VALUES = bumps(1, seed=9)[0].round(5)
GOOD = message(VALUES, "good")


def with_sample(text):
    return b'{"y": [%s, %s}' % (text, json.dumps(VALUES[1:].tolist())[1:].encode())


def test_odd_messages_get_a_reading_or_a_reason_and_the_rest_of_the_batch_is_scored(any_plant):
    plant = any_plant
    scored = {
        b"nan": with_sample(b"NaN"),
        b"text": with_sample(b'"%r"' % float(VALUES[0])),
        b"bom": b"\xef\xbb\xbf" + message(VALUES, "bom"),
        b"meta": message(VALUES, "meta", meta={"reading": float("nan"), "note": "</script>\u0000"}),
        b"good": GOOD,
    }
    rejected = {
        b"infinity": (with_sample(b"Infinity"), "invalid_curve"),
        b"huge": (with_sample(b"1e308"), "invalid_curve"),
        b"latin-1": (GOOD.replace(b"good", b"g\xfct"), "invalid_json"),
        b"empty": (b"", "empty_message"),
        b"nested": (b"[" * 100_000, "too_large"),
        b"big-meta": (message(VALUES, meta={"note": "x" * 70_000}), "too_large"),
        b"channels": (
            json.dumps({"y": {f"c{each}": [1, 2, 3] for each in range(300)}}).encode(),
            "too_large",
        ),
        b"model": (message(VALUES, model="lathe"), "unknown_model"),
        b"k" * 20_000: (GOOD, "too_large"),
    }
    plant.create_topics(1)
    plant.send([*((key, value) for key, (value, _) in rejected.items()), *scored.items()])
    plant.start()
    audit = plant.audit(once=True)  # which also holds all output to strict JSON

    assert audit.reasons == {key: reason for key, (_, reason) in rejected.items()}
    assert {audit.inputs[place] for place in audit.scores} == scored.keys()
    assert audit.by_id["bom"]["p_value"] == bump_model().score([VALUES]).p_value[0]


def test_messages_past_the_limits_are_rejected_under_a_memory_cap(plant):
    plant.cluster.create_topics([plant.topics["curves"]], max_message_bytes=2 * MAX_BYTES)
    replica = plant.start().wait_ready()
    plant.send([(b"good", GOOD)])
    plant.drain()
    cap = replica.usage.memory_info().vms + 700 * 2**20
    replica.usage.rlimit(resource.RLIMIT_AS, (cap, cap))

    plant.send([(b"bytes", b" " * MAX_BYTES + GOOD)])
    plant.send([(b"points", b'{"y": [%s0]}' % (b"0," * 10**7))], compression_type="lz4")
    plant.send([(b"lists", b'{"y": [%s[]]}' % (b"[]," * 10**7))], compression_type="gzip")
    plant.send([(b"batch", b" " * 70 * 2**20)], compression_type="zstd")
    plant.send([(b"many", b" " * 2**23 + GOOD)] * 100, compression_type="zstd")
    plant.send([(b"good", GOOD)])
    audit = plant.audit(once=True)

    assert audit.reasons == dict.fromkeys([b"bytes", b"points", b"lists", b"batch"], "too_large")
    assert len(audit.scores) == 102
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{replica.process.pid}/status").read_text())
    assert int(peak[1]) < 700 * 1024
    assert replica.metric("kafka_errors_total") == 0


def test_a_header_name_that_is_not_utf8_does_not_stop_its_partition(plant):
    class Latin1(str):
        def encode(self, *_):
            return super().encode("latin-1")

    plant.create_topics(1)
    with KafkaProducer(bootstrap_servers=plant.cluster.address, linger_ms=1000) as producer:
        for headers in ([], [(Latin1("Süd"), b"1")], []):
            producer.send(plant.topics["curves"], GOOD, headers=headers)
    plant.start()
    assert len(plant.audit(once=True).scores) == 3


def test_a_flood_of_rejects_does_not_flood_the_log(plant):
    plant.create_topics()
    plant.send([(None, b"{garbled")] * 5000)
    replica = plant.start()
    assert len(plant.audit(once=True).rejects) == 5000
    replica.wait(lambda: replica.metric("rejects_total", reason="invalid_json") == 5000)
    assert replica.logged("rejected")[0]["reason"] == "invalid_json"
    assert len(replica.output.splitlines()) < 30
