"""What the status page remembers of each model: its last p-values and outliers, in bounded memory."""

import math
import uuid
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from monitor.conformal.explain import Explanation
from monitor.conformal.verdicts import Verdict

KEPT_SCORES = 500
KEPT_OUTLIERS = 100
KEPT_IN_ALL = 3000  # outliers of all models together, at about 12 KB each


class Score(NamedTuple):
    at: float
    p_value: float
    outlier: bool
    model_version: str
    number: int


@dataclass(frozen=True, eq=False)
class Outlier:
    at: float
    number: int  # 0 for one from the history
    key: str  # for links: no other outlier has it, in this process or any other
    verdict: Verdict
    explanation: Explanation | None  # None for one from the history that was kept without its curve

    @property
    def name(self) -> str:
        return self.verdict.id or (f"curve {self.number:,} (no id)" if self.number else "a curve with no id")


class Tally(NamedTuple):
    """The kept scores that were judged as the latest one was."""

    model_version: str
    threshold: float
    curves: int
    outliers: int


class History:
    """One thread adds, and never waits. Others read through `copy()`, which a deque does in one step."""

    def __init__(self) -> None:
        self.scores: deque[Score] = deque(maxlen=KEPT_SCORES)
        self.outliers: deque[Outlier] = deque(maxlen=KEPT_OUTLIERS)
        self.tally = Tally("", 0.0, 0, 0)
        self._count = 0
        self._prefix = uuid.uuid4().hex[:8]

    def add(self, verdict: Verdict, explanation: Explanation | None, at: float) -> None:
        self._count = number = self._count + 1
        if explanation is not None:
            self.outliers.append(Outlier(at, number, f"{self._prefix}-{number}", verdict, explanation))
        version, threshold, curves, outliers = self.tally
        if (version, threshold) != (verdict.model_version, verdict.threshold):
            curves = outliers = 0
        elif curves == KEPT_SCORES:
            curves, outliers = curves - 1, outliers - self.scores[0].outlier
        self.tally = Tally(verdict.model_version, verdict.threshold, curves + 1, outliers + verdict.outlier)
        self.scores.append(Score(at, verdict.p_value, verdict.outlier, verdict.model_version, number))


class Histories:
    """When all have too many outliers together, the model with the most gives up its oldest."""

    def __init__(self) -> None:
        self._histories: dict[str, History] = {}
        self._none = History()
        self._outliers = 0

    def __getitem__(self, model: str) -> History:
        return self._histories.get(model, self._none)

    def add(self, verdict: Verdict, explanation: Explanation | None, at: float) -> None:
        history = self._histories.get(verdict.model) or self._histories.setdefault(verdict.model, History())
        self._outliers += explanation is not None and len(history.outliers) < KEPT_OUTLIERS
        history.add(verdict, explanation, at)
        if self._outliers > KEPT_IN_ALL:
            max((each.outliers for each in self._histories.values()), key=len).popleft()
            self._outliers -= 1

    def forget(self, model: str) -> None:
        self._outliers -= len(self._histories.pop(model, self._none).outliers)


def highest_chance_rate(threshold: float, calibration_size: int, curves: int) -> float:
    """The outlier rate that good curves all but never exceed. The Prometheus rule has the same formula.

    A rate varies with the calibration set and with the curves counted. On the square-root scale each adds a
    variance of about 1 / (4 n). This allows three standard deviations of the first, and four of the second,
    which is looked at again and again.
    """
    return (math.sqrt(threshold) + math.sqrt(2.25 / calibration_size + 4 / curves)) ** 2
