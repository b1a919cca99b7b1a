"""Drift alarms on seeded streams of scores."""

import pickle

import numpy as np
import pytest
from scipy import stats

import monitor
from monitor import DriftDetector, MonitorError
from monitor.drift.scores.detector import ScoreDetector
from tests.support.scores import (
    alarms,
    calibrated,
    correlated,
    normal_detector,
    starts,
    until,
    with_bad_parts,
)
from tests.support.shapes import bumps

KINDS = {
    "continuous": lambda rng, count: rng.normal(size=count),
    "three values": lambda rng, count: rng.integers(3, size=count),
    "all tied": lambda rng, count: np.zeros(count),
}


@pytest.mark.parametrize("size", [2, 20, 200])
@pytest.mark.parametrize("kind", KINDS)
def test_quiet_streams_keep_the_promised_run_length(kind, size):
    count = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        detector = DriftDetector(calibrated(KINDS[kind](rng, size), seed), false_alarm_every=1000)
        count += detector.alarm or np.isfinite(until(detector, KINDS[kind](rng, 1000)))
    assert count <= 6  # with a mean run of 1,000 there would be 13


@pytest.mark.parametrize("kind", KINDS)
def test_no_bet_gains_on_average_even_late_in_a_stream(kind, monkeypatch):
    """Betting on ranks among the calibration scores alone would: its sampling error does not average out."""
    gains, bet = [], ScoreDetector._bet
    monkeypatch.setattr(
        ScoreDetector, "_bet", lambda self, *given: gains.append(given[0]) or bet(self, *given)
    )
    means = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        detector = DriftDetector(calibrated(KINDS[kind](rng, 10), seed), false_alarm_every=10**15)
        alarms(detector, KINDS[kind](rng, 1500))
        means.append(np.exp(gains[-1000:]).mean(axis=0))
    assert np.max(means) < 1.15
    assert stats.trim_mean(means, 0.1).max() < 1.01


@pytest.mark.parametrize("quiet", [0, 1000])
def test_a_shift_of_one_deviation_is_caught_soon_and_dated(quiet):
    delays, errors = [], []
    for seed in range(41):
        detector, rng = normal_detector(seed)
        alarms(detector, rng.normal(size=quiet))
        delays.append(until(detector, rng.normal(1, 1, 500)))
        errors.append(abs(detector.first - quiet))
    assert np.median(delays) <= 40
    assert np.median(errors) <= 5


def test_a_long_quiet_costs_neither_memory_nor_speed_of_detection():
    detector, rng = normal_detector(0)
    alarms(detector, rng.normal(size=100))
    size = len(pickle.dumps(detector))
    assert not alarms(detector, rng.normal(size=50_000)).any()
    saved = pickle.dumps(detector)
    assert len(saved) < size + 300
    assert np.median([until(pickle.loads(saved), rng.normal(1, 1, 500)) for _ in range(21)]) <= 40


