"""Topics that refuse writes, lose records or hold aborted ones; and work that is slow."""

import itertools
import json
import signal
import threading
import time

import numpy as np
import pytest
from confluent_kafka import TopicPartition

from monitor.background import in_background
from monitor.config.loading import load_config
from monitor.conformal.verdicts import Classifier
from monitor.service.run import run
from tests.support.kafka_plant import bump_model, line, message
from tests.support.kafka_replica import get
from tests.support.shapes import bumps, double_bumps

both_modes = pytest.mark.parametrize("once", [False, True], ids=["at-least-once", "exactly-once"])


def limit_size(plant, role, size):
    plant.cluster.alter_topic(plant.topics[role], max_message_bytes=size)


@pytest.mark.parametrize(("role", "once"), [("alerts", False), ("rejects", False), ("scores", True)])
def test_nothing_is_committed_while_an_output_topic_refuses_writes(plant, role, once):
    plant.config["kafka"]["exactly_once"] = once
    plant.create_topics(1)
    limit_size(plant, role, 100)
    first = b"{garbled" if role == "rejects" else message(double_bumps(1)[0])  # it needs that topic
    plant.send([(b"first", first), *itertools.islice(line(), 14)])
    replica = plant.start()
    replica.wait(lambda: len(replica.logged("Kafka failed")) >= 3)

    assert all(f"topic {plant.topics[role]}:" in line["error"] for line in replica.logged("Kafka failed"))
    assert plant.offsets() == {0: (0, 15)}
    status, why = replica.get("/-/ready")
    assert (status, plant.topics[role] in why) == (503, True)
    assert (replica.metric("consumer_lag"), replica.metric("curves_scored_total")) == (15, 0)

    limit_size(plant, role, 10**6)
    plant.audit(once=True)  # in either mode, the retries repeat nothing that the other topics took
    assert replica.wait_ready().metric("rebalances_total") == 1


@both_modes
def test_a_reject_too_large_for_its_topic_is_recorded_in_short(plant, once):
    plant.config["kafka"]["exactly_once"] = once
    plant.create_topics(1)
    limit_size(plant, "rejects", 20_000)
    large = [(b"value", b"x" * 500_000), (b"k" * 90_000, b"{}"), (b"header", b"?", [("big", b"h" * 50_000)])]
    plant.send_parts(20)
    plant.send([*large, *[(b"fits", b"y" * 10_000)] * 4])
    replica = plant.start()
    audit = plant.audit(once=True)

    rejects = [copies[0] for _, copies in sorted(audit.rejects.items())][1:]
    cut = [dict(reject.headers()).get("curve-monitor-truncated") for reject in rejects]
    assert cut == [b"500000", b"2", b"1", None, None, None, None]
    assert (rejects[0].value(), rejects[-1].value()) == (b"x" * 256, b"y" * 10_000)
    assert replica.metric("kafka_errors_total") == 0


def test_offsets_removed_by_retention_are_reported(plant):
    plant.create_topics(1)
    replica = plant.start()
    plant.send_parts(10)
    plant.drain()
    replica.stop()
    plant.send_parts(50)
    plant.cluster.admin_call("delete_records", [TopicPartition(plant.topics["curves"], 0, 40)])
    replica = plant.start()
    plant.drain()

    audit = plant.read()
    [alert] = audit.alerts_of("records_lost")
    assert (alert["source"]["offset"], alert["count"], alert["resumed_at"]) == (10, 30, 40)
    assert not audit.lost
    assert "offsets 10 to 39" in replica.wait(lambda: replica.logged("records lost"))[0]["summary"]
    assert replica.metric("records_lost_total") == 30


def test_a_curves_topic_made_anew_is_read_from_its_start(plant):
    plant.client["request_timeout_ms"] = 2000
    plant.create_topics(1)
    replica = plant.start()
    plant.send_parts(40)
    plant.drain()
    plant.cluster.admin_call("delete_topics", [plant.topics["curves"]])
    replica.wait(lambda: replica.logged("created topics"))
    plant.send([(b"new", message(bumps(1)[0], "new"))])
    replica.wait(lambda: replica.metric("curves_scored_total") == 39)


def test_aborted_input_is_never_scored_and_leaves_no_lag(plant):
    plant.create_topics(1)
    replica = plant.start().wait_ready()
    producer = plant.producer(transactional_id=f"{plant.group}-line")
    producer.init_transactions()
    for name in ("aborted-1", "kept", "aborted-2"):
        producer.begin_transaction()
        producer.produce(plant.topics["curves"], message(bumps(1)[0], name))
        producer.flush()
        (producer.commit_transaction if name == "kept" else producer.abort_transaction)()
    replica.wait(lambda: plant.offsets() == {0: (6, 6)})
    assert list(plant.audit(once=True).by_id) == ["kept"]
    replica.wait(lambda: replica.metric("consumer_lag") == 0)


def test_very_long_curves_and_a_slow_fit_cost_no_membership(plant):
    plant.client["max_poll_interval_ms"] = 4000
    np.save(plant.folder / "reference.npy", bumps(120))
    plant.config["models"]["press"] = {"reference": "reference.npy", "method": "efdm"}
    replica = plant.start().wait_ready()
    np.save(plant.folder / "reference.npy", bumps(120, seed=1))
    replica.signal(signal.SIGHUP)
    fitters = replica.wait(replica.usage.children)
    for fitter in fitters:  # a fit that takes longer than the group would wait for a poll
        fitter.suspend()
    try:
        resume_at = time.monotonic() + 5
        values = bumps(1, 100_000)[0].round(5)
        plant.send([(b"long", json.dumps({"id": "long", "y": values.tolist()}).encode())] * 60)
        plant.drain()
        time.sleep(max(resume_at - time.monotonic(), 0))
    finally:
        for fitter in fitters:
            fitter.resume()
    replica.wait(lambda: replica.metric("alerts_total", kind="model_changed"))
    audit = plant.audit(once=True)

    assert len(audit.scores) == 60
    assert audit.by_id["long"]["p_value"] == bump_model().score([values]).p_value[0]
    assert (replica.metric("rebalances_total"), replica.metric("kafka_errors_total")) == (1, 0)


def test_batches_shrink_so_that_slow_scoring_costs_no_membership(plant, monkeypatch):
    explained = Classifier.explained

    def slowly(classifier, curves):
        time.sleep(0.08 * len(curves))
        return explained(classifier, curves)

    monkeypatch.setattr(Classifier, "explained", slowly)
    plant.client["max_poll_interval_ms"] = 4000  # less than 64 of these curves take
    plant.create_topics(1)
    plant.send_parts(112)
    stop, addresses = threading.Event(), []
    running = in_background(lambda: run(load_config(plant.write_config()), stop, addresses.append))
    try:
        plant.audit(once=True)
        assert "curve_monitor_rebalances_total 1.0" in get(f"{addresses[0]}/metrics")[1]
    finally:
        stop.set()
    running.result(10)
