import numpy as np
import pytest
from scipy.stats import false_discovery_control

from monitor import MonitorError
from monitor.conformal.fdr import fdr_threshold, fdr_warning
from monitor.conformal.ranks import p_values


def test_the_same_curves_are_flagged_as_by_scipy():
    rng = np.random.default_rng(0)
    for size in rng.integers(1, 60, 200):
        p = rng.random(size) ** rng.uniform(1, 5)
        assert (p <= fdr_threshold(p, 0.1)).tolist() == (false_discovery_control(p) <= 0.1).tolist()


def test_few_discoveries_are_false_although_the_calibration_set_is_shared():
    rng = np.random.default_rng(0)
    bad, false_shares, found = np.arange(100) < 20, [], []
    for _ in range(1000):
        p = p_values(np.sort(rng.normal(size=200)), rng.normal(size=100) + 3 * bad, rng.random(100))
        flagged = p <= fdr_threshold(p, 0.1)
        false_shares.append((flagged & ~bad).sum() / max(flagged.sum(), 1))
        found.append(flagged[bad].mean())
    assert 0.06 < np.mean(false_shares) < 0.1
    assert np.mean(found) > 0.7


@pytest.mark.parametrize("calibration", [50, 98, 99, 500])
def test_the_warning_comes_exactly_when_a_lone_defect_can_be_missed(calibration):
    p = np.append(1 / (calibration + 1), np.ones(9))
    assert (fdr_warning(calibration, 10, 0.1) is None) == (p[0] <= fdr_threshold(p, 0.1))


def test_the_warning_says_what_it_would_take():
    assert "only 10 or more together" in fdr_warning(99, 100, 0.1)
    assert "2,997 reference curves" in fdr_warning(99, 100, 0.1)
    assert "no number of them" in fdr_warning(5, 100, 0.1)


def test_an_empty_batch_needs_no_warning():
    assert (fdr_threshold([], 0.1), fdr_warning(10, 0, 0.1)) == (0.1, None)


@pytest.mark.parametrize("q", [0, 1, -1, 5, float("nan")])
def test_a_rate_outside_0_to_1_is_refused(q):
    with pytest.raises(MonitorError, match="between 0 and 1"):
        fdr_threshold([0.5], q)
