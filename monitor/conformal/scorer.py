"""A method and its guards, fitted and calibrated on a reference: from samples to p-values.

With `split` calibration, some curves train and the others calibrate. With `cross`, all train, and each
calibrates with the score that it gets from a fit without its fold. A robust method's suspects are then set
aside: with k of them, the p-value of a curve beyond the suspects' limit is divided by k + 1. That makes it an
outlier at every usable alpha, keeps the order of all p-values, and can be undone where a bound must hold.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from monitor.conformal import ranks
from monitor.conformal.features import signed_features
from monitor.cores import in_parallel, shares
from monitor.curves.grid import Batch, Grid
from monitor.curves.samples import Samples
from monitor.errors import MonitorError
from monitor.methods.base import Measures, Method, Settings
from monitor.methods.guards import GUARDS, Guards
from monitor.methods.severity import CEILING, SeverityScale
from monitor.methods.suspects import are_suspect, limit
from monitor.types import Flags, Floats, Integers, Progress, no_progress

FEWEST_CURVES = ranks.FEWEST_CURVES
OFF_SCALE = 1e9  # the least score of a curve that trips a guard


@dataclass(frozen=True)
class Scores:
    p_value: Floats  # (n,)
    score: Floats  # (n,)
    severity: Floats  # (n,)
    distances: Floats  # (n, channels, components)
    cause: np.ndarray  # (n,), of text
    channel: Integers  # (n,): the index of the channel that stands out most
    features: Floats  # (n, features)

    @classmethod
    def joined(cls, parts: Sequence["Scores"]) -> "Scores":
        """Of one part or more."""
        return cls(**{f.name: np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)})

    def __getitem__(self, chosen: np.ndarray) -> "Scores":
        return Scores(**{field.name: getattr(self, field.name)[chosen] for field in fields(self)})


@dataclass(frozen=True)
class Scorer:
    seed: int
    grid: Grid
    method: Method
    guards: Guards
    calibration_scores: Floats  # in rising order
    usual: Floats  # (channels, components, 2): the range of each distance in 90% of the calibration curves
    set_aside: int = 0  # so many of the highest calibration scores are those of suspects,
    suspect_severity: float = 0.0  # which are beyond this

    @classmethod
    def fit(
        cls,
        reference: Sequence[Samples],
        method: type[Method],
        settings: Settings,
        seed: int,
        progress: Progress = no_progress,
    ) -> "Scorer":
        return cls.calibrated(reference, method, settings, seed, progress)[0]

    @classmethod
    def calibrated(
        cls,
        reference: Sequence[Samples],
        method: type[Method],
        settings: Settings,
        seed: int,
        progress: Progress = no_progress,
    ) -> tuple["Scorer", Scores]:
        """With the scores of the calibration curves, in the order of `ranks.roles`."""
        if len(reference) < FEWEST_CURVES:
            raise MonitorError(
                f"the reference has {len(reference)} curves; a model needs at least {FEWEST_CURVES}, "
                f"and {ranks.reference_needed(settings.calibration, 0.05)} for the usual alpha of 0.05"
            )
        training, calibration = (
            [reference[index] for index in part]
            for part in ranks.roles(reference, seed, settings.calibration)
        )
        grid = Grid.choose(training, settings.points, settings.smoothing, method.aligns)
        is_cross = settings.calibration == "cross"
        batch = grid.place(training[: method.most_training] if is_cross else training)
        if (batch.values == batch.values[0]).all():
            raise MonitorError(
                f"the reference's {len(training)} training curves are all the same; "
                "give curves of different good parts, so that their usual variation can be learnt"
            )
        parts = []
        if is_cross:
            fitted, measures = method.cross_fit(batch, settings, seed, progress)
            guards, tripped = Guards.cross_fit(batch, ~(_suspect(measures.score) & fitted.is_robust))
            scorer = cls(seed, grid, fitted, guards, np.zeros(1), np.empty(0))
            parts.append(scorer.finished(batch, measures, tripped))
            calibration = calibration[len(batch) :]
        else:
            fitted = method.fit(batch, settings, seed, progress)
            scorer = cls(seed, grid, fitted, Guards.fit(batch), np.zeros(1), np.empty(0))
        if calibration:
            parts.append(
                scorer.score(calibration, lambda _, done, total: progress("Calibrating", done, total))
            )
        scores = Scores.joined(parts)
        trusted = scores[~(_suspect(scores.score) & is_cross & fitted.is_robust)]
        scorer = replace(
            scorer,
            calibration_scores=np.sort(scores.score),
            suspect_severity=min(limit(len(scores.score)), CEILING),
            set_aside=len(scores.score) - len(trusted.score),
            usual=np.moveaxis(np.quantile(trusted.distances, [0.05, 0.95], axis=0), 0, -1),
        )
        return scorer, replace(scores, severity=scorer.scale.severity(scores.score))

    def with_suspects(self, p_value: Floats) -> Floats:
        """The p-values as they would be with the suspects counted as good curves."""
        shared, lowest = self.set_aside + 1, 1 / (len(self.calibration_scores) + 1)
        return np.where(p_value <= lowest * (1 + 1e-12), p_value * shared, p_value)

    def without_suspects(self, threshold: float) -> float:
        """The threshold that flags no more than this one would with the suspects counted as good curves."""
        shared, lowest = self.set_aside + 1, 1 / (len(self.calibration_scores) + 1)
        return threshold / shared if threshold < shared * lowest * (1 - 1e-12) else threshold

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
        return parts[0] if len(parts) == 1 else Scores.joined(parts)

    def _score(self, batch: Batch) -> Scores:
        with np.errstate(over="ignore", invalid="ignore"):
            measures = self.method.measure(batch)
        return self.finished(batch, measures, self.guards.tripped(batch))

    def finished(self, batch: Batch, measures: Measures, tripped: Flags) -> Scores:
        """From the method's and the guards' findings to p-values and causes."""
        with np.errstate(over="ignore", invalid="ignore"):
            features = signed_features(batch, measures.warps, measures.aligned)
            tau = self._tau(batch) if self.method.settings.p_values == "smoothed" else 1.0
        score = _finite(measures.score)
        score = np.where(tripped.any(axis=(1, 2)), np.maximum(score, OFF_SCALE), score)

        causes = np.array([*GUARDS, *self.method.components])
        standing = np.concatenate([np.where(tripped, np.inf, -np.inf), _finite(measures.standing)], axis=-1)
        channel, cause = np.divmod(standing.reshape(len(batch), -1).argmax(axis=1), len(causes))
        p_value = ranks.p_values(self.calibration_scores, score, tau)
        severity = self.scale.severity(score)
        return Scores(
            p_value=p_value / np.where(severity > self.suspect_severity, self.set_aside + 1, 1),
            score=score,
            severity=severity,
            distances=_finite(measures.distances),
            cause=causes[cause],
            channel=channel,
            features=features,
        )

    def _tau(self, batch: Batch) -> Floats:
        """Drawn from each curve's own values, freed of their unit, so that its p-value never changes.

        The odd offset keeps round values away from the edges at which rounding would change the draw.
        """
        relative = (batch.values - self.guards.centre[:, None]) / self.guards.scale[:, None]
        levels = np.floor(relative * 65521 + 0.381966).astype("<f4")
        return np.array([ranks.draw(self.seed, curve.tobytes()) for curve in levels])


def _finite(figures: Floats) -> Floats:
    return np.maximum(np.fmin(figures, CEILING), -CEILING)  # NaN comes from an overflow, and counts as one


def _suspect(scores: Floats) -> Flags:
    return are_suspect(scores, SeverityScale.fit(scores))
