"""Drift alarms: one signal that the scores, taken together, have risen above the reference's.

P-values against one fixed calibration set share its sampling error, so betting on them would raise false
alarms. Each score is therefore ranked among the calibration scores *and* the earlier scores of the stream.
Some calibration scores cut the line into bins, with ties broken at random. With w(j) calibration gaps and
N(j) earlier scores in bin j, the new score in bin R counted from the top, and U uniform,

    u = [sum over j < R of (w + N)(j) + U (w + N)(R)] / sum of (w + N)

is exactly independent and uniform while nothing changes. Each bet is a density of u. Some stake
rate * exp(-rate * u) / (1 - exp(-rate)) on a rise in all scores; others stake on a share of extreme ones.
The alarm starts when a weighted mean of the bets' CUSUMs reaches `false_alarm_every`, which makes that a
lower bound on the mean run to a false alarm. `tolerance` only ever lowers a bet, and so keeps the bound.

With `streak`, each curve has 1 / streak of its say in the evidence, and the counts learn more slowly to
match, or they would learn a drift before it was proved. For that the bound is measured, not derived.

The counts learn a lasting shift, so they have no say in ending the alarm: see `recovery`.
"""

import bisect
import math
from statistics import NormalDist
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from monitor.conformal.model import Model
from monitor.conformal.ranks import draw
from monitor.drift.recovery import Recovery
from monitor.drift.state import NAT, RANKS, Alarm, DriftState, RankSums, Run
from monitor.errors import MonitorError

