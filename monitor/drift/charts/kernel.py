"""Three kinds of control chart on a curve's signals. They run after every curve, so they are compiled.

- SHIFT: multivariate EWMAs (Lowry and others, 1992) at three weights. The limit is on their length.
- SPREAD: the same on the squares of the signals, upwards only.
- SHARE: EWMAs of whether a curve's score is extreme, with a binomial limit.

A chart's *level* is its distance from the usual as a share of its limit, so that an alarm starts at 1.
CUSUMs date the change. All that they remember is one STATE record and an array of moments, in
single precision, so that charts which are stored and restored go on exactly as ones that were not.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.compiled import compiled
from monitor.drift.charts.baseline import KNOTS, SIGNALS, Baseline
from monitor.drift.charts.limits import (
    FAST,
    MIDDLE,
    SLOW,
    Record,
    ewma_variance,
    find_correlations,
    mean_variance,
    squared_limit,
)
from monitor.types import Floats

SHIFT, SPREAD, SHARE, JUMP = range(4)  # the CUSUMs. JUMP has no chart: it dates a large SHIFT more closely.
RECENT, SQUARES, SINCE_SHIFT, SINCE_JUMP = range(4)  # the moments: means of the standardised features
CUSUMS = MOMENTS = 4

STATE = np.dtype(  # part of the stored format
    [
        ("seen", "<i8"),
        ("onsets", "<i8", CUSUMS),  # the number of the curve at which each last left zero
        ("cusums", "<f4", CUSUMS),
        ("levels", "<f4", 3),
        ("alarm", "<i4"),
        ("calm", "<i4"),  # during an alarm, the curves in a row with all levels low
        ("far", "<i4"),  # the curves in a row that were far out
        ("changed", "<i4", 2),  # the curves in the means SINCE_SHIFT and SINCE_JUMP
        ("step_curves", "<i4"),
        ("gap_curves", "<i4"),
        ("pending_curves", "<i4"),
        ("shares", "<f4", 2),
        ("means", "<f4", (3, SIGNALS)),
        ("squares", "<f4", SIGNALS),
        ("previous", "<f4", SIGNALS),
        ("steps", "<f4", SIGNALS),  # the mean square successive difference
        ("scatter", "<f4", SIGNALS),  # the mean square distance from the slow EWMA
        ("gap", "<f4", SIGNALS),  # the mean square gap between the fast and the slow EWMA
        ("pending", "<f4", SIGNALS),  # the same, over curves not yet known to have been quiet
    ]
)

SHIFT_WEIGHTS = (FAST, MIDDLE, SLOW)
SPREAD_WEIGHT = 1 / 80
SHARE_WEIGHTS = (1 / 50, 1 / 128)  # any faster, and five bad parts in a row would be a drift
RECENT_CURVES = 50  # about so many make up the recent mean curve

# The zones of indifference, in standard deviations: no smaller shift raises an alarm, however long it lasts.
STEADY_ZONE = 0.4
WANDERING_ZONE = 1.5  # a line that wanders within its reference goes farther over the weeks that follow
SHARE_ZONE = 0.005  # the same for the share of extreme curves, beside SHARE_DOUBT standard errors
SHARE_DOUBT = 1.5
# The share of log(false_alarm_every) that each limit is set for, calibrated on simulated lines. The bound is
# loose, and the slower an EWMA, the fewer independent tries it has and the nearer it is to normal.
SHIFT_SURPRISE = (0.92, 0.82, 0.72)
SPREAD_SURPRISE = 1.0

FAR = 6.5  # the length of a curve's signals that 1 good curve in 1,500 exceeds
FAR_RUN = 5  # so many far curves in a row are bad parts, which only SHARE counts; more are a shift
LONGEST = 8.0  # the signals are cut back to this length
WIDEST = 6.0  # and no limit exceeds this, so that no wander can hide a gross shift
MOST_SHARE = 0.75  # likewise, this share of extreme curves is an alarm on any line
MOST_SCORE = 2.5  # scores have a long tail, which is left to SHARE
MOST_SQUARE = 9.0
LARGEST_FEATURE = 1e12  # in standard deviations; its square must fit single precision

RELEASE = (0.7, 0.7, 0.3)  # the levels below which an alarm may end; well under 1, so that it does not flap
CALM_CURVES = 30  # and how long they must stay there
WINDUP = 1.6  # the level at which a slow EWMA is held, so that a large shift does not outlast its cause
ALLOWANCE = 0.3  # the CUSUMs' reference value: about half the smallest shift that matters
JUMP_ALLOWANCE = 1.0  # and half a large one
MOST_CUSUM = 100.0  # only its zeros matter, and a long alarm must not take it out of range
BAD_SHARE = 0.2  # the share that the CUSUM of extreme curves looks for

STEP_MEMORY, GAP_MEMORY = 1000, 10_000  # in curves
PENDING_CURVES = 100  # the gap is learnt in blocks, so that the start of a shift is not taken for wander
QUIET = 0.6  # and only when the block ends below this level


class Tuning(NamedTuple):
    """The user's settings, as the charts take them."""

    surprise: float  # log(false_alarm_every)
    tolerance: float
    streak: float
    usual_share: float  # of extreme curves, with the tolerance


