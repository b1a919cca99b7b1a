"""Drift alarms: one signal that the scores, taken together, have risen above the reference's.

P-values against one fixed calibration set share its sampling error, so betting on them would raise false
alarms. Each score is therefore ranked among the calibration scores *and* the earlier scores of the stream.
With the calibration scores cutting the line into bins, w(j) calibration gaps and N(j) earlier scores in bin
j, the new score in bin R counted from the top, and U uniform,

    u = [sum over j < R of (w + N)(j) + U (w + N)(R)] / sum of (w + N)

is exactly independent and uniform while nothing changes. CUSUMs bet on small u, each with the density
rate * exp(-rate * u) / (1 - exp(-rate)). The alarm starts when their mean reaches `false_alarm_every`,
which makes that a lower bound on the mean run to a false alarm.

The counts learn a lasting shift, so they have no say in ending the alarm. That is left to a CUSUM on the rank
among the calibration scores alone, which asks whether the curves are like the reference again.
"""

import bisect
import math
import struct
from statistics import NormalDist
from typing import Annotated, Any

import msgspec

from monitor.detect.conformal import draw
from monitor.detect.model import Model
from monitor.errors import MonitorError

FORMAT = 1
BINS = 32
RATES = (0.5, 1.0, 2.0, 4.0)
RECOVERY = 10.0  # the evidence, as a log likelihood ratio, that ends an alarm

_LOG_PEAKS = [math.log(rate / -math.expm1(-rate)) for rate in RATES]
_NORMAL = NormalDist()


class DriftSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    false_alarm_every: Annotated[int, msgspec.Meta(ge=10, le=10**15)] = 100_000
    tolerance: Annotated[float, msgspec.Meta(ge=0, le=3)] = 0.0


class Run(msgspec.Struct, array_like=True):
    """The curves since one CUSUM last stood at zero."""

    evidence: float = 0.0
    curves: int = 0
    ranks: float = 0.0  # the sum of their ranks among the calibration scores, from 0 (strangest) to 1
    first: Any = None  # the label of the first
    causes: dict[str, float] = {}  # each cause, weighted by the strangeness of the curves that had it


class DriftState(msgspec.Struct, array_like=True):
    """All that a detector remembers. Its size is constant."""

    format: int
    model_version: str
    seen: int
    counts: list[int]
    runs: list[Run]
    alarm: Run | None = None  # the run that raised it, and the curves since
    recovery: Run = msgspec.field(default_factory=Run)


