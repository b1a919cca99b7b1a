"""The alarm on signed features, on scored curves. Its rates and median delays are in benchmarks/drift.py."""

import copy
import dataclasses
import functools
import pickle
import re

import numpy as np
import pytest

import monitor
from monitor import Curve, DriftDetector, MonitorError
from tests.release.surface import STORED
from tests.support.lines import LINES, fitted_line, made, wandering, with_burrs
from tests.support.scores import starts


@functools.cache
def _after_quiet(name, correlation):
    model = fitted_line(name, correlation)
    detector = DriftDetector(model)
    assert not detector.observe(model.score(made(200, name=name, correlation=correlation, seed=9))).any()
    return model, detector


def watching(name="press", correlation=0.0):
    """A detector that has seen 200 quiet curves, and a function that shows it more."""
    model, detector = _after_quiet(name, correlation)
    detector = copy.deepcopy(detector, {id(model): model})
    return detector, lambda curves: detector.observe(model.score(curves))


@pytest.mark.parametrize("parameter", LINES["press"].parameters)
@pytest.mark.parametrize(("size", "within"), [(1, 150), (-2, 30), (3, 15)])
def test_a_shift_in_any_parameter_is_caught_in_time(parameter, size, within):
    detector, observe = watching()
    assert observe(made(within, **{parameter: size}))[-1]
    assert abs(detector.first - 200) <= within / 2


@pytest.mark.parametrize(
    ("name", "shift", "words", "size", "place", "cause"),
    [
        ("press", {"force": 3}, "force is (.*) higher than usual from", 0.24, 0.82, "amplitude"),
        ("press", {"breakaway": -3}, "force is (.*) lower than usual from", 0.13, 0.18, "amplitude"),
        ("press", {"seating": 3}, "force comes (.*) in x later than usual from", 0.036, 0.72, "phase"),
        ("moulding", {"cushion": 3}, "position is (.*) higher than usual from", 0.75, 5, "level"),
        ("moulding", {"hold": -3}, "pressure is (.*) lower than usual from", 24, 4, "amplitude"),
        ("moulding", {"cycle": -3}, "the cycle is (.*)% shorter than usual", 7.5, 7.7, "duration"),
    ],
)
def test_the_summary_says_what_has_moved_in_the_curves_units(name, shift, words, size, place, cause):
    detector, observe = watching(name)
    assert detector.summary is None
    observe(made(60, name=name, **shift))
    assert float(re.match(words, detector.summary)[1]) == pytest.approx(size, rel=0.25)
    change = detector.state.alarm.change
    assert change.x_range[0] < place < change.x_range[1]
    assert change.direction in words
    assert detector.cause in (cause, "amplitude" if cause == "level" else cause)


def test_x_is_given_from_where_the_curves_start():
    def later(curves):
        return [Curve(curve.y, 500 + 200 * curve.x) for curve in curves]

    model = monitor.fit(later(made(150)), "sncm")
    detector = DriftDetector(model)
    detector.observe(model.score(later(made(60, force=4, seed=2))))
    low, high = re.fullmatch(
        r"the curve is 0\.\d+ higher than usual from x = (\d+) to (\d+)", detector.summary
    ).groups()
    assert 635 <= int(low) < 665 < int(high) <= 690


def test_a_wider_spread_is_caught_and_named():
    detector, observe = watching()
    assert observe(made(200, wider=[1, 1, 1, 1, 2]))[-1]
    assert re.match(r"force varies (1\.[5-9]|2(\.\d)?) times as much .* from x = 0\.[67]", detector.summary)


def test_a_rising_share_of_bad_parts_is_caught_and_a_few_are_no_drift():
    (detector, observe), rng = watching(), np.random.default_rng(0)
    few = with_burrs(made(5), 1, rng) + made(200, seed=2) + with_burrs(made(800, seed=3), 0.02, rng)
    assert not observe(few).any()
    assert observe(with_burrs(made(150, seed=4), 0.25, rng))[-1]
    assert detector.summary.startswith(
        "more curves than usual are far from the good ones, mostly in force; the main cause is local"
    )


@pytest.mark.parametrize("correlation", [0, 0.5, 0.8])
def test_a_line_that_only_wanders_is_quiet_and_a_shift_on_it_is_caught(correlation):
    _, observe = watching(correlation=correlation)
    assert not observe(made(2000, correlation=correlation)).any()
    assert observe(made(150, correlation=correlation, seed=2, friction=3))[-1]


def test_wander_that_the_reference_does_not_show_is_learnt_from_production():
    model = fitted_line()
    on = DriftDetector(model).observe(model.score(made(2000, correlation=0.8)))
    assert not on[300:].any()


def test_a_shift_too_small_to_matter_never_pages():
    assert not watching()[1](made(2000, force=0.25)).any()


@pytest.mark.parametrize("size", [1, 30])
def test_one_alarm_lasts_as_long_as_the_shift_and_the_next_is_caught_too(size):
    detector, observe = watching()
    model, shifted = fitted_line(), fitted_line().score(made(700, force=size))
    on = np.concatenate([detector.observe(shifted) for _ in range(20)])
    assert (starts(on), on[200:].all()) == (1, True)
    assert not detector.observe(model.score(made(300, seed=2)))[-50:].any()
    assert observe(made(150, seed=3, contact=1))[-1]
    assert detector.first >= 14_500 - 75


