"""A detector for each machine, and its state through restarts, in the metadata and in the changelog."""

import base64
import functools
import json
import random
import zlib

import msgspec
import pytest
from structlog.testing import capture_logs

import monitor
from monitor import broker
from monitor.broker.records import MOST_METADATA_BYTES, Commit
from monitor.config.loading import load_config
from monitor.config.models import ModelConfig
from monitor.conformal.verdicts import Classifier
from monitor.drift.settings import DriftSettings
from monitor.drift.stored import pack_record, unpack_record
from monitor.errors import MonitorError
from monitor.service.scoring import drift_alerts
from monitor.service.scoring.drift_alerts import PartitionDrift
from monitor.service.scoring.drift_tracker import MOST_LABELLED, DriftTracker
from tests.release.surface import STORED
from tests.support.fuzzing import RUNS, altered, capped, damaged
from tests.support.kafka_plant import IMPATIENT, bump_model, message
from tests.support.lines import fitted_line, made
from tests.support.shapes import bumps

PRESS = {"press": ModelConfig()}


@functools.cache
def classifier():
    return Classifier("press", fitted_line(), 0.05)


@functools.cache
def scored(count, **how):
    return classifier().outcomes(made(count, **how))


def episode():
    """Quiet, shifted from curve 40, and quiet again from 70."""
    return scored(40) + scored(30, force=3, seed=2) + scored(200, seed=3)


def feed(drift, outcomes, start=0, machines=(None,), by=None, features=True):
    """The machines take turns."""
    alerts = []
    for offset, (verdict, _, row) in enumerate(outcomes, start):
        named = msgspec.structs.replace(verdict, id=f"SN-{offset}", machine=machines[offset % len(machines)])
        alerts += drift.update(by or classifier(), named, offset, None, row if features else None)
    return alerts


def decided(alerts):
    return [(alert["machine"], alert["state"], alert["id"], alert["first"]["offset"]) for alert in alerts]


def test_one_shifted_machine_of_ten_is_named_and_no_other():
    outcomes, machines = list(scored(1000)), [f"press-{number}" for number in range(10)]
    outcomes[507::10] = scored(50, force=3, seed=2)
    [alert] = json.loads(json.dumps(feed(PartitionDrift(PRESS, "curves", 0), outcomes, 0, machines)))
    assert (alert["machine"], alert["channel"], alert["direction"]) == ("press-7", "force", "higher")
    (low, high), first = alert["x_range"], alert["first"]
    assert alert["summary"].startswith("press-7: force is 0.")
    assert alert["summary"].endswith(
        f" higher than usual from x = {low:.2f} to {high:.2f}, since {first['id']}"
    )
    assert abs(first["offset"] - 507) <= 50
    assert alert["curves"] == (alert["source"]["offset"] - first["offset"]) // 10 + 1


def test_a_restart_at_every_record_and_a_repeat_of_it_change_nothing():
    alerts, saved = [], None
    for offset, outcome in enumerate(episode()):
        drift = PartitionDrift(PRESS, "curves", 0, saved)
        alerts += feed(drift, [outcome], offset) + feed(drift, [outcome], offset)
        saved = drift.saved()
    assert [alert["state"] for alert in alerts] == ["started", "ended"]
    assert decided(alerts) == decided(feed(PartitionDrift(PRESS, "curves", 0), episode()))


def test_every_curve_of_one_record_counts():
    drift, alerts = PartitionDrift(PRESS, "curves", 0), []
    for index, (verdict, _, row) in enumerate(episode()[:70]):
        alerts += drift.update(classifier(), verdict, 5, index, row)
    [expected] = feed(PartitionDrift(PRESS, "curves", 0), episode()[:70])
    assert [alert["source"] for alert in alerts] == [
        {"topic": "curves", "partition": 0, "offset": 5, "index": expected["source"]["offset"]}
    ]


def test_a_changelog_that_is_ahead_of_the_commit_counts_no_curve_twice():
    unbroken, machines = PartitionDrift(PRESS, "curves", 0), ["a", "b"]
    feed(unbroken, episode()[:20], 0, machines)
    unbroken.use_changelog("g")
    committed = unbroken.saved()
    feed(unbroken, episode()[20:45], 20, machines)
    resumed = PartitionDrift(PRESS, "curves", 0, committed)
    resumed.restore(dict(unpack_record(pack_record("g", *each))[1:] for each in unbroken.kept.items()))
    expected = feed(unbroken, episode()[45:], 45, machines)
    assert decided(feed(resumed, episode()[20:], 20, machines)) == decided(expected) != []
    assert [kept.state.seen for kept in resumed.kept.values()] == [135, 135]


