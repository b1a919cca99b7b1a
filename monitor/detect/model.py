"""A fitted model: immutable, and safe to use from several threads."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from monitor.curves.curve import Curve, Curves, as_curves
from monitor.curves.samples import Samples, usable_samples
from monitor.detect import conformal, model_file
from monitor.detect.explain import Explanation, explain
from monitor.detect.method import Method
from monitor.detect.methods import DEFAULT_METHOD, METHODS, make_settings, method_named
from monitor.detect.model_file import Contents
from monitor.detect.portrait import Portrait
from monitor.detect.reference import all_usable, checked_seed, digest, usual_channels
from monitor.detect.result import Result, named_result
from monitor.detect.scorer import Scorer
from monitor.errors import MonitorError
from monitor.types import Floats, Progress, no_progress


class Model:
    """Made by `fit` or `load`."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._scorer = contents.scorer
        self._scorer.calibration_scores.flags.writeable = False
        self.version: str = model_file.version(contents)
        self.method: str = contents.method
        self.seed: int = self._scorer.seed
        self.channels: tuple[str, ...] = contents.channels
        self.points: int = self._scorer.grid.points
        self.reference_size: int = contents.reference_size
        self.calibration_scores: Floats = self._scorer.calibration_scores

    def __repr__(self) -> str:
        return f"Model(method={self.method!r}, version={self.version!r}, channels={self.channels})"

    @property
    def settings(self) -> dict[str, Any]:
        """As `fit` takes them."""
        return msgspec.to_builtins(self._scorer.method.settings)

    def score(self, curves: Curves) -> Result:
        """Raises CurveError, naming the curve, if one cannot be scored."""
        return self._score(self._all_usable(curves))

    def explain(self, curves: Curves) -> list[Explanation]:
        """Where and how each curve departs most from the good ones, whether or not it is an outlier."""
        samples = self._all_usable(curves)
        return self._explain(samples, self._score(samples), range(len(samples)))

    def threshold(self, alpha: float, confidence: float | None = None) -> float:
        """The largest p-value that counts as an outlier. Raises if the reference is too small for alpha.

        With a confidence, this model's true false-alarm rate is at most alpha with that probability.
        """
        return conformal.threshold(len(self.calibration_scores), alpha, confidence)

    def prediction_band(self, alpha: float, confidence: float | None = None) -> tuple[Floats, Floats]:
        """The low and high edges (channels, points) that a good curve leaves with probability at most alpha.

        A curve that leaves them anywhere is an outlier. Raises for a method whose score defines no band.
        """
        ranks = int(self.threshold(alpha, confidence) * (len(self.calibration_scores) + 1) + 1e-6)
        band = self._scorer.method.band(self.calibration_scores[-max(ranks, 1)])
        if band is None:
            able = " or ".join(name for name, kind in METHODS.items() if kind.band is not Method.band)
            raise MonitorError(f"method {self.method} has no prediction band; fit the model with {able}")
        return band

    def save(self, path: str | os.PathLike[str]) -> None:
        """Replaces the file in one step, so that a running monitor never sees half of it."""
        model_file.write(self._contents, Path(path))

    # For `Judge`, which checks curves one by one, and explains only the outliers.

    def _usable(self, curve: Curve) -> Samples:
        return usable_samples(curve, self.channels, self._scorer.method.settings.max_missing)

    def _all_usable(self, curves: Curves) -> list[Samples]:
        return all_usable(as_curves(curves), self.channels, self._scorer.method.settings.max_missing)

    def _score(self, samples: Sequence[Samples], progress: Progress = no_progress) -> Result:
        components = self._scorer.method.components
        if not samples:
            return Result(np.empty(0), np.empty(0), {name: np.empty(0) for name in components}, [], [])
        return named_result(self._scorer.score(samples, progress), components, self.channels)

    def _explain(
        self, samples: Sequence[Samples], result: Result, chosen: Sequence[int]
    ) -> list[Explanation]:
        findings = [(samples[index], result.cause[index], result.channel[index]) for index in chosen]
        return explain(self._scorer, self._contents.portrait, self.channels, findings)


def fit(
    curves: Curves,
    method: str = DEFAULT_METHOD,
    seed: int = 0,
    *,
    progress: Progress = no_progress,
    **settings: Any,
) -> Model:
    """A model of these good curves: two thirds train the method, and the rest calibrate its p-values."""
    checked, seed = make_settings(method, settings), checked_seed(seed)
    reference = as_curves(curves)
    channels = usual_channels(reference)
    samples = all_usable(reference, channels, checked.max_missing)
    scorer = Scorer.fit(samples, method_named(method), checked, seed, progress)
    training, _ = conformal.split(len(samples), seed)
    portrait = Portrait.fit([samples[index] for index in training], scorer)
    return Model(Contents(method, channels, len(samples), digest(samples), scorer, portrait))


def load(path: str | os.PathLike[str]) -> Model:
    """The model that `Model.save` or `curve-monitor fit` wrote, in this release or an earlier one."""
    return Model(model_file.read(Path(path)))
