"""One signal that the scores, taken together, have risen above the reference's.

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
from typing import Any

from monitor.conformal.model import Model
from monitor.conformal.ranks import draw
from monitor.drift.scores.recovery import Recovery
from monitor.drift.scores.state import NAT, RANKS, Alarm, RankSums, Run, ScoreState
from monitor.drift.settings import DriftSettings
from monitor.errors import MonitorError

# Stored states depend on these.
# The bins' edges, as shares of the calibration scores from the top: finest where a drift shows first.
EDGES = (0.005, 0.01, 0.02, 0.035, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
EXTREME = 0.02  # the calibration scores' strangest share
RATES = (0.5, 1.5, 3.5)  # the best bets on rises of about 0.15, 0.5 and 1 standard deviations
SHARES = (0.1, 0.9)  # some bad parts, and nearly all
WEIGHTS = (0.15, 0.2, 0.45, 0.15, 0.05)  # of the rates, then of the shares
CALIBRATING = 3  # in a split, one reference curve in so many calibrates: they are less alike than neighbours
MOST_GAIN = 1.6  # in nats, from one curve: a handful of bad parts in a row is no drift
LEAST_MARGIN = 0.3  # in standard deviations, between the tolerance and the strangest calibration score
STRANGE = RANKS // 4  # a curve ranked above this has a say in the cause, the more the stranger it is
CAUSE_STEP = 4  # in ranks; it keeps the stored weights short
MOST_OF_EVIDENCE = 0.7  # the share of the best run's evidence that a shorter one needs, to date the drift
TAINTED = 2  # standard errors by which the counts may lean towards high scores and still be kept
MOST_NATS = 100  # far beyond any limit; evidence gathered under a longer `streak` must not overflow
TIE_STEPS = 2**24  # one random number is split in two: its leading bits break ties

_LOG_PEAKS = [math.log(rate / -math.expm1(-rate)) for rate in RATES]
_NORMAL = NormalDist()


class ScoreDetector:
    """While nothing changes, it raises at most one false alarm in `false_alarm_every` independent curves."""

    def __init__(self, model: Model, settings: DriftSettings, state: ScoreState | None = None) -> None:
        self._settings = settings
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
        self._tolerance = min(self._settings.tolerance, max(farthest - LEAST_MARGIN, 0))
        self._tolerated_share = shifted(edges[EXTREME] / gaps, self._tolerance)
        back = self._tolerance / 2
        self._recovery = Recovery(
            gaps,
            _NORMAL.cdf(-back / math.sqrt(2)),
            shifted(edges[EXTREME] / gaps, back),
            self._settings.streak,
        )
        self.state = state or ScoreState(0, RankSums(), [], [None] * len(WEIGHTS))
        if len(self.state.counts) != len(self._cuts) + 1:  # new, or stored for other calibration scores
            self.state.counts = [0] * (len(self._cuts) + 1)

    def update(self, score: float, cause: str | None = None, label: Any = None) -> bool:
        """Takes the next curve's score, and returns whether the alarm is on.

        `label` names the curve, for `first`; by default it is the number of curves before it.
        """
        state, before = self.state, self._gaps_before
        within, tie = math.modf(draw(self._seed, b"%b %d" % (self._version, state.seen)) * TIE_STEPS)
        found = bisect.bisect(self._cuts, (-_number(score), tie / TIE_STEPS))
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
        return state.alarm is not None

    def _gains(self, found: int, within: float, place: float) -> list[float]:
        """Each bet's log density at this curve."""
        counts, gaps, top = self.state.counts, self._gaps_before[-1], self._extreme_bins
        weight = min(self._settings.streak, CALIBRATING)  # of a calibration score, against one of the stream
        total = weight * gaps + sum(counts)
        uniform = (weight * place + sum(counts[:found]) + within * counts[found]) / total
        # A curve must be strange to the reference too: a return from a spell of low scores is no drift.
        uniform = max(uniform, shifted(place / gaps, self._tolerance))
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
            if cause and (weight := (STRANGE - curve.ranks) // CAUSE_STEP) > 0:
                run.causes[cause] = run.causes.get(cause, 0) + weight

    def _decide(self) -> None:
        state = self.state
        if _wealth(state, self._settings) >= self._settings.false_alarm_every:
            staked = [run for run in state.runs if run]
            # The shortest run that holds most of the evidence has the fewest quiet curves at its start.
            most = max(run.evidence for run in staked)
            best = min(
                (run for run in staked if run.evidence >= MOST_OF_EVIDENCE * most), key=lambda run: run.curves
            )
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
            if sum(counts[:top]) / max(sum(counts), 1) > share + TAINTED * math.sqrt(
                share * (1 - share) / gaps
            ):
                return True
        return False


def score_level(state: ScoreState, settings: DriftSettings) -> float:
    """How near the alarm is: the evidence, as a share of what starts one."""
    return 1.0 if state.alarm else math.log(max(_wealth(state, settings), 1), settings.false_alarm_every)


def _wealth(state: ScoreState, settings: DriftSettings) -> float:
    nat = NAT * settings.streak
    return sum(
        weight * math.exp(min(run.evidence / nat, MOST_NATS))
        for weight, run in zip(WEIGHTS, state.runs, strict=True)
        if run
    )


def shifted(share: float, deviations: float) -> float:
    """What the strangest `share` of a normal distribution grows to when it rises by `deviations`."""
    return _NORMAL.cdf(_NORMAL.inv_cdf(min(share, 1 - 1e-12)) + deviations) if deviations else share


def _number(score: Any) -> float:
    try:
        if not math.isnan(score):
            return float(score)
    except (TypeError, OverflowError):
        pass
    raise MonitorError(f"the score is {score!r:.60}; give the `score` of a result, one curve at a time")
