"""What the control charts know of the reference: phase I, in the terms of process control.

A curve's score and the leading principal components of its features are its *signals*. Each is made standard
normal by its quantiles in the reference. The reference's order then shows how much each signal wanders.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from monitor.conformal.features import Layout
from monitor.types import Floats

COMPONENTS = 16  # with 12, a parameter that moves only a narrow peak is lost among the alignment's noise
SIGNALS = 1 + COMPONENTS  # the score comes first
CURVES_PER_COMPONENT = 6  # a small reference gets fewer components
KNOTS = 33  # the quantiles between which a signal is interpolated
NORMAL_SHARE = 0.2  # of a normal distribution's quantiles, mixed in so that tied values give no step
ROUNDING = 1e-9  # a variation this small beside the values is none
LEAST_VARIANCE = 1e-6  # of a component of the standardised features; less is rounding
DURATION_WEIGHT = 3  # one feature among dozens needs it, to become a component when it varies on its own
LEAST_TIMING = 1e-4  # as a share of the cycle: timing is never taken to be steadier than this

STRANGE = 0.05  # a curve among this share of the highest scores has a say in an alarm's cause
EXTREME = 0.01  # the strangest share of the calibration scores; a curve beyond them counts as a bad part
FENCE = 4  # so many times as far above the median as the 90th percentile, a reference curve is itself bad
BEYOND_CHANCE = 1.2  # times the largest correlation that chance gives to some mix of the components
STRETCHES = ((2, 14.5), (6, 25.0))  # their number, and the chi-square that 1 signal in 7,000 exceeds
SIGNIFICANT = 3.3  # standard errors: among all signals, 1 steady line in 100 then seems to wander


class Baseline(NamedTuple):
    """Arrays only, for the compiled charts. Signals that a small reference lacks are always zero."""

    centre: Floats  # (features,)
    spread: Floats  # (features,): the standard deviation
    loadings: Floats  # (features, SIGNALS): from standardised features to components; none for the score
    knots: Floats  # (SIGNALS, KNOTS): rising
    normal: Floats  # (SIGNALS, KNOTS): the signal's value at each knot
    curves: Floats  # (SIGNALS,): the reference curves behind each signal; 0 for one that is lacking
    correlation: Floats  # (SIGNALS,): from one curve to the next, where it is significant
    strange_score: float
    extreme_score: float
    extreme_share: float  # of the calibration scores, above `extreme_score`


def fit_baseline(
    layout: Layout, features: Floats, scores: Floats, calibration_scores: Floats
) -> tuple[Baseline, Floats]:
    """From the reference's features and scores, in its order. A score that is not known is NaN.

    Also returns its signals (curves, SIGNALS), from which the charts learn slower wander.
    """
    good = _good(layout, features, scores, calibration_scores)
    features, scores = features[good], scores[good]
    centre, spread = features.mean(axis=0), _spread(layout, features)
    standard = (features - centre) / spread
    loadings = _loadings(standard, segment_weights(layout, spread))

    usual_scores = calibration_scores[calibration_scores <= _fence(calibration_scores)]
    samples = [usual_scores, *(standard @ loadings).T]
    knots, normal = np.tile(np.arange(KNOTS, dtype=float), (SIGNALS, 1)), np.zeros((SIGNALS, KNOTS))
    curves, signals = np.zeros(SIGNALS), np.full((len(features), SIGNALS), np.nan)
    for index, sample in enumerate(samples):
        if sample.std() > ROUNDING * np.abs(sample).max():
            knots[index], normal[index] = _normal_scores(sample)
            curves[index] = len(sample)
            signals[:, index] = np.interp(sample if index else scores, knots[index], normal[index])

    extreme = min(float(np.quantile(calibration_scores, 1 - EXTREME, method="higher")), _fence(usual_scores))
    baseline = Baseline(
        centre,
        spread,
        np.ascontiguousarray(np.pad(loadings, [(0, 0), (1, COMPONENTS - loadings.shape[1])])),
        knots,
        normal,
        curves,
        np.maximum(_correlation(signals), _between_stretches(np.nan_to_num(signals))),
        min(float(np.quantile(calibration_scores, 1 - STRANGE)), extreme),
        extreme,
        (int(np.count_nonzero(calibration_scores > extreme)) + 1) / (len(calibration_scores) + 1),
    )
    return baseline, np.nan_to_num(signals)


def _fence(sizes: Floats) -> float:
    median, high = np.quantile(sizes, [0.5, 0.9])
    return float(median + FENCE * (high - median))


def _good(layout: Layout, features: Floats, scores: Floats, calibration_scores: Floats) -> np.ndarray:
    """Leaves out the few bad curves that a reference may hold, which would take up its components."""
    departure = np.abs(np.nan_to_num(features - np.nanmedian(features, axis=0), nan=np.inf))
    usual = np.quantile(departure, 0.9, axis=0, method="lower")
    scale = np.maximum(usual, _block_means(layout, usual) / FENCE) + ROUNDING * _spread(layout, features)
    distance = np.hypot.reduce(departure / scale, axis=1)
    good = (distance <= _fence(distance)) & ~(scores > _fence(calibration_scores))
    return good if good.mean() > 0.5 else np.isfinite(distance)


def _spread(layout: Layout, features: Floats) -> Floats:
    values, delays, _ = layout.parts(np.abs(features).max(axis=0))
    least = np.r_[
        np.repeat(ROUNDING * values.max(axis=1), values.shape[1]), [LEAST_TIMING] * (delays.size + 1)
    ]
    return np.maximum(features.std(axis=0), np.maximum(least, 1e-100))


def _block_means(layout: Layout, sizes: Floats) -> Floats:
    """Each feature's root mean square over the segments of its own channel and kind."""
    segments = len(layout.edges) - 1
    blocks = np.hypot.reduce(sizes[:-1].reshape(-1, segments), axis=1) / math.sqrt(segments)
    return np.r_[np.repeat(blocks, segments), sizes[-1]]


