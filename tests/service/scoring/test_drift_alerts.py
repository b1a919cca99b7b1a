"""Drift alerts, and the state that is committed with a partition's offset."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from structlog.testing import capture_logs

from monitor.config.models import ModelConfig
from monitor.drift.detector import DriftSettings
from monitor.service.scoring.drift_alerts import PartitionDrift
from tests.support.scores import calibrated

STORED = Path(__file__).parents[2] / "stored"
PRESS = {"press": ModelConfig()}


def classifier(name="press", seed=0):
    return SimpleNamespace(name=name, model=calibrated(np.linspace(0, 1, 200), seed * 0x9E3779B1 % 2**32))


def verdict(score, number):
    cause = "phase" if score > 1 else ("amplitude", "level", "local")[number % 3]
    return SimpleNamespace(score=score, cause=cause, id=f"SN-{number}", timestamp=None, machine=None)


def episode(seed=1):
    """Quiet, drifted from curve 100, and quiet again from 160."""
    return np.random.default_rng(seed).random(700) + 0.6 * np.isin(np.arange(700), range(100, 160))


def feed(drift, scores, start=0, by=None):
    by = by or classifier()
    return [
        alert
        for offset, score in enumerate(scores, start)
        for alert in drift.update(by, verdict(score, offset), offset)
    ]


def drifting():
    drift = PartitionDrift(PRESS, "curves", 3)
    feed(drift, episode()[:160])
    assert drift.alarms() == {"press"}
    return drift


def test_one_alert_starts_a_drift_and_one_ends_it():
    drift = PartitionDrift(PRESS, "curves", 3)
    started, ended = json.loads(json.dumps(feed(drift, episode())))
    assert (started["kind"], started["state"], started["cause"]) == ("drift", "started", "phase")
    first, at = started["first"]["offset"], started["source"]["offset"]
    assert 90 <= first <= 103 < at < 125
    assert (started["first"]["id"], started["id"]) == (f"SN-{first}", f"SN-{at}")
    assert started["curves"] == at - first + 1
    assert started["summary"].startswith("press, partition 3: the curves have drifted")
    assert (ended["state"], ended["reason"], ended["first"]) == ("ended", "recovered", started["first"])
    assert drift.alarms() == set()


@pytest.mark.parametrize("settings", [DriftSettings(), DriftSettings(streak=2, tolerance=0.3)])
def test_a_restart_at_every_record_and_a_repeat_of_it_change_nothing(settings):
    models = {"press": ModelConfig(drift=settings)}
    unbroken, alerts, saved = PartitionDrift(models, "curves", 3), [], None
    for offset, score in enumerate(episode()):
        drift = PartitionDrift(models, "curves", 3, saved)
        alerts += drift.models_changed({"press": classifier()})
        alerts += feed(drift, [score], offset) + feed(drift, [score], offset)
        saved = drift.saved()
    assert len(alerts) == 2
    assert (alerts, saved) == (feed(unbroken, episode()), unbroken.saved())


@pytest.mark.parametrize(
    ("models", "classifiers", "reason"),
    [
        (PRESS, {"press": classifier(seed=1)}, "model_replaced"),
        ({"press": ModelConfig(drift=None)}, {"press": classifier()}, "switched_off"),
        ({}, {}, "switched_off"),
    ],
)
def test_an_alarm_ends_with_its_model_even_across_a_restart(models, classifiers, reason):
    drift = PartitionDrift(models, "curves", 3, drifting().saved())
    assert drift.alarms() == {"press"}
    [alert] = drift.models_changed(classifiers)
    assert (alert["state"], alert["reason"], drift.alarms()) == ("ended", reason, set())
    assert PartitionDrift(models, "curves", 3, drift.saved()).models_changed(classifiers) == []


def test_a_verdict_of_a_new_model_ends_the_old_alarm():
    assert [alert["reason"] for alert in feed(drifting(), [0.5], 160, classifier(seed=1))] == [
        "model_replaced"
    ]


def test_drift_can_be_switched_off():
    assert feed(PartitionDrift({"press": ModelConfig(drift=None)}, "curves", 0), episode()) == []


@pytest.mark.parametrize(
    "saved", ["another program's", "curve-monitor:1:abc", "curve-monitor:2:", "curve-monitor:3:", "a:b:c"]
)
def test_unreadable_metadata_is_reported_and_passed_over(saved):
    with capture_logs() as logs:
        drift = PartitionDrift(PRESS, "curves", 3, saved)
    assert [line["event"] for line in logs] == ["drift detection starts afresh"]
    assert len(feed(drift, episode())) == 2


def crowded(count, curves):
    """A partition that many models share, all but the last quiet."""
    classifiers, rng = (
        [classifier(f"press-line-{number}", number) for number in range(count)],
        np.random.default_rng(0),
    )
    models = {each.name: ModelConfig() for each in classifiers}
    drift, offset = PartitionDrift(models, "curves", 0), 10**9
    for each in classifiers:
        feed(drift, rng.random(curves) + (each is classifiers[-1]), offset := offset + curves, each)
    return drift, models, classifiers


def test_three_dozen_models_alarm_on_the_same_records_after_a_restart():
    drift, models, classifiers = crowded(36, 1000)
    restarted = PartitionDrift(models, "curves", 0, drift.saved())
    for each in classifiers[:-1]:
        [unbroken], [resumed] = (feed(side, episode()[100:130], 0, each) for side in (drift, restarted))
        assert (resumed["source"], resumed["first"]["offset"]) == (
            unbroken["source"],
            unbroken["first"]["offset"],
        )


def test_too_many_models_never_overflow_the_metadata_and_alarms_are_kept_first():
    drift, models, classifiers = crowded(300, 20)
    with capture_logs() as logs:
        saved = drift.saved()
    assert len(saved.encode()) <= 4096
    assert logs[0]["lost_on_restart"] == "the detectors that have gone longest without a curve"
    assert PartitionDrift(models, "curves", 0, saved).alarms() == {classifiers[-1].name}


def test_the_stored_format_1_goes_on_as_it_did():
    """Saved after 105 and after 200 records of `episode`."""
    stored = json.loads((STORED / "drift-1.json").read_text())
    for case in stored:
        drift = PartitionDrift(PRESS, "curves", 3, case["metadata"])
        alerts = feed(drift, episode()[case["offset"] :], case["offset"])
        assert [[alert["state"], alert["id"], alert["first"]["id"]] for alert in alerts] == case["alerts"]
    assert [len(case["alerts"]) for case in stored] == [2, 1]
