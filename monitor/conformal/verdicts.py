"""From curves to verdicts: the one path that files and Kafka records both take."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from monitor.conformal.explain import Explanation
from monitor.conformal.fdr import check_fdr, fdr_threshold
from monitor.conformal.model import Model
from monitor.curves.curve import Curve
from monitor.curves.samples import Samples
from monitor.errors import CurveError
from monitor.types import Floats, Progress, no_progress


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
    components: dict[str, float]
    cause: str
    channel: str
    x_range: tuple[float, float] | None  # for outliers
    summary: str | None  # for outliers
    timestamp: str | None
    meta: Mapping[str, Any] | None


class Classifier:
    """A named model with its false-alarm rate. Raises MonitorError if the model cannot reach that rate."""

    def __init__(self, name: str, model: Model, alpha: float, confidence: float | None = None) -> None:
        self.name = name
        self.model = model
        self.alpha = alpha
        self.confidence = confidence
        self.threshold = model.threshold(alpha, confidence)

    def verdicts(
        self, curves: Sequence[Curve], progress: Progress = no_progress
    ) -> list[Verdict | CurveError]:
        """For each curve its verdict, or why it has none."""
        return [outcome for outcome, _ in self.explained(curves, progress)]

    def explained(
        self, curves: Sequence[Curve], progress: Progress = no_progress
    ) -> list[tuple[Verdict | CurveError, Explanation | None]]:
        """The same, each outlier with what is needed to draw it."""
        outcomes: dict[int, tuple[Verdict | CurveError, Explanation | None]] = {}
        usable: dict[int, Samples] = {}
        for index, curve in enumerate(curves):
            try:
                usable[index] = self.model.fitted.usable(curve)
            except CurveError as error:
                outcomes[index] = error, None
        samples = list(usable.values())
        result = self.model.fitted.score(samples, progress)
        threshold = self._batch_threshold(result.p_value)
        flagged = [place for place, p_value in enumerate(result.p_value) if p_value <= threshold]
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
                components={name: float(values[place]) for name, values in result.components.items()},
                cause=result.cause[place],
                channel=result.channel[place],
                x_range=explanation.x_range if explanation else None,
                summary=explanation.summary if explanation else None,
                timestamp=curve.timestamp,
                meta=curve.meta,
            )
            outcomes[index] = verdict, explanation
        return [outcomes[index] for index in range(len(curves))]

    def _batch_threshold(self, p_values: Floats) -> float:
        return self.threshold


class FdrClassifier(Classifier):
    """Judges a batch as a whole: here `alpha` bounds the share of good curves among those flagged."""

    def __init__(self, name: str, model: Model, alpha: float) -> None:
        check_fdr(alpha)
        self.name, self.model, self.alpha, self.confidence, self.threshold = name, model, alpha, None, alpha

    def _batch_threshold(self, p_values: Floats) -> float:
        return fdr_threshold(p_values, self.alpha)
