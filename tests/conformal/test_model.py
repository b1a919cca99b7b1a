import numpy as np
import pytest

import monitor
from monitor import Curve, CurveError, MonitorError
from monitor.conformal import ranks
from monitor.conformal.model import curves_needed
from monitor.elastic import align, distances, karcher_mean, srsf
from tests.support.shapes import bumps, double_bumps

GOOD = bumps(60)
NEW = np.vstack([bumps(10, seed=1), double_bumps(2)])


def test_efdm_follows_the_papers_steps():
    training, calibration = (GOOD[part] for part in ranks.split(60, seed=3))
    assert (len(training), len(calibration)) == (40, 20)
    template = karcher_mean(srsf(training))

    def measured(curves):
        elastic = distances(template, srsf(curves), align(template, srsf(curves)))
        return np.array([*elastic, np.abs(curves[:, 0] - training[:, 0].mean())]).T

    def scores(curves):
        return (
            (measured(curves) - measured(training).min(0))
            / np.ptp(measured(training), axis=0)
            @ [0.5, 0.25, 0.25]
        )

    weights = {"amplitude": 2, "phase": 1, "translation": 1}
    result = monitor.fit(GOOD, "efdm", seed=3, weights=weights, p_values="plain").score(NEW)
    assert result.score == pytest.approx(scores(NEW))
    assert pytest.approx(measured(NEW)) == np.array(list(result.components.values())).T
    assert result.p_value.tolist() == [
        ((scores(calibration) >= score).sum() + 1) / 21 for score in scores(NEW)
    ]


def test_a_smoothed_p_value_lies_within_one_rank_below_the_plain_one():
    plain, smoothed = (
        monitor.fit(GOOD, "efdm", p_values=kind).score(NEW).p_value for kind in ("plain", "smoothed")
    )
    assert (smoothed < plain).all()
    assert (smoothed > plain - 1 / 21).all()
    assert len(set(smoothed)) == len(NEW)


def test_only_translation_sees_a_vertical_shift():
    plain, shifted = GOOD[:1], GOOD[:1] + 1
    blind = monitor.fit(GOOD, "efdm")
    assert blind.score(shifted).score == pytest.approx(blind.score(plain).score)
    seeing = monitor.fit(GOOD, "efdm", weights={"amplitude": 1, "phase": 1, "translation": 1}).score(shifted)
    assert (seeing.cause, seeing.p_value[0] < 0.05) == (["translation"], True)


def test_a_distance_without_spread_still_counts():
    x = np.linspace(0, 1, 50)
    ramps = np.random.default_rng(0).normal(1, 0.1, (60, 1)) * x  # no phase variation at all
    result = monitor.fit(ramps, "efdm").score([x**1.2, x])
    assert result.cause[0] == "phase"
    assert result.p_value[0] < 0.05 < result.p_value[1]


def test_fdasrsf_as_the_aligner_gives_the_same_model():
    ours, theirs = (monitor.fit(bumps(12, 30), "efdm", aligner=aligner) for aligner in ("builtin", "fdasrsf"))
    assert theirs.score(bumps(4, 30, seed=1)).score == pytest.approx(ours.score(bumps(4, 30, seed=1)).score)


def test_padded_arrays_lists_and_curves_are_the_same_input():
    ragged = [curve[: 55 + index % 6] for index, curve in enumerate(GOOD)]
    padded = np.array([np.pad(curve, (0, 60 - len(curve)), constant_values=np.nan) for curve in ragged])
    forms = (ragged, padded, padded[:, None], [Curve(curve) for curve in ragged], iter(ragged))
    assert len({monitor.fit(form).version for form in forms}) == 1


def test_the_version_follows_the_content():
    versions = [
        monitor.fit(GOOD).version,
        monitor.fit(GOOD, seed=1).version,
        monitor.fit(GOOD * 1000).version,
        monitor.fit(GOOD[1:]).version,
        monitor.fit(GOOD, "efdm").version,
        monitor.fit(GOOD, max_missing=0.2).version,
    ]
    assert len(set(versions)) == len(versions)
    assert monitor.fit(GOOD.copy(), seed=np.int64(0), smoothing=np.float32(0)).version == versions[0]


def test_points_and_smoothing_are_kept():
    model = monitor.fit(GOOD, points=32, smoothing=1.5)
    assert (model.points, model.settings["points"], model.settings["smoothing"]) == (32, 32, 1.5)
    assert monitor.fit(GOOD, model.method, **model.settings).version == model.version


def test_no_curves_give_an_empty_result():
    assert len(monitor.fit(GOOD).score([])) == 0


def test_an_alpha_out_of_reach_says_how_many_curves_it_needs():
    with pytest.raises(MonitorError, match=r"needs at least 297 reference curves.*0\.048 or more"):
        monitor.fit(GOOD, calibration="split").threshold(0.01)
    assert monitor.fit(bumps(297, 10), calibration="split").threshold(0.01) == 0.01
    with pytest.raises(MonitorError, match=r"needs at least 99 reference curves.*0\.011 or more"):
        monitor.fit(bumps(98, 10)).threshold(0.01)
    assert monitor.fit(bumps(99, 10)).threshold(0.01) == 0.01
    assert [curves_needed(method, {}, 0.01) for method in ("efdm-plus", "efdm")] == [99, 297]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "efmd"}, "no method 'efmd'; did you mean 'efdm'"),
        ({"smothing": 1}, "no setting 'smothing'; did you mean 'smoothing'"),
        ({"weights": {"phase": 1}}, "it belongs to efdm"),
        ({"method": "efdm", "weights": {"phaze": 1}}, "did you mean 'phase'"),
        ({"method": "efdm", "weights": {"phase": 0}}, "at least one above 0"),
        ({"points": 1}, "points is 1: expected int >= 3"),
        ({"aligner": "dtw"}, "choose from builtin, fdasrsf"),
        ({"seed": -1}, "seed is -1"),
        ({"curves": GOOD[:5]}, "has 5 curves; a model needs at least 6"),
        ({"curves": []}, "has 0 curves"),
        ({"curves": GOOD[0]}, r"give one curve as \[curve\]"),
        ({"curves": "good.csv"}, "through read_curves"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(MonitorError, match=message):
        monitor.fit(**{"curves": GOOD} | arguments)


def test_an_unusable_curve_is_named():
    with pytest.raises(CurveError, match="curve 'SN-7': the curve has 2 samples"):
        monitor.fit(GOOD).score([GOOD[0], Curve([1, 2], id="SN-7")])