def test_a_model_that_has_yet_to_load_keeps_its_alarm_and_new_settings_apply_at_once():
    drift = PartitionDrift(PRESS, "curves", 0)
    feed(drift, episode()[:70])
    assert (drift.models_changed({}, PRESS), drift.alarms()) == ([], {"press"})
    drift.models_changed({"press": classifier()}, {"press": ModelConfig(drift=DriftSettings(streak=1000))})
    assert [alert["reason"] for alert in feed(drift, scored(60, force=3, seed=4), 70)] == ["recovered"]


def test_a_stored_alarm_on_scores_runs_its_course_and_then_makes_way():
    old = PartitionDrift(PRESS, "curves", 0)
    assert len(feed(old, scored(60, force=6), features=False)) == 1
    drift = PartitionDrift(PRESS, "curves", 0, old.saved())
    alerts = feed(drift, scored(400, seed=5) + scored(30, force=3, seed=2), 60)
    assert [(alert["state"], alert["direction"]) for alert in alerts] == [
        ("ended", "stranger"),
        ("started", "higher"),
    ]


def test_a_model_of_the_first_format_says_that_a_refit_is_better():
    model = monitor.load(STORED / "release-9465dc5" / "efdm-plus.npz")
    old = Classifier("press", model, 0.1)
    [(verdict, _, row), *_] = old.outcomes(monitor.read_curves(STORED / "release-9465dc5" / "new.jsonl"))
    strange = [(msgspec.structs.replace(verdict, score=1e6), None, row)] * 100
    with capture_logs() as logs:
        [alert] = feed(PartitionDrift(PRESS, "curves", 0), strange, by=old)
    assert "Refit the model" in alert["summary"]
    assert ["fit it again" in line["event"] for line in logs] == [True]


def test_a_machine_for_every_curve_takes_bounded_memory_and_loses_no_alarm(monkeypatch):
    monkeypatch.setattr(drift_alerts, "MOST_DETECTORS", 50)
    drift = PartitionDrift(PRESS, "curves", 0)
    feed(drift, episode()[:70])
    with capture_logs() as logs:
        feed(drift, scored(200, seed=3), 70, [str(number) for number in range(270)])
    assert (len(drift.kept) <= 50, drift.alarms(), len(logs)) == (True, {"press"}, 1)


def test_the_stored_format_2_goes_on_as_it_did():
    """Saved three curves short of an alarm, as metadata and as a changelog record."""
    stored = json.loads((STORED / "drift-2.json").read_text())
    by = Classifier("press", monitor.load(STORED / "drift-2.npz"), 0.05)
    outcomes = by.outcomes(list(map(monitor.Curve, bumps(20, 20, seed=2, height=1.12))))[stored["offset"] :]
    inline, logged = (
        PartitionDrift(PRESS, "curves", 0, stored["metadata"]),
        PartitionDrift(PRESS, "curves", 0),
    )
    logged.restore(dict([unpack_record(base64.b64decode(stored["record"]))[1:]]))
    for drift in (inline, logged):
        [alert] = feed(drift, outcomes, stored["offset"], ["m"], by)
        assert (alert["id"], alert["first"]) == (stored["id"], stored["first"])


@pytest.mark.parametrize("form", ["format 1", "scores", "charts", "record"])
def test_a_damaged_state_gives_alerts_or_a_fresh_start(form):
    rng, samples = random.Random(0), []
    for count in (44, 70):
        drift = PartitionDrift(PRESS, "curves", 0)
        feed(drift, (scored(40) + scored(30, force=6))[:count], features=form in ("charts", "record"))
        body = zlib.decompress(base64.b85decode(drift.saved().split(":", 2)[2]), wbits=-15)
        if form == "format 1":
            [(_, _, version, _, state, _)] = msgspec.msgpack.decode(body)[2]
            body = msgspec.msgpack.encode((count - 1, {"press": (version, state)}))
        samples.append(pack_record("g", *next(iter(drift.kept.items()))) if form == "record" else body)
    restored = 0
    for _ in range(RUNS):
        body = rng.choice(samples)
        body = (
            damaged(rng, body)
            if rng.random() < 0.5
            else msgspec.msgpack.encode(altered(rng, msgspec.msgpack.decode(body)))
        )
        packed = base64.b85encode(zlib.compress(body, wbits=-15)).decode()
        text = f"curve-monitor:{1 if form == 'format 1' else 2}:{packed}"
        with capped(body), capture_logs():
            drift = PartitionDrift(PRESS, "curves", 0, None if form == "record" else text)
            if form == "record":
                try:
                    drift.restore(dict([unpack_record(body)[1:]]))
                except MonitorError:
                    continue
            restored += len(drift.kept)
            levels = [drift.level(*each) for each in drift.kept.items()]
            alerts = feed(drift, scored(30, force=6)[:12], 70) + drift.models_changed({}, {})
            json.dumps([levels, alerts, drift.saved()], allow_nan=False)
    assert 0 < restored < RUNS


