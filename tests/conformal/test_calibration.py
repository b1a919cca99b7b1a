"""Cross calibration, severity, and references that are not clean."""

from dataclasses import replace

import numpy as np
import pytest

import monitor
from monitor import Curve, MonitorError
from monitor.conformal.rates import describe_suspects
from monitor.conformal.verdicts import Classifier, FdrClassifier
from monitor.demo.line import DEFECTS
from tests.support.presses import presses
from tests.support.shapes import bumps

GOOD, BAD = presses(300, 0), presses(50, 1, tuple(DEFECTS))


@pytest.fixture(scope="module")
def clean():
    return monitor.fit(GOOD)


@pytest.fixture(scope="module")
def unclean(tmp_path_factory):
    path = tmp_path_factory.mktemp("unclean") / "press.npz"
    monitor.fit(GOOD[:294] + presses(6, 2, tuple(DEFECTS))).save(path)
    return monitor.load(path)


def test_alpha_of_one_percent_holds_with_99_curves():
    p_values = [
        monitor.fit(bumps(99, 24, seed=seed), seed=seed).score(bumps(200, 24, seed=1000 + seed)).p_value
        for seed in range(40)
    ]
    assert 0.005 < np.mean(np.array(p_values) <= 0.01) <= 0.012
    assert 0.035 < np.mean(np.array(p_values) <= 0.05) <= 0.06


def test_a_reference_that_was_given_twice_raises_no_more_false_alarms():
    model = monitor.fit(np.vstack([bumps(60, 12)] * 2))
    assert np.mean(model.score(bumps(300, 12, seed=4)).p_value <= 0.05) < 0.1


def test_the_papers_methods_can_be_cross_calibrated_too():
    models = [
        monitor.fit(bumps(40, 12, seed=seed), "gmd", calibration="cross", clusters=1) for seed in range(15)
    ]
    assert len(models[0].calibration_scores) == 40
    assert 0.05 < np.mean([model.score(bumps(200, 12, seed=99)).p_value <= 0.1 for model in models]) <= 0.12


@pytest.mark.parametrize("method", ["efdm-plus", "efdm", "sncm"])
@pytest.mark.parametrize("calibration", ["split", "cross"])
def test_the_references_scores_and_features_are_kept_in_its_order(method, calibration):
    curves = bumps(30, 16)
    model = monitor.fit(curves, method, calibration=calibration)
    scores = model.fitted.reference_scores
    assert model.fitted.reference_features.tolist() == model.score(curves).features.tolist()
    assert np.sort(scores[~np.isnan(scores)]).tolist() == model.calibration_scores.tolist()


@pytest.mark.parametrize("method", ["efdm-plus", "efdm", "sncm"])
def test_severity_is_0_for_typical_curves_and_1_at_their_edge(method):
    model = monitor.fit(bumps(300, 30), method)
    good = model.score(bumps(500, 30, seed=1)).severity
    assert good.min() == 0 and np.median(good) < 0.1
    assert 0.5 < np.quantile(good, 0.99) < 1.5
    worse = model.score([bumps(1, 30, height=height)[0] for height in (1.5, 3, 30, 3000)]).severity
    assert (np.diff(worse) > 0).all() and worse[-1] > 100


def test_severity_means_about_the_same_after_a_refresh(clean):
    defects = presses(30, 3, ("burr", "crack", "late contact"))
    before, after = (model.score(defects).severity for model in (clean, monitor.fit(presses(300, 4))))
    assert np.median(after / before) == pytest.approx(1, abs=0.25)


def test_an_outlier_must_reach_min_severity(clean):
    curves = presses(200, 5) + BAD
    loose, strict = (
        Classifier("press", clean, 0.05, min_severity=least).verdicts(curves) for least in (0, 2)
    )
    assert [each.outlier for each in strict] == [each.outlier and each.severity >= 2 for each in loose]
    assert sum(each.outlier for each in strict[:200]) <= 1 < sum(each.outlier for each in loose[:200])
    with pytest.raises(MonitorError, match="min_severity is nan"):
        Classifier("press", clean, 0.05, min_severity=np.nan)