class DriftDetector:
    """Watches one model's scores, in the order of production.

    While nothing changes, it raises at most one false alarm in `false_alarm_every` curves on average. On a
    line whose scores wander by themselves, `tolerance` is the rise to put up with, in standard deviations.
    The same scores always give the same alarms.
    """

    def __init__(self, model: Model, *, false_alarm_every: int = 100_000, tolerance: float = 0.0) -> None:
        given = {"false_alarm_every": false_alarm_every, "tolerance": float(tolerance)}
        try:
            self._settings = msgspec.convert(given, DriftSettings, strict=False)
        except msgspec.ValidationError as error:
            raise MonitorError(f"the drift settings {given} are out of range: {error}") from None
        self._seed = model.seed
        scores = model.calibration_scores.tolist()
        ranked = sorted((-score, draw(self._seed, b"tie %d" % index)) for index, score in enumerate(scores))
        gaps, bins = len(ranked) + 1, min(BINS, len(ranked) + 1)
        self._gaps_before = [gaps * index // bins for index in range(bins + 1)]
        self._cuts = [ranked[before - 1] for before in self._gaps_before[1:-1]]
        self._state = DriftState(FORMAT, model.version, 0, [0] * bins, [Run() for _ in RATES])

    @property
    def alarm(self) -> bool:
        return self._state.alarm is not None

    @property
    def first(self) -> Any:
        """During an alarm, the label of the curve at which the drift is estimated to have begun."""
        return self._state.alarm.first if self._state.alarm else None

    @property
    def cause(self) -> str | None:
        """During an alarm, the cause that dominated up to its start."""
        causes = self._state.alarm.causes if self._state.alarm else {}
        return max(causes, key=causes.__getitem__, default=None)

    def update(self, score: float, cause: str | None = None, label: Any = None) -> bool:
        """Takes the next curve's score, and returns whether the alarm is on.

        `label` names the curve, for `first`; by default it is the number of curves before it.
        """
        if math.isnan(score):
            raise MonitorError("the score is NaN; give the `score` of a result, one curve at a time")
        state, before = self._state, self._gaps_before
        chance = struct.pack("<q", state.seen) + state.model_version.encode()
        tie, within = math.modf(draw(self._seed, chance) * 2**24)
        within = (within + 0.5) / 2**24
        found = bisect.bisect(self._cuts, (-score, tie))
        place = before[found] + within * (before[found + 1] - before[found])
        rank = self._tolerant(place / before[-1])
        if state.alarm:
            self._watch_for_recovery(state.alarm, rank)
        else:
            counts = state.counts
            among_all = (place + sum(counts[:found]) + within * counts[found]) / (before[-1] + sum(counts))
            counts[found] += 1
            # Taking the larger only lowers the bets: a return from a spell of low scores is no drift.
            self._bet(
                max(self._tolerant(among_all), rank), rank, cause, state.seen if label is None else label
            )
        state.seen += 1
        return state.alarm is not None

    def _tolerant(self, rank: float) -> float:
        tolerance = self._settings.tolerance
        return _NORMAL.cdf(_NORMAL.inv_cdf(rank) + tolerance) if tolerance else rank

    def _bet(self, uniform: float, rank: float, cause: str | None, label: Any) -> None:
        runs = self._state.runs
        for index, run in enumerate(runs):
            run.evidence += _LOG_PEAKS[index] - RATES[index] * uniform
            if run.evidence <= 0:
                runs[index] = Run()
                continue
            if not run.curves:
                run.first = label
            run.curves += 1
            run.ranks += rank
            if cause and rank < 0.5:
                run.causes[cause] = run.causes.get(cause, 0) + 0.5 - rank
        if sum(math.exp(run.evidence) for run in runs) >= len(runs) * self._settings.false_alarm_every:
            self._state.alarm = max(runs, key=lambda run: run.evidence)
            self._state.runs = [Run() for _ in RATES]

    def _watch_for_recovery(self, alarm: Run, rank: float) -> None:
        """Bets that the mean rank is back above the line between the drifted mean and the reference's."""
        state, recovery = self._state, self._state.recovery
        drifted = alarm.ranks / alarm.curves
        doubt = 2 * math.sqrt(1 / (12 * self._gaps_before[-1]))  # how far the calibration set may be off
        line = min(max((drifted + 0.5) / 2, 0.42 - doubt), 0.48)
        recovery.evidence += 16 * max(min(0.5 - line, line - drifted), 0.02) * (rank - line)
        recovery.curves += 1
        recovery.ranks += rank
        if recovery.evidence <= 0:
            alarm.curves += recovery.curves
            alarm.ranks += recovery.ranks
            state.recovery = Run()
        elif recovery.evidence >= RECOVERY:
            state.alarm, state.recovery, state.counts = None, Run(), [0] * len(state.counts)


def save_state(detector: DriftDetector) -> bytes:
    """Versioned MessagePack: a few hundred bytes, besides the labels."""
    return msgspec.msgpack.encode(detector._state)


def read_state(saved: bytes) -> DriftState:
    """What `save_state` wrote, in this release or an earlier one."""
    try:
        written_in = msgspec.msgpack.decode(saved, type=list[Any])[0]
        if written_in > FORMAT:
            raise MonitorError(
                f"the drift state is in format {written_in}; this release reads up to {FORMAT}"
            )
        return msgspec.msgpack.decode(saved, type=DriftState)
    except (msgspec.DecodeError, IndexError, TypeError) as error:
        raise MonitorError(f"the drift state is damaged ({error})") from None


def restore_state(detector: DriftDetector, state: DriftState) -> bool:
    """Has the detector go on from `state`, unless that belongs to another model. Returns whether it did."""
    fits = state.model_version == detector._state.model_version
    if fits:
        detector._state = state
    return fits