CHANGES = {
    "small": lambda rng, count: rng.normal(0.5, 1, count),
    "large": lambda rng, count: rng.normal(2, 1, count),
    "off the scale": lambda rng, count: np.full(count, np.inf),
    "bad parts": lambda rng, count: with_bad_parts(rng, count, 0.15),
    "shrinking": lambda rng, count: rng.normal(np.linspace(4, 1, count)),
    "slow wear": lambda rng, count: rng.normal(np.linspace(0, 1, count)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_one_alarm_lasts_as_long_as_the_change(change):
    endings = []
    for seed in range(5):
        detector, rng = normal_detector(seed)
        assert not alarms(detector, rng.normal(size=500)).any()
        on = alarms(detector, CHANGES[change](rng, 5000))
        assert (starts(on), on[-1]) == (1, True)
        endings.append(until(detector, rng.normal(size=1000), on=False))
        assert not alarms(detector, rng.normal(size=500)).any()
    assert np.median(endings) < (300 if change == "bad parts" else 150)


def test_the_tenth_cycle_of_wear_is_caught_like_the_first():
    detector, rng = normal_detector(0)
    for _ in range(10):
        on = alarms(detector, rng.normal(np.linspace(0, 1.5, 1500)))
        assert starts(on) == 1
        assert on.argmax() < 1000
        assert until(detector, rng.normal(size=500), on=False) < 500


@pytest.mark.parametrize("settings", [{}, {"tolerance": 2}])
@pytest.mark.parametrize("size", [9, 19])
def test_a_small_calibration_set_still_catches_a_gross_shift_from_the_first_curve(size, settings):
    for seed in range(5):
        detector, rng = normal_detector(seed, size, **settings)
        on = alarms(detector, rng.normal(8, 1, 1000))
        assert on[50:].all()
        assert until(detector, rng.normal(size=1000), on=False) < 1000


def test_a_shift_among_tied_scores_is_caught():
    rng = np.random.default_rng(0)
    detector = DriftDetector(calibrated(rng.integers(3, size=200)))
    assert until(detector, np.full(100, 2)) < 40


def test_a_few_bad_parts_or_lower_scores_are_no_drift():
    detector, rng = normal_detector(0)
    stream = [rng.normal(size=300), np.full(4, 9), rng.normal(-2, 1, 3000), rng.normal(size=1000)]
    assert not alarms(detector, np.concatenate(stream)).any()


def test_the_cause_is_that_of_the_strange_curves():
    detector, rng = normal_detector(0)
    for number, score in enumerate(with_bad_parts(rng, 300, 0.3)):
        detector.update(score, "phase" if score > 3 else "amplitude", f"part-{number}")
    assert detector.cause == "phase"
    assert detector.first.startswith("part-")


def test_streak_copes_with_correlated_scores_and_still_catches_a_shift():
    counts = {1: 0, 5: 0}
    for seed in range(5):
        rng = np.random.default_rng(seed)
        scores = correlated(rng, 5600, 0.6)
        for streak in counts:
            detector = DriftDetector(calibrated(scores[:600:3], seed), streak=streak)
            counts[streak] += starts(alarms(detector, scores[600:]))
        assert until(detector, correlated(rng, 200, 0.6) + 2) < 200
    assert counts[1] > 10
    assert counts[5] == 0


def test_streak_does_not_learn_a_share_of_bad_parts_before_it_is_proved():
    for seed in range(5):
        detector, rng = normal_detector(seed, streak=3)
        assert until(detector, with_bad_parts(rng, 1000, 0.25)) < 1000


def test_tolerance_puts_up_with_a_small_rise_but_not_with_wear_beyond_it():
    detector, rng = normal_detector(0, tolerance=1)
    assert not alarms(detector, np.r_[rng.normal(size=500), rng.normal(0.7, 1, 5000)]).any()
    assert until(detector, rng.normal(np.linspace(0.7, 2.7, 4000))) < 2000


def test_curves_to_alarm_through_the_public_names():
    model = monitor.fit(bumps(150), "efdm")
    scores = model.score(np.r_[bumps(100, seed=1), bumps(50, seed=2, centre=0.56)]).score
    detector = monitor.DriftDetector(model)
    on = [detector.update(score) for score in scores]
    assert (any(on[:100]), on[-1] is True) == (False, True)
    assert abs(detector.first - 100) <= 10


@pytest.mark.parametrize("given", [{"false_alarm_every": 0}, {"tolerance": np.nan}, {"streak": 1.5}])
def test_bad_settings(given):
    with pytest.raises(MonitorError, match=f"{next(iter(given))} is .*; give "):
        normal_detector(0, **given)


@pytest.mark.parametrize("score", [np.nan, None, "high", np.zeros(3)])
def test_bad_scores(score):
    with pytest.raises(MonitorError, match="one curve at a time"):
        normal_detector(0)[0].update(score)


def test_streak_on_the_real_hydraulic_stream(data):
    """Cycles from Helwig, Pignanelli and Schuetze's rig, in order. The first 210 are good."""
    with np.load(data / "labelled" / "hydraulic.npz") as stored:
        curves, bad = stored["values"], stored["label"] == 1
    chosen = np.random.default_rng(0).choice(np.flatnonzero(~bad), 120, replace=False)
    model = monitor.fit(curves[chosen], "efdm-plus")
    rest = np.setdiff1d(np.arange(len(curves)), chosen)
    scores = model.score(curves[rest]).score
    assert not alarms(DriftDetector(model, streak=5), scores[~bad[rest]]).any()
    on = alarms(DriftDetector(model, streak=5), scores)
    assert starts(on) == 1
    assert 210 <= rest[on.argmax()] < 290
