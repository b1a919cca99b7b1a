"""The control charts of one model on one machine, with the names of its curves and causes."""

import functools
import math
import weakref
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from monitor.conformal.features import Layout
from monitor.conformal.model import Model
from monitor.drift.charts.baseline import Baseline, fit_baseline
from monitor.drift.charts.change import Change, describe
from monitor.drift.charts.kernel import CUSUMS, MOMENTS, Tuning, advance, new_state
from monitor.drift.scores.detector import shifted
from monitor.drift.settings import DriftSettings
from monitor.types import Floats

STRANGE_KEPT = 9  # the latest curves with high scores, whose causes vote on the alarm's

_LEARNT: weakref.WeakKeyDictionary[Model, tuple[Baseline, np.ndarray]] = weakref.WeakKeyDictionary()


class ChartAlarm(msgspec.Struct, array_like=True):
    first: Any  # the label of the curve at which the change is estimated to have begun
    before: int  # the number of curves before that one
    change: Change  # as it was when the alarm started


class ChartState(msgspec.Struct, array_like=True):
    """All that the charts remember. Its size is constant, and the order of its fields is stored."""

    charts: np.ndarray  # one kernel.STATE
    moments: np.ndarray  # (MOMENTS, features)
    onsets: list[Any]  # the labels of the STATE's onsets
    strange: list[tuple[str, str]]  # causes and channels
    alarm: ChartAlarm | None = None

    @property
    def seen(self) -> int:
        return self.charts["seen"].item()

    @property
    def level(self) -> float:
        return float(self.charts["levels"].max())


def has_features(model: Model) -> bool:
    return hasattr(model, "fitted") and model.fitted.reference_features is not None


def learnt(model: Model) -> tuple[Baseline, np.ndarray]:
    """The model's baseline and the charts' first state, which all its machines share."""
    if model not in _LEARNT:
        fitted = model.fitted
        assert fitted.reference_features is not None
        assert fitted.reference_scores is not None
        layout = Layout(len(fitted.scored_channels), model.points)
        baseline, signals = fit_baseline(
            layout, fitted.reference_features, fitted.reference_scores, model.calibration_scores
        )
        _LEARNT[model] = baseline, new_state(baseline, signals)
    return _LEARNT[model]


@functools.cache
def compile_charts() -> None:
    """Takes some seconds after an install, which a consumer should not spend in the middle of a batch."""
    features = np.sin(np.arange(40.0) ** 2).reshape(10, 4)
    baseline, signals = fit_baseline(Layout(1, 3), features, features[:, 0], features[:, 0])
    moments = np.zeros((MOMENTS, 4), np.float32)
    advance(
        baseline, Tuning(1.0, 0.0, 1.0, 0.1), new_state(baseline, signals), moments, features, np.zeros(1)
    )


class ChartDetector:
    def __init__(self, model: Model, settings: DriftSettings, state: ChartState | None = None) -> None:
        self._model = model
        self._baseline, charts = learnt(model)
        self._tuning = Tuning(
            math.log(settings.false_alarm_every),
            float(settings.tolerance),
            float(settings.streak),
            float(shifted(self._baseline.extreme_share, settings.tolerance)),
        )
        moments = np.zeros((MOMENTS, len(self._baseline.centre)), np.float32)
        self.state = state or ChartState(charts.copy(), moments, [None] * CUSUMS, [])
        if self.state.moments.shape != moments.shape:  # they were not stored, for lack of room
            self.state.moments = moments

    def advance(
        self,
        features: Floats,
        scores: Floats,
        causes: Sequence[str],
        channels: Sequence[str],
        labels: Sequence[Any],
    ) -> int:
        """Takes curves, one or more, until the alarm starts or ends. Returns how many it took."""
        state, before = self.state, self.state.seen
        taken = advance(self._baseline, self._tuning, state.charts, state.moments, features, scores)
        [onsets] = state.charts["onsets"].tolist()
        for kind, onset in enumerate(onsets):
            if onset >= before or state.onsets[kind] is None:
                state.onsets[kind] = labels[min(max(onset - before, 0), taken - 1)]
        for index, score in enumerate(scores[:taken].tolist()):
            if score > self._baseline.strange_score:
                state.strange = [*state.strange[1 - STRANGE_KEPT :], (causes[index], channels[index])]
        if not state.charts["alarm"].item():
            state.alarm = None
        elif state.alarm is None:
            kind, change = describe(
                self._model.fitted, self._baseline, state.charts[0], state.moments, state.strange
            )
            state.alarm = ChartAlarm(state.onsets[kind], min(onsets[kind], state.seen - 1), change)
        return taken
