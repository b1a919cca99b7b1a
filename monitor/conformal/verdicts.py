"""From curves to verdicts: the one path that files and Kafka records both take."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor.conformal.explain import Explanation
from monitor.conformal.fdr import check_fdr, fdr_threshold
from monitor.conformal.model import Model
from monitor.conformal.result import Result
from monitor.curves.curve import Curve
from monitor.curves.samples import Samples
from monitor.errors import CurveError, MonitorError
from monitor.types import Flags, Floats, Progress, no_progress


class Verdict(msgspec.Struct, kw_only=True):
    """The score message, less its source."""

    schema: int = 1
    id: str | None
    model: str
    machine: str | None = None
    model_version: str
    method: str
    p_value: float
    alpha: float
    threshold: float  # the largest p-value that is an outlier: alpha, or less when a confidence is asked for
    outlier: bool
    score: float
    severity: float  # 0 for a typical good curve, 1 at the edge of the good ones
    components: dict[str, float]
    cause: str
    channel: str
    x_range: tuple[float, float] | None  # for outliers
    summary: str | None  # for outliers
    timestamp: str | None
    meta: Mapping[str, Any] | None


class Outcome(NamedTuple):
    verdict: Verdict | CurveError  # or why the curve has none
    explanation: Explanation | None = None  # for an outlier: what is needed to draw it
    features: Floats | None = None  # for a curve with a verdict: its row of `Result.features`


class Classifier:
    """A named model with its false-alarm rate. Raises MonitorError if the model cannot reach that rate.

    An outlier has a p-value of at most the threshold, and a severity of at least `min_severity`.
    """

    def __init__(
        self,
        name: str,
        model: Model,
        alpha: float,
        confidence: float | None = None,
        min_severity: float = 0.0,
    ) -> None:
        if not 0 <= min_severity < math.inf:
            raise MonitorError(f"min_severity is {min_severity:g}; give a number of 0 or more, such as 1.5")
        self.name = name
        self.model = model
        self.alpha = alpha
        self.confidence = confidence
        self.min_severity = min_severity
        self.threshold = self._threshold()

    def flags(self, result: Result) -> Flags:
        """Which of these curves are outliers."""
        return (result.p_value <= self._batch_threshold(result.p_value)) & (
            result.severity >= self.min_severity
        )

    def verdicts(
        self, curves: Sequence[Curve], progress: Progress = no_progress
    ) -> list[Verdict | CurveError]:
        """For each curve its verdict, or why it has none."""
        return [outcome.verdict for outcome in self.outcomes(curves, progress)]

    def explained(
        self, curves: Sequence[Curve], progress: Progress = no_progress
    ) -> list[tuple[Verdict | CurveError, Explanation | None]]:
        """The same, each outlier with what is needed to draw it."""
        return [(outcome.verdict, outcome.explanation) for outcome in self.outcomes(curves, progress)]

    def outcomes(self, curves: Sequence[Curve], progress: Progress = no_progress) -> list[Outcome]:
        outcomes: dict[int, Outcome] = {}
        usable: dict[int, Samples] = {}
        for index, curve in enumerate(curves):
            try:
                usable[index] = self.model.fitted.usable(curve)
            except CurveError as error:
                outcomes[index] = Outcome(error)
        samples = list(usable.values())
        result = self.model.fitted.score(samples, progress)
        threshold = self._batch_threshold(result.p_value)
        flagged = np.flatnonzero(self.flags(result)).tolist()
        explanations = dict(zip(flagged, self.model.fitted.explain(samples, result, flagged), strict=True))
        for place, index in enumerate(usable):
            curve, explanation = curves[index], explanations.get(place)
            verdict = Verdict(
                id=curve.id,
                model=self.name,
                machine=curve.machine,
                model_version=self.model.version,
                method=self.model.method,
                p_value=float(result.p_value[place]),
                alpha=self.alpha,
                threshold=threshold,
                outlier=explanation is not None,
                score=float(result.score[place]),
                severity=float(result.severity[place]),
                components={name: float(values[place]) for name, values in result.components.items()},
                cause=result.cause[place],
                channel=result.channel[place],
                x_range=explanation.x_range if explanation else None,
                summary=explanation.summary if explanation else None,
                timestamp=curve.timestamp,
                meta=curve.meta,
            )
            outcomes[index] = Outcome(verdict, explanation, result.features[place])
        return [outcomes[index] for index in range(len(curves))]

    def _threshold(self) -> float:
        return self.model.threshold(self.alpha, self.confidence)

    def _batch_threshold(self, p_values: Floats) -> float:
        return self.threshold


class FdrClassifier(Classifier):
    """Judges a batch as a whole: here `alpha` bounds the share of good curves among those flagged."""

    def _threshold(self) -> float:
        check_fdr(self.alpha)
        return self.alpha

    def _batch_threshold(self, p_values: Floats) -> float:
        """The bound must hold even if the reference's suspects are good curves."""
        scorer = self.model.fitted.scorer
        return scorer.without_suspects(fdr_threshold(scorer.with_suspects(p_values), self.alpha))