def segment_weights(layout: Layout, spread: Floats) -> Floats:
    """Halfway between counting all segments alike, which favours noise, and counting them by their size."""
    weights = np.sqrt(spread / _block_means(layout, spread))
    weights[-1] = DURATION_WEIGHT
    return weights


def _loadings(standard: Floats, weights: Floats) -> Floats:
    """(features, components). The signs are fixed, so that a stored state means the same on any machine."""
    weighted = standard * weights
    variances, axes = np.linalg.eigh(weighted.T @ weighted / len(weighted))
    count = min(
        COMPONENTS, max(len(standard) // CURVES_PER_COMPONENT, 1), int((variances > LEAST_VARIANCE).sum())
    )
    axes = axes[:, ::-1][:, :count]
    axes = _by_wander(weighted, axes / np.sqrt(variances[::-1][:count]))
    return weights[:, None] * axes * np.where(np.cos(np.arange(len(axes))) @ axes < 0, -1, 1)


def _by_wander(weighted: Floats, axes: Floats) -> Floats:
    """Where the line wanders, turns the axes so that few of them hold it: maximum autocorrelation factors.

    Spread over many components, one wandering parameter would pass unnoticed in each.
    """
    steps = np.diff(weighted @ axes, axis=0)
    halved_steps, turn = np.linalg.eigh(steps.T @ steps / (2 * len(steps)))
    by_chance = math.sqrt(2 * axes.shape[1] / len(steps))  # the edge of Wigner's semicircle
    return axes @ turn if 1 - halved_steps.min(initial=1) > BEYOND_CHANCE * by_chance else axes


def _normal_scores(sample: Floats) -> tuple[Floats, Floats]:
    """The knots, and the values there, that give the sample a mean of 0 and a standard deviation of 1."""
    shares = (np.arange(KNOTS) + 0.5) / KNOTS
    normal = np.array([NormalDist().inv_cdf(share) for share in shares])
    mixed = max(NORMAL_SHARE, min(KNOTS / len(sample), 1))  # few curves say little about the shape
    knots = (1 - mixed) * np.quantile(sample, shares) + mixed * (sample.mean() + sample.std() * normal)
    beyond = (sample - sample.clip(knots[0], knots[-1])) * np.ptp(normal) / np.ptp(knots)
    values = np.interp(sample, knots, normal) + beyond
    return knots, (normal - values.mean()) / values.std()


def _correlation(signals: Floats) -> Floats:
    """From the mean square successive difference, over the neighbours that are both known."""
    squares = np.diff(signals, axis=0) ** 2
    pairs = np.maximum(np.isfinite(squares).sum(axis=0), 1)
    known = np.maximum(np.isfinite(signals).sum(axis=0), 1)
    variance = np.maximum(np.nansum(signals**2, axis=0) / known, ROUNDING)
    correlation = 1 - np.nansum(squares, axis=0) / pairs / (2 * variance)
    error = np.sqrt((3 - 2 * pairs / known) / pairs)  # 1 / sqrt(pairs) when all are known
    significant = np.arctanh(correlation.clip(0, 1 - ROUNDING)) > SIGNIFICANT * error
    return np.where(significant & (pairs > SIGNIFICANT**2), correlation, 0)


def _between_stretches(signals: Floats) -> Floats:
    """The share of each signal's variance that lies between long stretches of the reference, if significant.

    It is the correlation of neighbours too, but a slow trend shows far more clearly in this way.
    """
    shares = np.zeros(SIGNALS)
    for count, significant in STRETCHES:
        stretches = [each for each in np.array_split(signals, count) if len(each)]
        chi_square = np.sum([len(each) * each.mean(axis=0) ** 2 for each in stretches], axis=0)
        shares = np.maximum(shares, np.where(chi_square > significant, chi_square / len(signals), 0))
    return shares
