"""The drift detector, as users meet it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.conformal.model import Model
from monitor.conformal.result import Result
from monitor.drift.charts.change import Change, describe
from monitor.drift.charts.detector import ChartAlarm, ChartDetector, ChartState, has_features, learnt
from monitor.drift.scores.detector import ScoreDetector, score_level
from monitor.drift.scores.state import Alarm, ScoreState
from monitor.drift.settings import DriftSettings, checked_settings
from monitor.errors import MonitorError
from monitor.methods.causes import CAUSES
from monitor.types import Flags

__all__ = ["DriftDetector", "DriftSettings"]

REFIT = (
    "this model is from an earlier release, so its drift alarm watches only the score; "
    "fit it again to get the alarm that sees smaller shifts and says what has moved"
)

State = ChartState | ScoreState


class DriftDetector:
    """Watches one machine's curves, in the order of production. The same curves give the same alarms.

    It learns how much the line wanders, so the settings are seldom needed. `false_alarm_every` is the fewest
    curves to a false alarm, on average. `tolerance` is a further shift to put up with, in standard
    deviations. With `streak`, at least so many curves in a row count as one.
    """

    def __init__(
        self, model: Model, *, false_alarm_every: int = 100_000, tolerance: float = 0.0, streak: int = 1
    ) -> None:
        if not hasattr(model, "calibration_scores"):
            raise MonitorError(f"the model is a {type(model).__name__}; give what `fit` or `load` returns")
        self._model = model
        self._settings = checked_settings(
            false_alarm_every=false_alarm_every, tolerance=tolerance, streak=streak
        )
        self._scores = ScoreDetector(model, self._settings)
        self._charts: ChartDetector | None = None
        self._in_use: ScoreDetector | ChartDetector = self._scores

    @property
    def state(self) -> State:
        """For this package's own use."""
        return self._in_use.state

    @property
    def alarm(self) -> bool:
        return self.state.alarm is not None

    @property
    def level(self) -> float:
        """How near the alarm is. It starts at 1."""
        return level_of(self.state, self._settings)

    @property
    def first(self) -> Any:
        """During an alarm, the label of the curve at which the drift is estimated to have begun."""
        return self.state.alarm.first if self.state.alarm else None

    @property
    def cause(self) -> str | None:
        """During an alarm, the cause that dominated up to its start."""
        return change_at_start(self.state.alarm).cause if self.state.alarm else None

    @property
    def summary(self) -> str | None:
        """During an alarm, what has moved, where and which way."""
        change = change_of(self._model, self.state)
        return change.summary if change else None

    def observe(self, result: Result, labels: Sequence[Any] | None = None) -> Flags:
        """Takes what `Model.score` returned for the next curves. Returns whether the alarm is on after each.

        `labels` name the curves, for `first`; by default each has the number of curves before it.
        """
        if not isinstance(result, Result):
            raise MonitorError(f"the result is a {type(result).__name__}; give what `model.score` returns")
        if labels is not None and len(labels := list(labels)) != len(result):
            raise MonitorError(f"there are {len(labels)} labels for {len(result)} curves; give one for each")
        if not has_features(self._model):
            curves = zip(result.score.tolist(), result.cause, labels or [None] * len(result), strict=True)
            return np.array([self.update(*curve) for curve in curves], dtype=bool)
        charts = self._in_use = self._charts = self._charts or ChartDetector(self._model, self._settings)
        features, scores = (np.array(each, float, order="C") for each in (result.features, result.score))
        if len(result) and features.shape != (len(result), charts.state.moments.shape[1]):
            raise MonitorError("the result is not from this detector's model; give what its `score` returns")
        labels = labels or range(charts.state.seen, charts.state.seen + len(result))
        on, done = np.empty(len(result), dtype=bool), 0
        while done < len(result):
            on[done:], rest = self.alarm, slice(done, None)
            done += charts.advance(
                features[rest], scores[rest], result.cause[rest], result.channel[rest], labels[rest]
            )
            on[done - 1] = self.alarm
        return on

    def update(self, score: float, cause: str | None = None, label: Any = None) -> bool:
        """Takes the next curve's score alone, and returns whether the alarm is on.

        Prefer `observe`. This is a separate alarm, which misses small shifts and is upset by wander.
        """
        self._in_use = self._scores
        return self._scores.update(score, cause, label)


def level_of(state: State, settings: DriftSettings) -> float:
    return state.level if isinstance(state, ChartState) else score_level(state, settings)


def change_at_start(alarm: ChartAlarm | Alarm) -> Change:
    if isinstance(alarm, ChartAlarm):
        return alarm.change
    mostly = f", mostly in {alarm.cause} ({CAUSES[alarm.cause]})" if alarm.cause in CAUSES else ""
    return Change(f"the curves have drifted from the reference{mostly}", alarm.cause, None, None, "stranger")


def change_of(model: Model, state: State) -> Change | None:
    """During an alarm, what has moved, by the latest curves. Once they are coming back, what had moved."""
    alarm = state.alarm
    if alarm and isinstance(state, ChartState) and state.level >= 1 and state.moments.size:
        return describe(model.fitted, learnt(model)[0], state.charts[0], state.moments, state.strange)[1]
    return change_at_start(alarm) if alarm else None
