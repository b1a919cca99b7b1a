"""Fitting a Gaussian mixture, with scikit-learn, to points whose coordinates have unit variance.

A fit in which a Gaussian has collapsed on a few points is refused: its likelihood is boundless, and BIC
would always choose it.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from monitor.types import Floats, Integers

Covariance = Literal["bic", "full", "tied", "diag", "spherical"]

FORMS = ("full", "tied", "diag", "spherical")
RIDGE = 1e-10  # added to every variance
COLLAPSED = 1e-8  # the least variance, in any direction, of a Gaussian that is kept


class Mixture(NamedTuple):
    log_peaks: Floats  # (K,): the log of each Gaussian's weighted density at its centre
    centres: Floats  # (K, p)
    whiteners: Floats  # (K, p, p): each turns an offset from its centre into standard deviations


def fit_mixture(points: Floats, labels: Integers, clusters: int, covariance: Covariance) -> Mixture | None:
    """EM starts from `labels`, which may cover only the first points. None if no form can be fitted."""
    groups = [points[: len(labels)][labels == label] for label in np.unique(labels)]
    if len(groups) < clusters:
        return None
    forms = FORMS if covariance == "bic" else (covariance,)
    fits = [fit for form in forms if (fit := _fit(points, groups, form)) is not None]
    if not fits:
        return None
    best = min(fits, key=lambda fit: fit.bic(points))
    whiteners = np.linalg.inv(np.linalg.cholesky(_covariances(best)))
    log_peaks = np.log(best.weights_) + np.linalg.slogdet(whiteners / np.sqrt(2 * np.pi))[1]
    return Mixture(log_peaks, np.ascontiguousarray(best.means_), np.ascontiguousarray(whiteners))


def _fit(points: Floats, groups: Sequence[Floats], form: str) -> Any:
    from sklearn.mixture import GaussianMixture

    weights = np.array([len(group) for group in groups]) / sum(map(len, groups))
    mixture = GaussianMixture(
        len(groups),
        covariance_type=form,
        tol=1e-4,
        max_iter=10_000,
        reg_covar=RIDGE,
        weights_init=weights,
        means_init=[group.mean(axis=0) for group in groups],
        precisions_init=_precisions(groups, weights, form),
    )
    try:
        mixture.fit(points)
    except ValueError:  # a covariance became singular
        return None
    return mixture if np.linalg.eigvalsh(_covariances(mixture)).min() > COLLAPSED else None


def _precisions(groups: Sequence[Floats], weights: Floats, form: str) -> Floats:
    """The groups' inverse covariances, in the shape that scikit-learn has for this form."""
    ridge = 100 * COLLAPSED * np.eye(groups[0].shape[1])
    full = np.array([np.cov(group.T, bias=True) + ridge for group in groups])
    if form in ("full", "tied"):
        inverse = np.linalg.inv(full if form == "full" else np.average(full, axis=0, weights=weights))
        return (inverse + inverse.mT) / 2
    variances = full.diagonal(axis1=1, axis2=2)
    return 1 / (variances if form == "diag" else variances.mean(axis=1))


def _covariances(mixture: Any) -> Floats:
    """(K, p, p), whatever the form."""
    clusters, dimensions = mixture.means_.shape
    if mixture.covariance_type in ("full", "tied"):
        return np.broadcast_to(mixture.covariances_, (clusters, dimensions, dimensions))
    return mixture.covariances_.reshape(clusters, -1, 1) * np.eye(dimensions)