def test_slow_wear_is_not_learnt_away():
    detector, model = DriftDetector(fitted_line()), fitted_line()
    quiet, worn = (model.score(made(1000, friction=size)) for size in (0, 1))
    wear, rng, on = (worn.features - quiet.features).mean(axis=0), np.random.default_rng(0), []
    for thousands in range(100):  # one standard deviation in 100,000 curves
        features = quiet.features[rng.permutation(1000)] + wear * thousands / 100
        on.append(detector.observe(dataclasses.replace(quiet, features=features)).any())
    assert 30 < on.index(True) < 90
    assert on[-1]


def test_batches_and_pickling_change_nothing():
    model, curves = fitted_line(), made(30) + made(30, force=3) + made(200, seed=2)
    whole, parts = DriftDetector(model), DriftDetector(model)
    expected = whole.observe(model.score(curves)).tolist()
    found = []
    for start in range(0, 260, 13):
        found += parts.observe(model.score([])).tolist()
        found += (
            (parts := pickle.loads(pickle.dumps(parts)))
            .observe(model.score(curves[start : start + 13]))
            .tolist()
        )
    assert (found, parts.level, starts(np.array(found)), found[-1]) == (expected, whole.level, 1, False)


def test_the_level_rises_before_the_alarm_and_labels_name_the_first_curve():
    detector, model = DriftDetector(fitted_line()), fitted_line()
    levels = []
    for number, curve in enumerate(made(60) + made(20, seed=2, force=3)):
        levels.append((detector.observe(model.score([curve]), [f"SN-{number}"])[0], detector.level))
    at = [on for on, _ in levels].index(True)
    assert levels[59][1] < 0.75 < levels[at - 1][1] < 1 <= levels[at][1]
    assert abs(int(detector.first.removeprefix("SN-")) - 60) <= 5


@pytest.mark.parametrize("settings", [{"tolerance": 2}, {"streak": 20}])
def test_the_settings_put_up_with_more_but_not_with_everything(settings):
    model = fitted_line()
    detector = DriftDetector(model, **settings)
    assert not detector.observe(model.score(made(300, force=1.5))).any()
    assert detector.observe(model.score(made(200, force=8)))[-1]


def test_a_lower_false_alarm_every_is_quicker():
    model, delays = fitted_line(), []
    for every in (100, 10**5, 10**12):
        delays.append(
            DriftDetector(model, false_alarm_every=every).observe(model.score(made(80, force=2))).argmax()
        )
    assert 0 < delays[0] < delays[1] < delays[2]


@pytest.mark.parametrize("method", ["efdm-plus", "efdm", "sncm", "gmdm"])
def test_every_method_with_a_split_reference(method):
    model = fitted_line(method=method, **({"calibration": "split"} if method == "efdm-plus" else {}))
    on = DriftDetector(model).observe(model.score(made(300) + made(30, seed=2, force=2)))
    assert (on[:300].any(), on[-1]) == (False, True)


def test_a_few_bad_curves_in_the_reference_blind_nothing():
    rng = np.random.default_rng(0)
    model = monitor.fit(with_burrs(LINES["press"].curves(wandering(rng, 300), rng), 0.04, rng))
    on = DriftDetector(model).observe(model.score(made(300) + made(30, seed=2, breakaway=2)))
    assert (on[:300].any(), on[-1]) == (False, True)


@pytest.mark.parametrize("size", [6, 30])
def test_a_tiny_reference_with_a_constant_channel_still_catches_a_gross_shift(size):
    def paired(curves, constant=5.0):
        return [Curve({"force": curve.y[0], "supply": np.full(100, constant)}) for curve in curves]

    model = monitor.fit(paired(made(size)))
    for shifted, word in [(paired(made(200, force=40)), "force"), (paired(made(200), 5.5), "supply")]:
        detector = DriftDetector(model)
        assert not detector.observe(model.score(paired(made(50, seed=2)))).any()
        assert detector.observe(model.score(shifted))[-1]
        assert word in detector.summary


def test_values_off_any_scale_raise_an_alarm_that_ends():
    detector, observe = watching()
    assert observe([Curve(1e99 * curve.y, curve.x) for curve in made(20)])[-1]
    assert "higher" in detector.summary
    assert not observe(made(300))[-1]


def test_a_model_of_the_first_format_keeps_the_alarm_on_scores():
    model = monitor.load(STORED / "release-9465dc5" / "efdm-plus.npz")
    result = model.score(monitor.read_curves(STORED / "release-9465dc5" / "new.jsonl"))
    result = dataclasses.replace(result, score=result.score + 100)
    old, new = DriftDetector(model), DriftDetector(model)
    for _ in range(10):
        assert new.observe(result).tolist() == [old.update(score) for score in result.score]
    assert new.summary.startswith("the curves have drifted from the reference, mostly in")


def test_wrong_arguments_are_named():
    detector, result = DriftDetector(fitted_line()), fitted_line().score(made(3))
    with pytest.raises(MonitorError, match=r"the result is a ndarray; give what `model\.score` returns"):
        detector.observe(result.score)
    with pytest.raises(MonitorError, match="1 labels for 3 curves"):
        detector.observe(result, ["a"])
    with pytest.raises(MonitorError, match="not from this detector's model"):
        detector.observe(fitted_line("moulding").score(made(3, name="moulding")))


def test_the_real_hydraulic_rig_is_quiet_until_its_faults(data):
    """Cycles from Helwig, Pignanelli and Schuetze's rig, in order. The first 210 are good."""
    with np.load(data / "labelled" / "hydraulic.npz") as stored:
        curves, bad = stored["values"], stored["label"] == 1
    model = monitor.fit(curves[:120])
    assert not DriftDetector(model).observe(model.score(curves[120:][~bad[120:]])).any()
    on = DriftDetector(model).observe(model.score(curves[120:]))
    assert (starts(on), 210 <= 120 + on.argmax() < 240) == (1, True)
