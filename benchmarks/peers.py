"""What a data scientist would try first. Each takes the reference and new curves, and scores the new ones.

They learn from the whole reference, on the monitor's own grid, with each channel divided by its spread.
"""

import numba
import numpy as np
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest

from monitor.curves.grid import Grid

EXPLAINED_VARIANCE = 0.95
DTW_POINTS, DTW_BAND = 128, 0.1
KERNELS, TAPS, NEIGHBOURS = 500, 9, 5


def peer_scores(reference, others, seed):
    grid = Grid.choose(reference, None, 0)

    def standard(values):
        known = values[: len(reference)]
        spread = known.std(axis=(0, 2), keepdims=True)
        values = (values - known.mean(axis=(0, 2), keepdims=True)) / np.where(spread > 0, spread, 1)
        return np.split(values, [len(reference)])

    curves = reference + others
    known, new = standard(grid.place(curves).values)
    coarse = Grid(min(grid.points, DTW_POINTS), 0, grid.step)
    return {
        "convolutions": convolutions(known, new, seed),
        "neighbour": neighbour(known, new),
        "unstretched": neighbour(*standard(unstretched(curves, reference, grid.points))),
        "DTW": dtw_neighbour(*standard(coarse.place(curves).values), int(DTW_BAND * coarse.points)),
        "PCA": t2_and_q(rows(known), rows(new)),
        "forest": -IsolationForest(random_state=seed).fit(rows(known)).score_samples(rows(new)),
    }


def rows(values):
    return values.reshape(len(values), -1)


def neighbour(known, new):
    return cdist(rows(new), rows(known)).min(axis=1)


def unstretched(curves, reference, points):
    """On the reference's longest span, each curve holding its last value to the end."""
    grid = np.linspace(0, max(np.ptp(curve.x) for curve in reference), points)
    return np.array([[np.interp(grid, curve.x - curve.x[0], row) for row in curve.y] for curve in curves])


def t2_and_q(known, new):
    """The sum of Hotelling's T² and the squared residual Q, each over its own 95th percentile."""
    pca = PCA(EXPLAINED_VARIANCE, svd_solver="full").fit(known)

    def statistics(curves):
        scores = pca.transform(curves)
        residuals = curves - pca.inverse_transform(scores)
        return np.column_stack(
            [(scores**2 / pca.explained_variance_).sum(axis=1), (residuals**2).sum(axis=1)]
        )

    return (statistics(new) / np.quantile(statistics(known), 0.95, axis=0)).sum(axis=1)


@numba.njit(fastmath=True)
def dtw_neighbour(known, new, band):
    """To the nearest known curve, with all channels under one warp. All known curves advance together."""
    others, (channels, points, count) = known.transpose(1, 2, 0).copy(), known.transpose(1, 2, 0).shape
    nearest, cost = np.empty(len(new)), np.empty(count)
    for curve in range(len(new)):
        last, row = np.full((points + 1, count), 1e300), np.full((points + 1, count), 1e300)
        last[0] = 0
        for i in range(points):
            row[max(i - band, 0)] = 1e300
            for j in range(max(i - band, 0), min(i + band + 1, points)):
                cost[:] = 0
                for channel in range(channels):
                    value = new[curve, channel, i]
                    for other in range(count):
                        cost[other] += (value - others[channel, j, other]) ** 2
                for other in range(count):
                    row[j + 1, other] = cost[other] + min(last[j, other], last[j + 1, other], row[j, other])
            last, row = row, last
        nearest[curve] = last[points].min()
    return nearest


def convolutions(known, new, seed):
    """ROCKET's features: each random dilated kernel gives its largest response and its share of positive
    ones. A kernel reads one random channel. The score is the mean distance to the nearest known curves."""
    rng, values = np.random.default_rng(seed), np.concatenate([known, new]).astype(np.float32)
    points, features = values.shape[-1], []
    for _ in range(KERNELS):
        weights = rng.normal(size=TAPS).astype(np.float32)
        dilation = int(2 ** rng.uniform(0, np.log2((points - 1) / (TAPS - 1))))
        reach = (TAPS - 1) * dilation
        padding = reach // 2 * rng.integers(2)
        padded = np.pad(values[:, rng.integers(values.shape[1])], [(0, 0), (padding, padding)])
        features += _pooled(padded, weights - weights.mean(), dilation, rng.uniform(-1, 1))
    features = np.column_stack(features)
    spread = features[: len(known)].std(axis=0)
    theirs, ours = np.split(features[:, spread > 1e-6] / spread[spread > 1e-6], [len(known)])
    return np.sort(cdist(ours, theirs), axis=1)[:, :NEIGHBOURS].mean(axis=1)


@numba.njit(fastmath=True)
def _pooled(curves, weights, dilation, bias):
    largest, positive = np.empty(len(curves)), np.empty(len(curves))
    response = np.empty(curves.shape[1] - (TAPS - 1) * dilation, np.float32)
    for index, curve in enumerate(curves):
        response[:] = 0
        for tap, weight in enumerate(weights):
            shifted = curve[tap * dilation :]
            for point in range(len(response)):
                response[point] += weight * shifted[point]
        largest[index], positive[index] = response.max(), (response > bias).sum() / len(response)
    return largest, positive
