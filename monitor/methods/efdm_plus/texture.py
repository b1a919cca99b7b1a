"""How a curve rises, falls and bends at every scale: chatter, a lost ripple, a subtly different shape.

The curve is smoothed over 1, 2, 4, ... points, as in the à trous wavelet transform, and its slope and its
curvature are taken at each scale. Each of those is pooled, much as ROCKET (Dempster, Petitjean and Webb,
2020) pools its random kernels: its extremes, its mean size and its mean sign, the last two also by quarter.

The distance is from these features to the best blend of the nearest training curves' (the local hyperplane
distance of Vincent and Bengio, 2001), so that more of a usual variation counts less than a new one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.compiled import compiled
from monitor.methods.base import channel_scales
from monitor.methods.efdm_plus.component import ROUNDING, AlignedCurves, Component, Reading
from monitor.methods.efdm_plus.search import as_known, mean_of, nearest
from monitor.types import Floats, Integers

PARTS = 4  # of the cycle, which are pooled apart; finer ones make the features follow harmless delays
SOFTNESS = 0.1  # a response under this share of the mean size has little sign, so rounding decides nothing
RESOLUTION = 0.03  # of a feature's natural size: it is taken to vary at least this much
BLENDED = 16  # neighbours; 8 and 25 measure almost the same
RIDGE = 0.05  # of the neighbours' mean squared distance, which keeps the blend from reaching far beyond them
LEAST_SPREAD = 0.01  # in standard deviations

# What is pooled of each response, by its place along the last axis.
HIGHEST, LOWEST, SIZE, SIGN, PART_SIZES = range(5)
PART_SIGNS = PART_SIZES + PARTS
POOLED = PART_SIGNS + PARTS
RIPPLE = slice(POOLED + PART_SIZES, POOLED + PART_SIGNS)  # among all features: the finest curvature, by part


@dataclass(frozen=True)
class Texture(Component):
    name = "texture"
    weight = 6

    spread: Floats  # (channels, features)
    features: Floats  # (channels, features, kept): the training curves', over their spread

    @classmethod
    def fit(cls, training: AlignedCurves) -> Self:
        pooled = _pooled(training.values)
        size = (pooled[..., SIZE, None] ** 2).mean(axis=0)
        size += ROUNDING * channel_scales(training.values)[:, None, None]
        natural = np.ones(pooled.shape[1:])
        natural[..., [HIGHEST, LOWEST]] = size
        natural[..., [SIZE, *range(PART_SIZES, PART_SIGNS)]] = np.sqrt(size)
        spread = np.hypot(pooled.std(axis=0), RESOLUTION * natural)
        spread[..., PART_SIZES:] *= np.sqrt(PARTS)  # together, the parts count as much as the whole
        features = (pooled / spread).reshape(*pooled.shape[:2], -1)
        return cls(spread=spread.reshape(len(spread), -1), features=as_known(features))

    def measure(self, curves: AlignedCurves) -> Reading:
        features = _pooled(curves.values).reshape(len(curves), *self.spread.shape) / self.spread
        _, alike = nearest(features, self.features, min(BLENDED, self.features.shape[-1]), False)
        ripple = features[..., RIPPLE] - mean_of(self.features[:, RIPPLE].transpose(2, 0, 1).copy(), alike)
        return Reading(_distance_to_blend(features, self.features, alike), relative=ripple * np.sqrt(PARTS))

    @staticmethod
    def least_spread(scales: Floats) -> float:
        return LEAST_SPREAD


def _pooled(values: Floats) -> Floats:
    """(n, channels, responses, POOLED). The widest scale is a quarter of the curve."""
    scales = max((values.shape[-1] // 4).bit_length(), 1)
    pooled = np.zeros((*values.shape[:2], 2 * scales, POOLED))
    _fill_pooled(np.ascontiguousarray(values), pooled)
    return pooled


@compiled
def _fill_pooled(values: Floats, pooled: Floats) -> None:
    points = values.shape[2]
    smoothed, slope, curvature = np.empty(points), np.empty(points), np.empty(points)
    for curve in range(len(values)):
        for channel in range(values.shape[1]):
            for point in range(points):
                smoothed[point] = values[curve, channel, point] - values[curve, channel, 0]
            for scale in range(pooled.shape[2] // 2):
                reach = 1 << scale
                for point in range(points):
                    before, after = smoothed[max(point - reach, 0)], smoothed[min(point + reach, points - 1)]
                    slope[point], curvature[point] = after - before, 2 * smoothed[point] - before - after
                for point in range(points):
                    smoothed[point] -= curvature[point] / 4
                _pool(slope, pooled[curve, channel, 2 * scale])
                _pool(curvature, pooled[curve, channel, 2 * scale + 1])


@compiled
def _pool(response: Floats, pooled: Floats) -> None:
    """Sizes are stored as their roots, which vary more evenly."""
    points = len(response)
    highest, lowest, mean_size = response[0], response[0], 0.0
    for value in response:
        highest, lowest, mean_size = max(highest, value), min(lowest, value), mean_size + abs(value) / points
    pooled[HIGHEST], pooled[LOWEST], pooled[SIZE] = highest, lowest, np.sqrt(mean_size)
    soft = SOFTNESS * mean_size + 1e-300
    for part in range(PARTS):
        size, sign = 0.0, 0.0
        for value in response[part * points // PARTS : (part + 1) * points // PARTS]:
            size, sign = size + abs(value), sign + value / (abs(value) + soft)
        pooled[PART_SIZES + part], pooled[PART_SIGNS + part] = (
            np.sqrt(size * PARTS / points),
            sign * PARTS / points,
        )
        pooled[SIGN] += sign / points


@compiled
def _distance_to_blend(features: Floats, known: Floats, alike: Integers) -> Floats:
    """(n, channels). With G the Gram matrix of the offsets to the neighbours, plus the ridge, the least
    w'Gw over weights w that sum to 1 is 1 / |inverse(L) 1|², where L is G's Cholesky factor."""
    count = alike.shape[2]
    distances = np.empty(features.shape[:2])
    gram, offsets, solved = np.empty((count, count)), np.empty(count), np.empty(count)
    for curve in range(len(features)):
        for channel in range(features.shape[1]):
            gram.fill(0.0)
            for part in range(features.shape[2]):
                for i in range(count):
                    offsets[i] = (
                        known[channel, part, alike[curve, channel, i]] - features[curve, channel, part]
                    )
                for i in range(count):
                    offset = offsets[i]
                    for j in range(count):
                        gram[i, j] += offset * offsets[j]
            ridge, total = ROUNDING**2, 0.0
            for i in range(count):
                ridge += RIDGE * gram[i, i] / count
            for i in range(count):
                gram[i, i] += ridge
                solved[i] = 1.0
                for j in range(i + 1):
                    for earlier in range(j):
                        gram[i, j] -= gram[i, earlier] * gram[j, earlier]
                    gram[i, j] = np.sqrt(gram[i, i]) if i == j else gram[i, j] / gram[j, j]
                for j in range(i):
                    solved[i] -= gram[i, j] * solved[j]
                solved[i] /= gram[i, i]
                total += solved[i] ** 2
            distances[curve, channel] = 1 / np.sqrt(total)
    return distances
