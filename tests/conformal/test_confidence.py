"""A false-alarm rate that holds for the fitted model, and the words for it."""

import numpy as np
import pytest
from scipy import stats

import monitor
from monitor import MonitorError
from monitor.conformal import ranks
from monitor.conformal.rates import describe_rates
from tests.support.shapes import bumps


@pytest.fixture(scope="module")
def model():
    return monitor.fit(bumps(300, 20), "efdm")


@pytest.mark.parametrize(("alpha", "needed"), [(0.05, 59), (0.01, 299), (0.001, 2995)])
def test_too_small_a_reference_is_told_its_size(alpha, needed):
    assert ranks.threshold(needed, alpha, 0.95) == 1 / (needed + 1)
    with pytest.raises(MonitorError, match=f"needs at least {3 * needed:,} reference curves"):
        ranks.threshold(needed - 1, alpha, 0.95)


@pytest.mark.parametrize("size", [59, 100, 200, 1000, 20_000])
@pytest.mark.parametrize("confidence", [0.5, 0.8, 0.95])
def test_the_threshold_is_the_largest_that_keeps_the_promise(size, confidence):
    """The true rate exceeds alpha when fewer than `rank` calibration scores lie in the top alpha."""
    rank = round(ranks.threshold(size, 0.05, confidence) * (size + 1))
    assert stats.binom.cdf(rank - 1, size, 0.05) <= 1 - confidence < stats.binom.cdf(rank, size, 0.05)


@pytest.mark.parametrize(("confidence", "least", "most"), [(None, 0.4, 0.52), (0.95, 0.01, 0.05)])
def test_the_share_of_models_above_alpha(confidence, least, most):
    """With uniform scores, a model's true rate is the share of an even grid that it flags."""
    rng, grid = np.random.default_rng(0), np.linspace(0.9, 1, 2000)
    limit = ranks.threshold(200, 0.05, confidence)
    rates = [
        0.1 * np.mean(ranks.p_values(np.sort(rng.random(200)), grid, rng.random(2000)) <= limit)
        for _ in range(1000)
    ]
    assert least < np.mean(np.array(rates) > 0.05) < most


def test_the_rates_in_words(model):
    smallest, rate = describe_rates(model, 0.05, None)
    assert smallest == "The smallest usable alpha is 0.01, or 0.03 with confidence 0.95."
    assert model.threshold(0.01) and model.threshold(0.03, 0.95)
    low, high = 100 * stats.beta.ppf([0.05, 0.95], 5.05, 95.95)
    assert f"about 5% of good curves to be flagged. This model's true rate lies between {low:.2g}%" in rate
    assert f"and {high:.2g}%" in rate
    assert "at most 5% with probability 95%" in describe_rates(model, 0.05, 0.95)[-1]


def test_an_alpha_out_of_reach_is_explained_and_nonsense_is_refused(model):
    assert "needs at least 897 reference curves" in describe_rates(model, 0.01, 0.95)[-1]
    with pytest.raises(MonitorError, match="alpha is 5"):
        describe_rates(model, 5, None)