def new_state(baseline: Baseline, signals: Floats) -> np.ndarray:
    """An array of one STATE, which has learnt the reference's gap."""
    state = np.zeros(1, STATE)
    fast, slow, gap = np.zeros((3, SIGNALS))
    _reference_gap(signals, fast, slow, gap)
    state["gap"], state["gap_curves"] = gap, len(signals)
    state["shares"], state["scatter"], state["steps"] = baseline.extreme_share, 1, 2
    return state


def is_sound(states: np.ndarray) -> bool:
    """Whether charts can go on from this state. A NaN in it would silence them for good."""
    signed = ("means", "squares", "previous")
    for name in STATE.names or ():
        least, most = (
            -2 * LONGEST if name in signed else 0,
            2**30 if states[name].dtype.itemsize == 4 else 2**53,
        )
        if not least <= states[name].min() <= states[name].max() <= (2 * LONGEST if name in signed else most):
            return False
    return bool(states["shares"].max() < 1)


@compiled
def _reference_gap(signals: Floats, fast: Floats, slow: Floats, gap: Floats) -> None:
    for curve in signals:
        for signal in range(SIGNALS):
            fast[signal] += FAST * (curve[signal] - fast[signal])
            slow[signal] += SLOW * (curve[signal] - slow[signal])
            gap[signal] += (fast[signal] - slow[signal]) ** 2 / len(signals)


@compiled
def advance(
    baseline: Baseline,
    tuning: Tuning,
    states: np.ndarray,
    moments: np.ndarray,
    features: Floats,
    scores: Floats,
) -> int:
    """Takes curves until the alarm starts or ends, and returns how many it took."""
    state = states[0]
    standard, signals, correlations = np.empty(features.shape[1]), np.empty(SIGNALS), np.empty(SIGNALS)
    for curve in range(len(scores)):
        length = _find_signals(baseline, features[curve], scores[curve], standard, signals)
        state.seen += 1
        state.far = min(state.far + 1, FAR_RUN + 1) if length > FAR else 0
        if not state.far:
            _learn_steps(state, signals)
        wanders = find_correlations(baseline, state, tuning.streak, correlations)
        if not 0 < state.far <= FAR_RUN:
            zone = (WANDERING_ZONE if wanders else STEADY_ZONE) + tuning.tolerance
            _chart_shift(state, signals, correlations, baseline.curves, tuning.surprise, zone)
            _chart_spread(state, signals, correlations, baseline.curves, tuning.surprise, zone)
            _keep_moments(state, moments, standard)
            _learn_gap(state)
        _chart_share(state, scores[curve] > baseline.extreme_score, correlations, baseline.curves, tuning)
        if _alarm_changes(state):
            return curve + 1
    return len(scores)


