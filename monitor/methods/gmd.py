"""GMD and GMDM, the Gaussian mixture densities of Lei, Rinaldo and Wasserman (paper, section 3.1.1).

A curve is projected on the training curves' first p principal components, and a mixture of K Gaussians is
fitted to the projections. GMD scores minus the log of the mixture's density; GMDM, of its largest term.
The log changes no p-value, but keeps far outliers apart, whose densities would all round to zero.

Several channels are projected together, each divided by its own spread. A constant one is left to the guards.
"""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import msgspec
import numpy as np

from monitor.curves.grid import Batch
from monitor.errors import MonitorError
from monitor.methods.base import Measures, Method, Settings
from monitor.methods.mixture import Covariance, fit_mixture
from monitor.types import Floats, Integers, Progress

USUAL_COMPONENTS = 5
CURVES_PER_DIMENSION = 4  # the defaults leave each Gaussian this many training curves for each component
MOST_TO_START_FROM = 2000  # hierarchical clustering takes the square of this in memory
ROUNDING = 1e-9  # variation this small, beside a channel's size or the first component, is none


class GmdSettings(Settings, frozen=True):
    principal_components: Annotated[int, msgspec.Meta(ge=1, le=100)] | None = None  # the paper's p
    clusters: Annotated[int, msgspec.Meta(ge=1, le=50)] | None = None  # the paper's K
    covariance: Covariance = "bic"


@dataclass(frozen=True)
class Gmd(Method):
    settings_type = GmdSettings
    combine: ClassVar[np.ufunc] = np.logaddexp

    settings: GmdSettings
    mean: Floats  # (channels, points)
    spread: Floats  # (channels, 1): infinite for a constant channel
    basis: Floats  # (p, channels * points): gives projections of unit variance
    log_peaks: Floats  # these three are the `Mixture`
    centres: Floats
    whiteners: Floats

    @classmethod
    def fit(cls, training: Batch, settings: GmdSettings, seed: int, progress: Progress) -> Self:
        values = training.values
        mean = values.mean(axis=0)
        spread = np.sqrt(values.var(axis=0).mean(axis=-1, keepdims=True))
        spread[spread <= ROUNDING * np.abs(mean).max(axis=-1, keepdims=True)] = np.inf
        deviations = ((values - mean) / spread).reshape(len(values), -1)
        basis = _principal_components(deviations, settings)
        if settings.clusters is not None:
            clusters = [settings.clusters]
        else:
            clusters = [2, 1] if len(values) >= 2 * CURVES_PER_DIMENSION * len(basis) else [1]
        projections, sizes = deviations @ basis.T, 1 / np.linalg.norm(basis, axis=1)
        for count in clusters:
            labels = cls.first_clusters(projections[:MOST_TO_START_FROM], sizes, count)
            if mixture := fit_mixture(projections, labels, count, settings.covariance):
                return cls(settings, mean, spread, basis, *mixture)
        raise MonitorError(
            f"a mixture with clusters {count} and principal_components {len(basis)} cannot be fitted to "
            f"{len(values)} training curves: a cluster would hold too few that differ; lower either setting, "
            + ("" if settings.covariance == "bic" else "set covariance to bic, ")
            + "or give more reference curves"
        )

    @staticmethod
    def first_clusters(projections: Floats, sizes: Floats, count: int) -> Integers:
        """The labels that EM starts from: Ward's, on the curves' own distances. No seed is involved."""
        from scipy.cluster.hierarchy import fcluster, ward

        return fcluster(ward(projections * sizes), count, "maxclust")

    @property
    def components(self) -> tuple[str, ...]:
        return ("density",)

    def measure(self, batch: Batch) -> Measures:
        deviations = (batch.values - self.mean) / self.spread
        joined = deviations.reshape(len(batch), -1)
        projections = np.column_stack([(joined * component).sum(axis=-1) for component in self.basis])
        offsets = projections[:, None] - self.centres
        standard = (offsets[:, :, None] * self.whiteners).sum(axis=-1)
        score = -self.combine.reduce(self.log_peaks - (standard * standard).sum(axis=-1) / 2, axis=-1)
        standing = (deviations * deviations).mean(axis=-1, keepdims=True)
        return Measures(score, np.broadcast_to(score[:, None, None], standing.shape), standing)


class Gmdm(Gmd):
    combine = np.maximum


def _principal_components(deviations: Floats, settings: GmdSettings) -> Floats:
    curves = len(deviations)
    _, sizes, directions = np.linalg.svd(deviations, full_matrices=False)
    rank = min(int((sizes > ROUNDING * sizes[0]).sum()), curves - 1)
    usual = min(USUAL_COMPONENTS, rank, curves // CURVES_PER_DIMENSION)
    count = settings.principal_components or max(usual, 1)
    if count > rank:
        lower = f", or set principal_components to {rank} or less" if rank else ""
        raise MonitorError(
            f"principal_components is {count}, but the {curves} training curves vary in only {rank} "
            f"independent ways; give more curves of different good parts{lower}"
        )
    return directions[:count] * (np.sqrt(curves) / sizes[:count, None])