def test_bad_curves_in_the_reference_are_named_and_hide_no_defect(unclean):
    assert {each.index for each in unclean.suspects[:6]} == set(range(294, 300))
    assert np.mean(unclean.score(BAD).p_value <= 0.01) > 0.9
    first, worst, *_, cost = describe_suspects(unclean, 0.01)
    assert first.endswith("of the 300 reference curves look bad:")
    assert worst.startswith("  curve 298: severity") and worst.endswith("in duration")
    assert cost.startswith("They were set aside")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1e4, 1e90])
def test_a_wild_reference_curve_spoils_neither_the_template_nor_the_scores(size):
    curves = bumps(50, 30)
    curves[7, 20] = size
    model = monitor.fit(curves)
    assert model.suspects[0].index == 7
    assert np.abs(model.fitted.bands.template).max() < 4
    assert model.score(bumps(10, 30, seed=1, centre=0.7)).p_value.max() < 0.02


def test_without_robust_they_count_as_good():
    model = monitor.fit(GOOD[:294] + presses(6, 2, tuple(DEFECTS)), robust=False)
    assert np.mean(model.score(BAD).p_value <= 0.01) < 0.6
    assert describe_suspects(model, 0.01)[-1].startswith("They count as good")


def test_bad_curves_of_one_kind_do_not_hide_each_other_but_a_larger_group_is_a_good_kind():
    def flagged(count):
        model = monitor.fit(np.vstack([bumps(300 - count, 30), bumps(count, 30, seed=1, height=2)]))
        return np.mean(model.score(bumps(40, 30, seed=2, height=2)).p_value <= 0.01)

    assert flagged(8) == 1
    assert flagged(18) < 0.3


def test_confidence_and_fdr_hold_even_if_the_suspects_are_good(unclean):
    result = unclean.score(BAD)
    flagged = result.p_value <= unclean.threshold(0.015, 0.9)  # allows the two highest ranks
    assert flagged.tolist() == (result.score > unclean.calibration_scores[-2]).tolist()
    like_a_suspect = presses(1, 6, ("burr",)) + presses(9, 7)
    assert not FdrClassifier("press", unclean, 0.05).verdicts(like_a_suspect)[0].outlier
    assert Classifier("press", unclean, 0.005).verdicts(like_a_suspect)[0].outlier


def test_setting_suspects_aside_can_be_undone(unclean):
    curves, scorer = BAD + presses(50, 12), unclean.fitted.scorer
    as_good = replace(scorer, set_aside=0).score(unclean.fitted.all_usable(curves)).p_value
    p_values = unclean.score(curves).p_value
    assert (p_values < as_good).any()
    assert scorer.with_suspects(p_values) == pytest.approx(as_good)


@pytest.mark.parametrize("points", [150, 199, 200, 1000])
def test_the_same_process_sampled_faster_is_flagged_at_about_alpha(clean, points):
    assert np.mean(clean.score(presses(300, 8, points=points)).p_value <= 0.05) < 0.09
    assert np.mean(clean.score(presses(20, 9, tuple(DEFECTS), points)).p_value <= 0.01) > 0.9


def test_the_verdict_says_that_the_sampling_is_slower(clean):
    [verdict] = Classifier("press", clean, 0.05).verdicts(presses(1, 10, points=50))
    assert "the sampling has changed, to 49% of the reference's rate" in verdict.summary


def test_chatter_is_caught_and_called_roughness(clean):
    rng = np.random.default_rng(0)
    noisy = [Curve(curve.y + rng.normal(0, 0.1, 100), curve.x) for curve in presses(10, 11)]
    assert clean.score(noisy).p_value.max() <= 0.01
    assert sum("times rougher than usual" in found.summary for found in clean.explain(noisy)) >= 8
