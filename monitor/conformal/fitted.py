"""All that a fit has learnt, and the steps of scoring one by one. `Model` is its public face."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.conformal.bands import ReferenceBands
from monitor.conformal.explain import Explanation, explain
from monitor.conformal.reference import all_usable
from monitor.conformal.result import Result, named_result
from monitor.conformal.scorer import Scorer
from monitor.curves.curve import Curve, Curves, as_curves
from monitor.curves.samples import Samples
from monitor.curves.sampling import Sampling
from monitor.types import Floats, Progress, no_progress


@dataclass(frozen=True)
class Suspect:
    """A reference curve that looks bad."""

    index: int  # its place in the reference
    id: str | None
    severity: float
    cause: str
    channel: str
    calibrates: bool  # or else it is in the training part of a split


@dataclass(frozen=True)
class Fitted:
    method: str
    channels: tuple[str, ...]
    reference_size: int
    reference_digest: str
    scorer: Scorer
    bands: ReferenceBands
    sampling: Sampling
    suspects: tuple[Suspect, ...]  # the worst first
    # For drift alarms: the reference's last curves, in its own order. A model of format 1 has none.
    reference_features: Floats | None = None  # (curves, features)
    reference_scores: Floats | None = None  # (curves,): as a new curve would score, or NaN if that is unknown
    reference_start: float = 0.0  # the median first x

    @property
    def scored_channels(self) -> tuple[str, ...]:
        """The names of the rows of `usable(...).y` and of `bands`: for strokes, x comes after `channels`."""
        return self.sampling.scored_channels(self.channels)

    def usable(self, curve: Curve) -> Samples:
        return self.sampling.usable(curve, self.channels, self.scorer.method.settings.max_missing)

    def all_usable(self, curves: Curves) -> list[Samples]:
        return all_usable(
            as_curves(curves), self.channels, self.scorer.method.settings.max_missing, self.sampling
        )

    def score(self, samples: Sequence[Samples], progress: Progress = no_progress) -> Result:
        components = self.scorer.method.components
        if not samples:
            return Result(np.empty(0), np.empty(0), {name: np.empty(0) for name in components}, [], [])
        return named_result(self.scorer.score(samples, progress), components, self.scored_channels)

    def explain(self, samples: Sequence[Samples], result: Result, chosen: Sequence[int]) -> list[Explanation]:
        findings = [(samples[index], result.cause[index], result.channel[index]) for index in chosen]
        return explain(self.scorer, self.bands, self.sampling, self.scored_channels, findings)
