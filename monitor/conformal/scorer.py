"""A method and its guards, fitted on training curves and calibrated on others: from samples to p-values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.conformal import ranks
from monitor.conformal.features import signed_features
from monitor.cores import in_parallel, shares
from monitor.curves.grid import Batch, Grid
from monitor.curves.samples import Samples
from monitor.errors import MonitorError
from monitor.methods.base import Method, Settings
from monitor.methods.guards import GUARDS, Guards
from monitor.methods.severity import CEILING, SeverityScale
from monitor.types import Floats, Integers, Progress, no_progress

FEWEST_CURVES = ranks.FEWEST_CURVES
OFF_SCALE = 1e9  # the least score of a curve that trips a guard


@dataclass(frozen=True)
class Scores:
    p_value: Floats  # (n,)
    score: Floats  # (n,)
    severity: Floats  # (n,)
    distances: Floats  # (n, channels, components)
    cause: list[str]
    channel: Integers  # (n,): the index of the channel that stands out most
    features: Floats  # (n, features)

    @classmethod
    def joined(cls, parts: Sequence["Scores"]) -> "Scores":
        """Of one part or more."""
        return cls(
            np.concatenate([part.p_value for part in parts]),
            np.concatenate([part.score for part in parts]),
            np.concatenate([part.severity for part in parts]),
            np.concatenate([part.distances for part in parts]),
            [cause for part in parts for cause in part.cause],
            np.concatenate([part.channel for part in parts]),
            np.concatenate([part.features for part in parts]),
        )


@dataclass(frozen=True)
class Scorer:
    seed: int
    grid: Grid
    method: Method
    guards: Guards
    calibration_scores: Floats  # in rising order
    usual: Floats  # (channels, components, 2): the range of each distance in 90% of the calibration curves

    @classmethod
    def fit(
        cls,
        reference: Sequence[Samples],
        method: type[Method],
        settings: Settings,
        seed: int,
        progress: Progress = no_progress,
    ) -> "Scorer":
        if len(reference) < FEWEST_CURVES:
            raise MonitorError(
                f"the reference has {len(reference)} curves; a model needs at least {FEWEST_CURVES}, "
                f"and {ranks.reference_needed(settings.calibration, 0.05)} for the usual alpha of 0.05"
            )
        training, calibration = ([reference[i] for i in part] for part in ranks.split(len(reference), seed))
        grid = Grid.choose(training, settings.points, settings.smoothing, method.aligns)
        batch = grid.place(training)
        if (batch.values == batch.values[0]).all():
            raise MonitorError(
                f"the reference's {len(training)} training curves are all the same; "
                "give curves of different good parts, so that their usual variation can be learnt"
            )
        fitted = method.fit(batch, settings, seed, progress)
        uncalibrated = cls(seed, grid, fitted, Guards.fit(batch), np.zeros(1), np.empty(0))
        scores = uncalibrated.score(calibration, lambda _, done, total: progress("Calibrating", done, total))
        usual = np.moveaxis(np.quantile(scores.distances, [0.05, 0.95], axis=0), 0, -1)
        return replace(uncalibrated, calibration_scores=np.sort(scores.score), usual=usual)

    @cached_property
    def scale(self) -> SeverityScale:
        return SeverityScale.fit(self.calibration_scores)

    def score(self, curves: Sequence[Samples], progress: Progress = no_progress) -> Scores:
        """Of one curve or more, on all cores."""
        pieces = shares(len(curves), self.grid.points * len(self.guards.scale))
        scored = in_parallel(lambda piece: self._score(self.grid.place(curves[piece])), pieces)
        parts = []
        for piece, part in zip(pieces, scored, strict=True):
            parts.append(part)
            progress("Scoring", piece.stop, len(curves))
        return Scores.joined(parts)

    def _score(self, batch: Batch) -> Scores:
        with np.errstate(over="ignore", invalid="ignore"):
            measures = self.method.measure(batch)
            features = signed_features(batch, measures.warps)
            score, distances, standing = (
                np.nan_to_num(figures, nan=CEILING).clip(-CEILING, CEILING) for figures in measures[:3]
            )
            tau = self._tau(batch) if self.method.settings.p_values == "smoothed" else 1.0
        tripped = self.guards.tripped(batch)
        score = np.where(tripped.any(axis=(1, 2)), np.maximum(score, OFF_SCALE), score)

        causes = (*GUARDS, *self.method.components)
        claims = np.concatenate([np.where(tripped, np.inf, -np.inf), standing], axis=-1)
        channel, cause = np.divmod(claims.reshape(len(batch), -1).argmax(axis=1), len(causes))
        p_value = ranks.p_values(self.calibration_scores, score, tau)
        return Scores(
            p_value,
            score,
            self.scale.severity(score),
            distances,
            [causes[index] for index in cause],
            channel,
            features,
        )

    def _tau(self, batch: Batch) -> Floats:
        """Drawn from each curve's own values, freed of their unit, so that its p-value never changes.

        The odd offset keeps round values away from the edges at which rounding would change the draw.
        """
        relative = (batch.values - self.guards.centre[:, None]) / self.guards.scale[:, None]
        levels = np.floor(relative * 65521 + 0.381966).astype("<f4")
        return np.array([ranks.draw(self.seed, curve.tobytes()) for curve in levels])
