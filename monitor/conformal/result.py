"""What scoring returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.conformal.scorer import Scores
from monitor.types import Floats


@dataclass(frozen=True, eq=False)
class Result:
    """One entry a curve, in the order given."""

    p_value: Floats  # the share of good curves that look at least as strange
    score: Floats  # higher is stranger
    components: dict[str, Floats]  # the raw distances behind the score, in the curve's `channel`
    cause: list[str]  # what stands out most
    channel: list[str]  # where it does
    severity: Floats = field(default_factory=lambda: np.empty(0))  # 0 is typical, and 1 the good curves' edge
    features: Floats = field(
        default_factory=lambda: np.empty((0, 0))
    )  # (n, features): for the drift detector

    def __len__(self) -> int:
        return len(self.p_value)


def named_result(scores: Scores, components: Sequence[str], channels: Sequence[str]) -> Result:
    distances = scores.distances[np.arange(len(scores.channel)), scores.channel]
    return Result(
        scores.p_value,
        scores.score,
        dict(zip(components, distances.T, strict=True)),
        scores.cause.tolist(),
        [channels[index] for index in scores.channel],
        scores.severity,
        scores.features,
    )
