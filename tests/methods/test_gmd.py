import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.decomposition import PCA
from sklearn.mixture import GaussianMixture

import monitor
from monitor import MonitorError
from monitor.conformal import ranks
from monitor.methods.mixture import fit_mixture
from tests.support.shapes import bumps, double_bumps

GOOD = bumps(90)
NEW = np.vstack([bumps(20, seed=1), double_bumps(3)])


def assert_differ_by_a_constant(ours, theirs, tolerance=1e-5):
    assert ours - ours[0] == pytest.approx(theirs - theirs[0], rel=tolerance, abs=tolerance)


def test_one_gaussian_on_the_training_curves_components():
    training = GOOD[ranks.split(90, seed=0)[0]]
    pca = PCA(3).fit(training)
    normal = multivariate_normal(cov=np.cov(pca.transform(training).T, bias=True))
    model = monitor.fit(GOOD, "gmd", principal_components=3, clusters=1)
    assert_differ_by_a_constant(model.score(NEW).score, -normal.logpdf(pca.transform(NEW)))


@pytest.mark.parametrize("form", ["full", "tied", "diag"])
def test_gmd_sums_the_mixture_and_gmdm_takes_its_largest_term(form):
    early, late = bumps(90, centre=0.4), bumps(60, centre=0.6, seed=2)
    good = np.vstack([early, late])
    training = good[ranks.split(150, seed=0)[0]]
    pca = PCA(2).fit(training)
    mixture = GaussianMixture(2, covariance_type=form, reg_covar=0, random_state=0).fit(
        pca.transform(training)
    )
    share = np.linspace(0, 1, 2001)[:, None]
    between = share * early[0] + (1 - share) * late[0]
    total = mixture.score_samples(pca.transform(between))
    largest = total + np.log(mixture.predict_proba(pca.transform(between)).max(axis=1))
    assert (total - largest).max() > 0.3
    for method, density in (("gmd", total), ("gmdm", largest)):
        model = monitor.fit(good, method, principal_components=2, clusters=2, covariance=form)
        assert_differ_by_a_constant(model.score(between).score, -density, 1e-3)


@pytest.mark.parametrize(
    ("form", "first", "second"),
    [
        ("spherical", np.eye(2), 3 * np.eye(2)),
        ("diag", np.diag([1, 3]), np.diag([3, 1])),
        ("tied", [[2, 1], [1, 2]], [[2, 1], [1, 2]]),
        ("full", [[2, 1], [1, 2]], [[2, -1], [-1, 2]]),
    ],
)
def test_bic_finds_the_form_that_made_the_points(form, first, second):
    noise = np.random.default_rng(0).normal(size=(2, 300, 2))
    points, labels = np.vstack([noise[0] @ first, noise[1] @ second + 30]), np.repeat([0, 1], 300)
    chosen, true = (fit_mixture(points, labels, 2, covariance) for covariance in ("bic", form))
    assert np.array_equal(chosen.whiteners, true.whiteners)


@pytest.mark.parametrize("method", ["gmd", "gmdm"])
def test_far_outliers_keep_their_order(method):
    scores = monitor.fit(GOOD, method).score(GOOD[0] * np.array([[10], [100], [1e4], [1e8]])).score
    assert np.exp(-scores[0]) == 0
    assert (np.diff(scores) > 0).all()


@pytest.mark.parametrize("count", [6, 7, 12, 30, 61])
def test_the_defaults_fit_small_references_even_with_a_stray_curve(count):
    model = monitor.fit(np.vstack([GOOD[: count - 1], 5 * double_bumps(1)]), "gmd")
    assert np.isfinite(model.calibration_scores).all()


def test_the_defaults_fit_copies_of_two_curves():
    result = monitor.fit(np.repeat(GOOD[:2], 30, axis=0), "gmd").score([GOOD[0], 3 * GOOD[0] - 2 * GOOD[1]])
    assert result.score[0] < result.score[1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"principal_components": 25}, "20 training curves vary in only 19 .* to 19 or less"),
        ({"clusters": 20}, "clusters 20 and principal_components 5 cannot be fitted to 20 training curves"),
        ({"clusters": 50}, "lower either setting, or give more"),
        ({"clusters": 4, "covariance": "full"}, "set covariance to bic"),
    ],
)
def test_a_mixture_that_cannot_be_fitted_says_what_to_change(settings, message):
    with pytest.raises(MonitorError, match=message):
        monitor.fit(GOOD[:30], "gmd", **settings)


def test_the_channel_at_fault_is_named_whatever_its_unit():
    good = np.stack([GOOD * 1e6, np.full(GOOD.shape, 0.1), bumps(90, seed=2) * 1e-6], axis=1)
    bad = good[:3].copy()
    bad[:, 2] = bumps(3, centre=0.62) * 1e-6
    result = monitor.fit(good, "gmd").score(bad)
    assert result.channel == ["y3"] * 3
    assert (result.p_value < 1 / 31).all()


def test_scoring_needs_no_scikit_learn(tmp_path):
    monitor.fit(GOOD, "gmd").save(tmp_path / "model.npz")
    script = (
        "import sys, monitor; monitor.load(sys.argv[1]).score([[0, 1, 0]]); print('sklearn' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "model.npz"]).strip() == b"False"