def tracker_with(plant, machines):
    """It has seen one curve of each machine, and a shift on the last."""
    tracker, place = DriftTracker(load_config(plant.write_config()).kafka), ("curves", 0)
    tracker.assign({place: Commit(0)}, PRESS)
    names = [f"m{number}" for number in range(machines)]
    feed(tracker.partitions[place], scored(1000)[:machines], 0, names)
    feed(tracker.partitions[place], scored(30, force=3, seed=2), machines, names[-1:])
    return tracker, place


def test_with_no_topic_to_be_had_alarms_are_kept_first_and_the_log_says_what_is_lost(plant, monkeypatch):
    def refuse(*_, **__):
        raise broker.Refused("no new topics")

    monkeypatch.setattr(broker, "ensure_topics", refuse)
    tracker, place = tracker_with(plant, 300)
    with capture_logs() as logs:
        outputs, commits = tracker.save({place: 330})
    assert (outputs, len(commits[place].metadata) <= MOST_METADATA_BYTES) == ([], True)
    assert f"create the compacted topic {plant.group}-drift-state" in logs[0]["event"]
    assert logs[0]["lost_on_restart"] == "the detectors that have gone longest without a curve"
    tracker.assign(commits, PRESS)
    assert [each.machine for each in tracker.readings() if each.alarm] == ["m299"]
    assert feed(tracker.partitions[place], scored(30, force=3, seed=2), 330, ["m299"]) == []


def test_only_changed_detectors_are_written_and_labels_are_capped(plant):
    tracker, place = tracker_with(plant, 300)
    assert [len(tracker.save({place: 330})[0]) for _ in range(2)] == [300, 0]
    feed(tracker.partitions[place], scored(40)[:1], 330, ["m5"])
    assert [json.loads(each.key)[-1] for each in tracker.save({place: 331})[0]] == ["m5"]
    readings = tracker.readings()
    assert len(readings) == MOST_LABELLED + 1
    assert [(each.machine, each.level >= 1) for each in readings if each.alarm] == [("m299", True)]
    assert len(tracker.models_changed({}, {})) == 1
    assert [each.value for each in tracker.save({place: 331})[0]] == [None] * 300


@pytest.mark.parametrize("once", [False, True], ids=["at-least-once", "exactly-once"])
def test_a_thousand_machines_alarm_on_the_same_records_after_a_kill_and_a_rebalance(plant, once):
    plant.config["kafka"]["exactly_once"] = once
    plant.client.update(IMPATIENT, transaction_timeout_ms=30_000)
    plant.create_topics(1)
    quiet, shifted = bumps(1000, seed=3).round(5), bumps(600, seed=4, height=1.12).round(5)
    stream = [(f"m{number}", curve) for number, curve in enumerate(quiet)]
    stream += [(f"m{number % 20 * 50}", curve) for number, curve in enumerate(shifted)]
    records = [(None, message(y, f"SN-{number}", machine=name)) for number, (name, y) in enumerate(stream)]
    by, names = Classifier("press", bump_model(), 0.05), [name for name, _ in stream]
    outcomes = by.outcomes([monitor.Curve(y) for _, y in stream])
    expected = feed(PartitionDrift(PRESS, "curves", 0), outcomes, 0, names, by)
    assert len(expected) == 20
    killed_at, moved_at = 1060, 1120  # a lost state would show:
    assert decided(
        feed(PartitionDrift(PRESS, "curves", 0), outcomes[killed_at:], killed_at, names, by)
    ) != decided(expected)

    first = plant.start()
    plant.send(records[:killed_at])
    plant.drain()
    first.kill()
    second = plant.start()
    plant.send(records[killed_at:moved_at])
    plant.drain()
    third = plant.start().wait_ready()
    second.stop()
    plant.send(records[moved_at:])
    assert decided(plant.audit(once=True).alerts_of("drift")) == decided(expected)
    third.wait(lambda: third.metric("drift_machine_alarm", machine="m950") == 1)
    assert "afresh" not in second.output + third.output
