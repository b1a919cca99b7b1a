"""The main job, from topic to topic."""

import json
import signal

import numpy as np
import pytest

import monitor
from tests.support.kafka_plant import bump_model, message
from tests.support.shapes import bumps


def test_curves_become_scores_alerts_and_rejects(any_plant):
    plant = any_plant
    replica = plant.start().wait_ready()
    plant.send_parts(200)
    audit = plant.audit(once=True)

    assert (len(audit.scores), len(audit.rejects)) == (190, 10)
    assert all(audit.by_id[f"part-{number}"]["outlier"] for number in range(7, 200, 20))
    score = audit.by_id["part-7"]
    [alert] = [alert for alert in audit.alerts_of("outlier") if alert["id"] == "part-7"]
    assert alert == score | {"kind": "outlier", "summary": alert["summary"]}
    assert alert["summary"].startswith("press: part-7 is an outlier")
    assert score["source"]["topic"] == plant.topics["curves"]
    replica.wait(lambda: replica.metric("curves_scored_total", model="press") == 190)
    replica.wait(lambda: replica.series("consumer_lag") and replica.metric("consumer_lag") == 0)
    assert replica.metric("model_info", version=bump_model().version, method="efdm") == 1
    assert "part-187" in replica.get("/")[1]
    replica.stop()
    assert all(json.loads(line)["level"] != "error" for line in replica.output.splitlines())


def test_sigterm_commits_the_batch_so_that_a_restart_repeats_nothing(plant):
    plant.create_topics()
    with plant.under_load(1000):
        for _ in range(2):
            plant.start().wait_to_score(100).stop()
    plant.start()
    plant.audit(once=True)


def test_diode_lot_two_is_flagged_and_a_refresh_loses_nothing(plant, data):
    diodes = np.load(data / "labelled" / "diode_iv.npz")
    lots = [diodes["values"][diodes["label"] == label] for label in (0, 1)]
    assert [len(lot) for lot in lots] == [145, 149]
    np.save(plant.folder / "reference.npy", lots[0])
    plant.config["models"] = {"diode": {"reference": "reference.npy", "method": "efdm", "alpha": 0.1}}
    plant.create_topics()
    replica = plant.start()

    def lot_two(name):
        for number, values in enumerate(lots[1]):
            yield b"%d" % number, json.dumps({"id": f"{name}-{number}", "y": values.tolist()}).encode()

    garbage = {
        b"text": b"not json",
        b"bytes": b"\xff\x00\xfe",
        b"no-y": b'{"id": 1}',
        b"short": b'{"y": [1]}',
    }
    plant.send([*lot_two("first"), *garbage.items()])
    model = monitor.fit(lots[0], method="efdm")
    audit = plant.audit(once=True)

    scores = [audit.by_id[f"first-{number}"] for number in range(149)]
    assert [score["p_value"] for score in scores] == model.score(lots[1]).p_value.tolist()
    assert np.mean([score["outlier"] for score in scores]) >= 0.9
    assert {copies[0].key(): copies[0].value() for copies in audit.rejects.values()} == garbage

    np.save(plant.folder / "reference.npy", lots[1])
    replica.signal(signal.SIGHUP)
    stream = (record for turn in range(1000) for record in lot_two(turn))
    with plant.under_load(10, stream):
        replica.wait(lambda: not replica.series("model_info", version=model.version), 200)
    plant.send(lot_two("last"))
    audit = plant.audit(once=True)

    [change] = audit.alerts_of("model_changed")
    assert change["previous_version"] == model.version != change["model_version"]
    last = [audit.by_id[f"last-{number}"] for number in range(149)]
    assert {score["model_version"] for score in last} == {change["model_version"]}
    assert np.mean([score["outlier"] for score in last]) < 0.25
    scores = audit.by_id.values()
    replica.wait(lambda: replica.metric("curves_scored_total") == len(scores))
    assert (
        replica.metric("outliers_total")
        == replica.metric("outlier_causes_total")
        == len(audit.outlier_alerts)
    )
    assert replica.metric("p_value_bucket", le="0.1") == sum(score["outlier"] for score in scores)
    assert replica.metric("p_value_sum") == pytest.approx(sum(score["p_value"] for score in scores))
    assert replica.metric("latency_seconds_count") == len(scores)
    assert replica.metric("rejects_total") == len(garbage)
    assert replica.metric("alerts_total") == len(audit.alerts)
    assert replica.metric("rebalances_total") == 1


def test_a_broken_refresh_leaves_the_old_model_serving(plant):
    plant.config["reload_seconds"] = 0.1
    replica = plant.start().wait_ready()
    (plant.folder / "press.npz").write_bytes(b"half a file")
    replica.wait(lambda: replica.metric("alerts_total", kind="reload_failed"))
    plant.send_parts(20)
    audit = plant.audit(once=True)

    assert {score["model_version"] for score in audit.by_id.values()} == {bump_model().version}
    assert len(audit.alerts_of("reload_failed")) == len(replica.logged("reload failed")) == 1
    assert [sample.value for sample in replica.series("model_last_reload_successful")] == [0]


def test_a_controllers_own_json_is_mapped_and_routed_by_header(plant):
    bump_model(1).save(plant.folder / "spindle.npz")
    plant.config["models"]["spindle"] = {"file": "spindle.npz"}
    plant.config["messages"] = {
        "fields": {"id": "part.serial", "timestamp": "at", "y": "steps[].torque[]"},
        "model_from": "header",
        "model_header": "station",
    }
    values = bumps(1, seed=5)[0]
    steps = [{"torque": values[:20].tolist()}, {"torque": values[20:].tolist()}]
    document = json.dumps({"part": {"serial": "SN-1"}, "at": 1772439300000, "steps": steps}).encode()
    plant.start().wait_ready()
    plant.send([(b"a", document, [("station", b"spindle")]), (b"b", document, [("station", b"lathe")])])
    audit = plant.audit(once=True)

    score = audit.by_id["SN-1"]
    assert (score["model"], score["p_value"]) == ("spindle", bump_model(1).score([values]).p_value[0])
    assert score["timestamp"].startswith("2026-03-02T08:15:00")
    assert audit.reasons == {b"b": "unknown_model"}


def test_a_new_group_can_start_at_the_end(plant):
    plant.create_topics()
    plant.send_parts(20)
    plant.client["auto_offset_reset"] = "latest"
    plant.start().wait_ready()
    plant.send([(b"new", message(bumps(1)[0], "new"))])
    plant.drain()
    assert list(plant.read().by_id) == ["new"]