# Stored states depend on these.
EDGES = (0.005, 0.01, 0.02, 0.035, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
EXTREME = 0.02  # the calibration scores' strangest share
RATES = (0.5, 1.5, 3.5)
SHARES = (0.1, 0.9)
WEIGHTS = (0.15, 0.2, 0.45, 0.15, 0.05)  # of the rates, then of the shares
CALIBRATING = 3  # one reference curve in so many calibrates, so these are less alike than neighbours are
MOST_GAIN = 1.6  # in nats, from one curve: a handful of bad parts in a row is no drift

_LOG_PEAKS = [math.log(rate / -math.expm1(-rate)) for rate in RATES]
_NORMAL = NormalDist()


class DriftSettings(msgspec.Struct, frozen=True):
    false_alarm_every: Annotated[
        int, Meta(ge=10, le=10**15, description="a number of curves, from 10 to 10**15")
    ] = 100_000
    tolerance: Annotated[float, Meta(ge=0, le=2, description="standard deviations, from 0 to 2")] = 0.0
    streak: Annotated[int, Meta(ge=1, le=100_000, description="a number of curves, from 1 to 100000")] = 1


class DriftDetector:
    """Watches one model's scores, in the order of production. The same scores give the same alarms.

    While nothing changes, it raises at most one false alarm in `false_alarm_every` curves on average. That
    takes curves to be independent. Where neighbours are alike, `streak` curves in a row count as one. Where
    the scores wander harmlessly, `tolerance` is the rise to put up with, in standard deviations.
    """

    def __init__(
        self, model: Model, *, false_alarm_every: int = 100_000, tolerance: float = 0.0, streak: int = 1
    ) -> None:
        if not hasattr(model, "calibration_scores"):
            raise MonitorError(f"the model is a {type(model).__name__}; give what `fit` or `load` returns")
        self._settings = _checked(false_alarm_every=false_alarm_every, tolerance=tolerance, streak=streak)
        self._seed, self._version = model.seed, model.version.encode()
        scores = model.calibration_scores.tolist()
        ranked = sorted((-score, draw(self._seed, b"tie %d" % index)) for index, score in enumerate(scores))
        gaps = len(ranked) + 1
        edges = {edge: min(max(round(edge * gaps), 1), gaps - 1) for edge in EDGES}
        self._gaps_before = [0, *sorted(set(edges.values())), gaps]
        self._cuts = [ranked[before - 1] for before in self._gaps_before[1:-1]]
        self._extreme_bins = self._gaps_before.index(edges[EXTREME])

        # Scores beyond all the calibration scores must count, however few those are.
        farthest = -_NORMAL.inv_cdf(self._gaps_before[1] / gaps)
        self._tolerance = min(self._settings.tolerance, max(farthest - 0.3, 0))
        self._tolerated_share = _shifted(edges[EXTREME] / gaps, self._tolerance)
        back = self._tolerance / 2
        self._recovery = Recovery(
            gaps,
            _NORMAL.cdf(-back / math.sqrt(2)),
            _shifted(edges[EXTREME] / gaps, back),
            self._settings.streak,
        )
        self.state = DriftState(0, RankSums(), [0] * (len(self._cuts) + 1), [None] * len(WEIGHTS))

    @property
    def alarm(self) -> bool:
        return self.state.alarm is not None

    @property
    def first(self) -> Any:
        """During an alarm, the label of the curve at which the drift is estimated to have begun."""
        return self.state.alarm.first if self.state.alarm else None

    @property
    def cause(self) -> str | None:
        """During an alarm, the cause that dominated up to its start."""
        return self.state.alarm.cause if self.state.alarm else None

    def update(self, score: float, cause: str | None = None, label: Any = None) -> bool:
        """Takes the next curve's score, and returns whether the alarm is on.

        `label` names the curve, for `first`; by default it is the number of curves before it.
        """
        state, before = self.state, self._gaps_before
        within, tie = math.modf(draw(self._seed, b"%b %d" % (self._version, state.seen)) * 2**24)
        found = bisect.bisect(self._cuts, (-_number(score), tie / 2**24))
        place = before[found] + within * (before[found + 1] - before[found])
        curve = RankSums(1, round(RANKS * place / before[-1]), int(found < self._extreme_bins))
        label = state.seen if label is None else label
        state.seen += 1
        if not state.alarm:
            self._bet(self._gains(found, within, place), curve, cause, label)
            state.counts[found] += 1
            state.quiet.add(curve)
            self._decide()
        elif self._recovery.is_over(state.alarm, curve, state.quiet):
            state.alarm = None
        return self.alarm

    def _gains(self, found: int, within: float, place: float) -> list[float]:
        """Each bet's log density at this curve."""
        counts, gaps, top = self.state.counts, self._gaps_before[-1], self._extreme_bins
        weight = min(self._settings.streak, CALIBRATING)  # of a calibration score, against one of the stream
        total = weight * gaps + sum(counts)
        uniform = (weight * place + sum(counts[:found]) + within * counts[found]) / total
        # A curve must be strange to the reference too: a return from a spell of low scores is no drift.
        uniform = max(uniform, _shifted(place / gaps, self._tolerance))
        expected = max((weight * self._gaps_before[top] + sum(counts[:top])) / total, self._tolerated_share)
        surprise = (found < top) / expected
        return [peak - rate * uniform for rate, peak in zip(RATES, _LOG_PEAKS, strict=True)] + [
            min(math.log(1 - share + share * surprise), MOST_GAIN) for share in SHARES
        ]

    def _bet(self, gains: list[float], curve: RankSums, cause: str | None, label: Any) -> None:
        runs = self.state.runs
        for index, (run, gain) in enumerate(zip(runs, gains, strict=True)):
            evidence = (run.evidence if run else 0) + math.floor(NAT * gain)
            if evidence <= 0:
                runs[index] = None
                continue
            runs[index] = run = run or Run(first=label)
            run.evidence = evidence
            run.add(curve)
            if cause and (weight := (RANKS // 4 - curve.ranks) // 4) > 0:
                run.causes[cause] = run.causes.get(cause, 0) + weight

    def _decide(self) -> None:
        state, nat = self.state, NAT * self._settings.streak
        staked = [(weight, run) for weight, run in zip(WEIGHTS, state.runs, strict=True) if run]
        wealth = sum(weight * math.exp(run.evidence / nat) for weight, run in staked)
        if wealth >= self._settings.false_alarm_every:
            # The shortest run that holds most of the evidence has the fewest quiet curves at its start.
            most = max(run.evidence for _, run in staked)
            best = min((run for _, run in staked if run.evidence >= 0.7 * most), key=lambda run: run.curves)
            drifted = RankSums(best.curves, best.ranks, best.extreme)
            state.quiet.add(drifted, times=-1)
            cause = max(sorted(best.causes), key=best.causes.__getitem__, default=None)
            state.alarm, state.runs = Alarm(best.first, cause, drifted, RankSums()), [None] * len(WEIGHTS)
            if self._counts_are_tainted():
                state.counts = [0] * len(state.counts)

    def _counts_are_tainted(self) -> bool:
        """Whether they have learnt enough of a drift to hide the next one. If not, they are worth keeping."""
        counts, gaps = self.state.counts, self._gaps_before[-1]
        for top, before in enumerate(self._gaps_before[1:-1], 1):
            share = before / gaps
            if sum(counts[:top]) / sum(counts) > share + 2 * math.sqrt(share * (1 - share) / gaps):
                return True
        return False


def _shifted(share: float, deviations: float) -> float:
    """What the strangest `share` of a normal distribution grows to when it rises by `deviations`."""
    return _NORMAL.cdf(_NORMAL.inv_cdf(min(share, 1 - 1e-12)) + deviations) if deviations else share


def _number(score: Any) -> float:
    try:
        if not math.isnan(score):
            return float(score)
    except (TypeError, OverflowError):
        pass
    raise MonitorError(f"the score is {score!r:.60}; give the `score` of a result, one curve at a time")


def _checked(**given: Any) -> DriftSettings:
    checked = {}
    for field in msgspec.structs.fields(DriftSettings):
        try:
            checked[field.name] = msgspec.convert(float(given[field.name]), field.type, strict=False)
        except (ValueError, TypeError, OverflowError, msgspec.ValidationError):
            wanted = field.type.__metadata__[0].description
            raise MonitorError(f"{field.name} is {given[field.name]!r:.60}; give {wanted}") from None
    return DriftSettings(**checked)
