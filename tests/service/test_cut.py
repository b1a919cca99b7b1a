"""`curve-monitor cut` on real Kafka, and its processor on records of our own."""

import json
from types import SimpleNamespace

import pytest
import yaml

from monitor.broker.health import Health
from monitor.broker.records import Commit, Gap
from monitor.config.loading import load_config
from monitor.errors import MonitorError
from monitor.service import cut
from monitor.service.loop_metrics import LoopMetrics
from tests.support.kafka_audit import read_topic
from tests.support.kafka_plant import IMPATIENT
from tests.support.signals import RULES, as_records, in_blocks, interleaved, jumbled, send_samples, signal


def curves_in(plant):
    return [
        json.loads(record.value()) for record in read_topic(plant.cluster.address, plant.topics["curves"])
    ]


def test_a_kill_in_mid_cycle_loses_shortens_and_repeats_nothing(plant):
    topic = f"{plant.group}-samples"
    del plant.config["models"]
    plant.config["cycles"] = RULES["flag"] | {"topic": topic, "late": 0.5}
    plant.config["kafka"]["exactly_once"] = True
    plant.client |= IMPATIENT
    plant.cluster.create_topics([topic], 2)
    signals = {name: signal("flag", name, seed=seed) for seed, name in enumerate("ABC")}
    records = as_records(jumbled(interleaved(*(in_blocks(rows) for rows, _ in signals.values()))))
    records.insert(5, (b"A", b"{garbled"))

    send_samples(plant, topic, records[:57])
    first = plant.start(command="cut").wait_ready()
    first.wait(lambda: first.metric("cycles_total", outcome="sent") == 6)
    first.kill()
    second = plant.start(command="cut")
    send_samples(plant, topic, records[57:])
    second.wait(lambda: second.metric("cycles_total", outcome="sent") >= 12)
    assert second.metric("sample_messages_total", outcome="rejected") == 0
    second.stop()

    curves = curves_in(plant)
    for name, (_, forces) in signals.items():
        assert [curve["y"]["force"] for curve in curves if curve["machine"] == name] == forces
    assert curves[0]["id"] == f"{curves[0]['machine']}@{curves[0]['timestamp']}"


class Bench:
    def __init__(self, folder, cycles, **config):
        (folder / "cut.yaml").write_text(yaml.safe_dump({"cycles": cycles} | config))
        self.health = Health(ends={})
        self.cutting = cut.Cutting(
            load_config(folder / "cut.yaml", need_models=False), self.health, LoopMetrics(self.health)
        )
        self.positions = {("samples", 0): 0, ("samples", 1): 0}
        self.cutting.assign(dict.fromkeys(self.positions, Commit(0)))

    def take(self, pairs=(), partition=lambda _: 0, gaps=()):
        records = []
        for at, (key, value) in enumerate(pairs):
            place = ("samples", partition(at))
            facts = {
                "offset": self.positions[place],
                "timestamp": 0,
                "key": key,
                "value": value,
                "headers": [],
            }
            records.append(SimpleNamespace(topic=place[0], partition=place[1], **facts))
            self.positions[place] += 1
        return self.cutting.process(records, gaps, self.positions).outputs

    def look(self, seconds, waiting=0):
        """The brokers say where the partitions end, every two seconds."""
        outputs = []
        for _ in range(seconds // 2):
            self.health.ends = {place: offset + waiting for place, offset in self.positions.items()}
            self.health.ends_at = (self.health.ends_at or cut.time.monotonic()) + 2
            outputs += self.take()
        return outputs


def test_silence_ends_a_cycle_only_while_the_brokers_say_that_nothing_is_waiting(tmp_path):
    bench = Bench(tmp_path, RULES["gap"])
    assert [
        json.loads(each.value)["machine"] for each in bench.take(as_records(signal("gap", cycles=3)[0]))
    ] == ["press-1"]
    assert not bench.look(60, waiting=5)
    bench.health.ends_at += 60  # an outage, after which gateways need time to reconnect
    assert not bench.look(20)
    assert len(bench.look(20)) == 2


def test_a_cycle_that_never_ends_raises_an_alert_and_memory_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(cut, "MOST_BYTES", 5000)
    records = [(b"press", json.dumps({"timestamp": at, "on": at > 0, "y": 1}).encode()) for at in range(500)]
    (output,) = Bench(tmp_path, {"while": "on"}).take(records)
    alert = json.loads(output.value)
    assert (output.topic, alert["kind"], alert["reason"]) == ("curve-alerts", "cycle_dropped", "too_long")
    assert alert["machine"] == "press"


def test_samples_spread_over_partitions_give_alerts_and_no_curves_with_holes(tmp_path):
    records = [(None, value) for _, value in as_records(signal("flag")[0])]
    outputs = Bench(tmp_path, RULES["flag"]).take(records, partition=lambda at: at % 2)
    assert {json.loads(each.value).get("reason") for each in outputs} == {"scattered"}


def test_the_cycle_in_which_records_were_deleted_is_not_sent(tmp_path):
    rows, forces = signal("flag", cycles=2)
    bench = Bench(tmp_path, RULES["flag"])
    bench.take(as_records(rows[:50]))
    alert, curve = bench.take(as_records(rows[60:]), gaps=[Gap("samples", 0, 50, 60)]) + bench.look(6)
    assert (json.loads(alert.value)["kind"], json.loads(curve.value)["y"]["force"]) == (
        "records_lost",
        forces[1],
    )


def test_a_bad_message_is_rejected_and_the_model_goes_where_the_monitor_looks_for_it(tmp_path):
    bench = Bench(tmp_path, RULES["flag"], messages={"model_from": "key"})
    records = [(b"bearing", value) for _, value in as_records(signal("flag", cycles=1)[0])]
    rejected, curve = bench.take([(None, b"{garbled"), *records]) + bench.look(6)
    assert (rejected.topic, rejected.value) == ("curve-rejects", b"{garbled")
    assert (curve.topic, curve.key) == ("curves", b"bearing")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cycles: {topic: samples}", "line 1: cycles is not valid.*exactly one rule"),
        ("cycles: {topic: curves, gap: 1}", "a topic of their own"),
        ("cycles: {topic: 'a b', gap: 1}", "cycles.topic"),
        ("cycles: {gap: soon}", "cycles.gap is 'soon'.*seconds"),
        ("cycles: {whilst: on}", "did you mean 'while'"),
        ("cycles: {gap: 1, fields: {y: 'a b'}}", "not a JMESPath expression"),
        ("cycles: {gap: 1}\nkafka: {topics: {curves: [a, b]}}", "needs `output`"),
    ],
)
def test_a_bad_section_is_named(tmp_path, text, message):
    (tmp_path / "cut.yaml").write_text(text)
    with pytest.raises(MonitorError, match=message):
        load_config(tmp_path / "cut.yaml", need_models=False)
