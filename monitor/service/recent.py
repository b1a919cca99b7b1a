"""What the status page remembers of one model: its last p-values and outliers, in bounded memory."""

import math
import uuid
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from monitor.conformal.explain import Explanation
from monitor.conformal.verdicts import Verdict

KEPT_SCORES = 500
KEPT_OUTLIERS = 100


class Score(NamedTuple):
    at: float
    p_value: float
    outlier: bool
    model_version: str
    number: int


@dataclass(frozen=True, eq=False)
class Outlier:
    at: float
    number: int
    key: str  # for links: no other outlier has it, in this process or any other
    verdict: Verdict
    explanation: Explanation

    @property
    def name(self) -> str:
        return self.verdict.id or f"curve {self.number:,} (no id)"


class History:
    """One thread adds, and never waits. Others read through `copy()`, which a deque does in one step."""

    def __init__(self) -> None:
        self.scores: deque[Score] = deque(maxlen=KEPT_SCORES)
        self.outliers: deque[Outlier] = deque(maxlen=KEPT_OUTLIERS)
        self._count = 0
        self._prefix = uuid.uuid4().hex[:8]

    def add(self, verdict: Verdict, explanation: Explanation | None, at: float) -> None:
        self._count = number = self._count + 1
        if explanation is not None:
            self.outliers.append(Outlier(at, number, f"{self._prefix}-{number}", verdict, explanation))
        self.scores.append(Score(at, verdict.p_value, verdict.outlier, verdict.model_version, number))


def highest_chance_rate(threshold: float, calibration_size: int, curves: int) -> float:
    """The outlier rate that good curves all but never exceed. The Prometheus rule has the same formula.

    A rate varies with the calibration set and with the curves counted. On the square-root scale each adds a
    variance of about 1 / (4 n). This allows three standard deviations of the first, and four of the second,
    which is looked at again and again.
    """
    return (math.sqrt(threshold) + math.sqrt(2.25 / calibration_size + 4 / curves)) ** 2