@compiled
def _find_signals(
    baseline: Baseline, features: Floats, score: float, standard: Floats, signals: Floats
) -> float:
    """Fills in the standardised features and the signals. Returns the signals' length before it was cut."""
    for signal in range(SIGNALS):
        signals[signal] = 0
    for feature in range(len(features)):
        value = (features[feature] - baseline.centre[feature]) / baseline.spread[feature]
        standard[feature] = value = (
            max(value, -LARGEST_FEATURE) if value < LARGEST_FEATURE else LARGEST_FEATURE
        )
        for signal in range(SIGNALS):
            signals[signal] += value * baseline.loadings[feature, signal]
    signals[0] = min(max(score, baseline.knots[0, 0]), 1e100)
    squares = 0.0
    for signal in range(SIGNALS):
        knots, normal, value = baseline.knots[signal], baseline.normal[signal], signals[signal]
        low, high = 0, KNOTS - 1  # beyond the knots, the line through the outermost goes on
        while high - low > 1 and knots[0] < value < knots[-1]:
            middle = (low + high) // 2
            low, high = (middle, high) if knots[middle] <= value else (low, middle)
        value = normal[low] + (value - knots[low]) * (normal[high] - normal[low]) / (knots[high] - knots[low])
        signals[signal] = value if signal else min(value, MOST_SCORE)
        squares += signals[signal] ** 2
    _shorten(signals, LONGEST / math.sqrt(squares))
    return math.sqrt(squares)


@compiled
def _shorten(vector: np.ndarray, factor: float) -> None:
    if factor < 1:
        for index in range(len(vector)):
            vector[index] *= factor


@compiled
def _chart_shift(
    state: Record, signals: Floats, correlations: Floats, curves: Floats, surprise: float, zone: float
) -> None:
    level, along, unusual = 0.0, -math.inf, False
    for chart, weight in enumerate(SHIFT_WEIGHTS):
        mean, before, product, squares = state.means[chart], 1e-12, 0.0, 0.0
        for signal in range(SIGNALS):
            before, product = before + mean[signal] ** 2, product + mean[signal] * signals[signal]
            mean[signal] += weight * (signals[signal] - mean[signal])
            squares += mean[signal] ** 2 if signal or mean[0] > 0 else 0  # lower scores are no drift
        usual, limit = squared_limit(weight, correlations, curves, SHIFT_SURPRISE[chart] * surprise)
        found = math.sqrt(squares / min(limit + zone**2, WIDEST**2))
        level, unusual = max(level, found), unusual or squares > usual
        along = max(along, product / math.sqrt(before) - max(ALLOWANCE, math.sqrt(before) / 2))
        if weight == FAST:
            _date(state, JUMP, product / math.sqrt(before) - JUMP_ALLOWANCE)
        else:
            _shorten(mean, WINDUP / found)
    state.levels[SHIFT] = level
    _date(state, SHIFT, along if unusual else -math.inf)


@compiled
def _chart_spread(
    state: Record, signals: Floats, correlations: Floats, curves: Floats, surprise: float, zone: float
) -> None:
    squares, product = 1e-12, 0.0
    for signal in range(1, SIGNALS):
        excess = (min(signals[signal] ** 2, MOST_SQUARE) - 1) / math.sqrt(2)
        product += max(state.squares[signal], 0) * excess
        state.squares[signal] += SPREAD_WEIGHT * (excess - state.squares[signal])
        squares += max(state.squares[signal], 0) ** 2
    usual, limit = squared_limit(SPREAD_WEIGHT, correlations, curves, SPREAD_SURPRISE * surprise)
    state.levels[SPREAD] = level = math.sqrt(squares / (limit + zone**2))
    _shorten(state.squares, WINDUP / level)
    _date(state, SPREAD, product / math.sqrt(squares) - ALLOWANCE if squares > usual / 2 else -math.inf)


