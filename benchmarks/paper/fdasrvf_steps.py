"""The steps of the R package fdasrvf, which the paper's scripts call, in its versions before the paper.

They differ from today's fdasrsf in three ways. Alignment takes each SRSF as constant between samples. The
mean stops as soon as a round changes it less than the one before did, which is mostly at once. And the mean
itself is centred last. Slopes and distances are as ours.
"""

import math

import numba
import numpy as np

from monitor.elastic import lattice, srsf
from monitor.elastic.geometry import from_srsf, norm, root_slope, warp_values
from monitor.elastic.karcher import MOST_ROUNDS, mean_warp


def template(curves):
    srsfs, grid = srsf(curves), np.linspace(0, 1, curves.shape[1])

    def centring(mean):
        return np.interp(grid, mean_warp(align(mean, srsfs)), grid)

    start = norm(srsfs - srsfs.mean(axis=0)).argmin()
    mean = srsf(warp_values(curves[start], centring(srsfs[start])))
    change = norm(mean - srsfs[start]) / norm(srsfs[start])
    for _ in range(MOST_ROUNDS):
        previous, mean = mean, srsf(warp_values(curves, align(mean, srsfs))).mean(axis=0)
        before, change = change, norm(mean - previous) / norm(previous)
        if change < 1.0001 * before:
            break
    warp = centring(mean)
    return srsf(from_srsf(warp_values(mean, warp) * root_slope(warp), 0.0))  # the scripts pass on the curve


def align(template_srsf, srsfs):
    return np.array([_best_warp(template_srsf, curve, lattice.edges(7)) for curve in srsfs])


@numba.njit(nogil=True)
def _best_warp(template_srsf, curve, edges):
    points = len(curve)
    table, came_by = np.full((points, points), -np.inf), np.zeros((points, points), np.int64)
    table[0, 0], gains = 0, np.empty(points)
    for i in range(1, points):
        for edge, (rows, columns, _) in enumerate(edges):
            if rows > i:
                continue
            sources, best, chosen = table[i - rows], table[i, columns:], came_by[i, columns:]
            for j in range(points - columns):
                gains[j] = sources[j]
            for k in range(columns):
                met, samples = 0.0, curve[k:]
                for piece in range(k * rows, (k + 1) * rows):
                    met += template_srsf[i - rows + piece // columns] / math.sqrt(rows * columns)
                for j in range(points - columns):
                    gains[j] += met * samples[j]
            for j in range(points - columns):
                chosen[j] = edge if gains[j] > best[j] else chosen[j]
                best[j] = max(best[j], gains[j])
    warp, i, j = np.zeros(points), points - 1, points - 1
    while i:
        rows, columns, _ = edges[came_by[i, j]]
        for back in range(rows):
            warp[i - back] = j - back * columns / rows
        i, j = i - rows, j - columns
    return warp / (points - 1)
