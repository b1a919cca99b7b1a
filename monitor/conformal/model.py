"""A fitted model: immutable, and safe to use from several threads."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from monitor.conformal import model_file, ranks
from monitor.conformal.bands import ReferenceBands
from monitor.conformal.explain import Explanation
from monitor.conformal.fitted import Fitted, Suspect
from monitor.conformal.reference import checked_seed, digest, reference_samples, usual_channels
from monitor.conformal.result import Result
from monitor.conformal.scorer import Scorer, Scores
from monitor.curves.curve import Curves, as_curves
from monitor.errors import MonitorError
from monitor.methods.base import Calibration, Method
from monitor.methods.registry import DEFAULT_METHOD, METHODS, make_settings, method_named
from monitor.methods.suspects import are_suspect
from monitor.types import Floats, Progress, no_progress

MOST_FOR_DRIFT = 2000  # reference curves whose features are kept, which bounds the size of a model


class Model:
    """Made by `fit` or `load`."""

    def __init__(self, fitted: Fitted) -> None:
        self.fitted = fitted  # for this package's own use; no part of the public API
        self.fitted.scorer.calibration_scores.flags.writeable = False
        self.version: str = model_file.version(fitted)
        self.method: str = fitted.method
        self.seed: int = self.fitted.scorer.seed
        self.calibration: Calibration = fitted.scorer.method.settings.calibration
        self.channels: tuple[str, ...] = fitted.channels
        self.points: int = self.fitted.scorer.grid.points
        self.reference_size: int = fitted.reference_size
        self.suspects: tuple[Suspect, ...] = (
            fitted.suspects
        )  # reference curves that look bad, the worst first
        self.calibration_scores: Floats = self.fitted.scorer.calibration_scores

    def __repr__(self) -> str:
        return f"Model(method={self.method!r}, version={self.version!r}, channels={self.channels})"

    @property
    def settings(self) -> dict[str, Any]:
        """As `fit` takes them."""
        return msgspec.to_builtins(self.fitted.scorer.method.settings)

    def score(self, curves: Curves) -> Result:
        """Raises CurveError, naming the curve, if one cannot be scored."""
        return self.fitted.score(self.fitted.all_usable(curves))

    def explain(self, curves: Curves) -> list[Explanation]:
        """Where and how each curve departs most from the good ones, whether or not it is an outlier."""
        samples = self.fitted.all_usable(curves)
        return self.fitted.explain(samples, self.fitted.score(samples), range(len(samples)))

    def threshold(self, alpha: float, confidence: float | None = None) -> float:
        """The largest p-value that counts as an outlier. Raises if the reference is too small for alpha.

        With a confidence, this model's true false-alarm rate is at most alpha with that probability. That
        must hold even if the reference's suspects are good curves, so they then count as good.
        """
        limit = ranks.threshold(len(self.calibration_scores), alpha, confidence, self.calibration)
        return limit if confidence is None else self.fitted.scorer.without_suspects(limit)

    def prediction_band(self, alpha: float, confidence: float | None = None) -> tuple[Floats, Floats]:
        """The low and high edges (channels, points) that a good curve leaves with probability at most alpha.

        A curve that leaves them anywhere is an outlier. Raises for a method whose score defines no band.
        """
        flagged = int(self.threshold(alpha, confidence) * (len(self.calibration_scores) + 1) + 1e-6)
        band = self.fitted.scorer.method.band(self.calibration_scores[-max(flagged, 1)])
        if band is None:
            able = " or ".join(name for name, kind in METHODS.items() if kind.band is not Method.band)
            raise MonitorError(f"method {self.method} has no prediction band; fit the model with {able}")
        return band

    def save(self, path: str | os.PathLike[str]) -> None:
        """Replaces the file in one step, so that a running monitor never sees half of it."""
        model_file.write(self.fitted, Path(path))


def fit(
    curves: Curves,
    method: str = DEFAULT_METHOD,
    seed: int = 0,
    *,
    progress: Progress = no_progress,
    **settings: Any,
) -> Model:
    """A model of these good curves. `calibration="cross"` lets every curve calibrate its p-values, and
    `"split"` trains the method on two thirds of them and calibrates on the rest."""
    checked, seed = make_settings(method, settings), checked_seed(seed)
    reference = as_curves(curves)
    channels = usual_channels(reference)
    sampling, samples = reference_samples(reference, channels, checked.max_missing)
    scorer, scores = Scorer.calibrated(samples, method_named(method), checked, seed, progress)
    training, calibration = ranks.roles(samples, seed, checked.calibration)
    calibrates = np.isin(np.arange(len(samples)), calibration)
    if others := np.flatnonzero(~calibrates).tolist():
        scores = Scores.joined([scores, scorer.score([samples[index] for index in others], progress)])
    scores = scores[np.argsort([*calibration, *others])]

    is_suspect, names = are_suspect(scores.score, scorer.scale), sampling.scored_channels(channels)
    suspects = tuple(
        Suspect(
            index=index,
            id=None if reference[index].id is None else str(reference[index].id),
            severity=float(scores.severity[index]),
            cause=str(scores.cause[index]),
            channel=names[scores.channel[index]],
            calibrates=bool(calibrates[index]),
        )
        for index in np.argsort(-scores.score, kind="stable")[: is_suspect.sum()].tolist()
    )
    shown = training[~is_suspect[training]]
    fitted = Fitted(
        method=method,
        channels=channels,
        reference_size=len(samples),
        reference_digest=digest(samples),
        scorer=scorer,
        bands=ReferenceBands.fit([samples[index] for index in shown], scorer),
        sampling=sampling,
        suspects=suspects,
        reference_features=scores.features[-MOST_FOR_DRIFT:].copy(),
        reference_scores=np.where(calibrates, scores.score, np.nan)[-MOST_FOR_DRIFT:].copy(),
        reference_start=float(np.median([0 if curve.x is None else curve.x[0] for curve in samples])),
    )
    return Model(fitted)


def curves_needed(
    method: str, settings: Mapping[str, Any], alpha: float, confidence: float | None = None
) -> int:
    """The fewest reference curves with which `fit` gives a model that can flag at this rate."""
    return ranks.reference_needed(make_settings(method, settings).calibration, alpha, confidence)


def load(path: str | os.PathLike[str]) -> Model:
    """The model that `Model.save` or `curve-monitor fit` wrote, in this release or an earlier one."""
    return Model(model_file.read(Path(path)))