@compiled
def _chart_share(state: Record, extreme: bool, correlations: Floats, curves: Floats, tuning: Tuning) -> None:
    """A score grows with the square of any signal, and a square's correlation is the signal's squared."""
    correlation, usual, level = 0.0, tuning.usual_share, 0.0
    for signal in range(SIGNALS):
        correlation = max(correlation, correlations[signal] ** 2)
    error = math.sqrt(usual * (1 - usual) * mean_variance(max(curves[0], 1), correlation))
    usual = min(usual + SHARE_DOUBT * error + SHARE_ZONE, MOST_SHARE / 2)
    for chart, weight in enumerate(SHARE_WEIGHTS):
        share = min(state.shares[chart] + weight * (extreme - state.shares[chart]), 0.999)
        found = 0.0
        if share > usual:  # Chernoff's bound, for as many independent curves as the EWMA is worth
            divergence = share * math.log(share / usual) + (1 - share) * math.log((1 - share) / (1 - usual))
            found = math.sqrt(max(divergence, 0) / ewma_variance(weight, correlation) / tuning.surprise)
        if chart:
            found = max(found, (share - usual) / (MOST_SHARE - usual))
        if found < WINDUP or not extreme:
            state.shares[chart] = share
        level = max(level, found)
    state.levels[SHARE] = level
    bad = usual + BAD_SHARE
    _date(state, SHARE, math.log(bad / usual if extreme else (1 - bad) / (1 - usual)))


@compiled
def _date(state: Record, kind: int, gain: float) -> None:
    state.cusums[kind] = min(max(state.cusums[kind] + gain, 0), MOST_CUSUM)
    if not state.cusums[kind]:
        state.onsets[kind] = state.seen


@compiled
def _keep_moments(state: Record, moments: np.ndarray, standard: Floats) -> None:
    for row, kind in enumerate((SHIFT, JUMP)):
        goes_on = state.cusums[kind] or state.alarm
        state.changed[row] = min(state.changed[row] + 1, RECENT_CURVES) if goes_on else 0
    recent = 1 / min(state.seen, RECENT_CURVES)
    shift, jump = 1 / max(state.changed[0], 1), 1 / max(state.changed[1], 1)
    for feature, value in enumerate(standard):
        moments[RECENT, feature] += recent * (value - moments[RECENT, feature])
        moments[SINCE_SHIFT, feature] += shift * (value - moments[SINCE_SHIFT, feature])
        moments[SINCE_JUMP, feature] += jump * (value - moments[SINCE_JUMP, feature])
        moments[SQUARES, feature] += recent * (value**2 - moments[SQUARES, feature])


@compiled
def _learn_steps(state: Record, signals: Floats) -> None:
    """Also during an alarm, so that one which wander has raised can end."""
    state.step_curves = min(state.step_curves + 1, STEP_MEMORY)
    weight = 1 / state.step_curves
    for signal, value in enumerate(signals):
        step = (value - state.previous[signal]) ** 2 if state.step_curves > 1 else 2
        state.steps[signal] += weight * (step - state.steps[signal])
        state.scatter[signal] += weight * ((value - state.means[2, signal]) ** 2 - state.scatter[signal])
        state.previous[signal] = value


@compiled
def _learn_gap(state: Record) -> None:
    state.pending_curves = 0 if state.alarm else min(state.pending_curves + 1, GAP_MEMORY)
    if state.alarm:
        return
    for signal in range(SIGNALS):
        gap = (state.means[0, signal] - state.means[2, signal]) ** 2
        state.pending[signal] += (gap - state.pending[signal]) / state.pending_curves
    if state.pending_curves >= PENDING_CURVES and state.levels[SHIFT] < QUIET:
        state.gap_curves = min(state.gap_curves + state.pending_curves, GAP_MEMORY)
        for signal in range(SIGNALS):
            state.gap[signal] += (
                (state.pending[signal] - state.gap[signal]) * state.pending_curves / state.gap_curves
            )
        state.pending_curves = 0


@compiled
def _alarm_changes(state: Record) -> bool:
    high, low = False, True
    for kind in range(3):
        high, low = high or state.levels[kind] >= 1, low and state.levels[kind] < RELEASE[kind]
    state.calm = state.calm + 1 if state.alarm and low else 0
    changes = state.calm >= CALM_CURVES if state.alarm else high
    if changes:
        state.alarm = 1 - state.alarm
    if changes and not state.alarm:
        for kind in range(CUSUMS):
            _date(state, kind, -math.inf)
    return changes
