"""The Karcher mean: the SRSF with the least summed squared amplitude distance to a set.

Align all to the current mean, average, and repeat. Any warp of a mean is a mean too, so it is centred: the
one is taken to which the set's mean warp is the identity, and phase distances start from the set's middle.

On a grid, with slopes limited, a warped mean is no longer quite a mean: centring blurs it and bends its flat
tails. So one more round follows the centring.
"""

import numpy as np

from monitor.elastic.alignment import Aligner, align
from monitor.elastic.geometry import integral, norm, root_slope, running_integral, warp_srsfs, warp_values
from monitor.types import Floats, Progress, no_progress

MOST_ROUNDS = 20
SETTLED = 0.01  # the relative change in one round at which the mean is final


def karcher_mean(
    srsfs: Floats, max_step: int = 7, *, aligner: Aligner = "builtin", progress: Progress = no_progress
) -> Floats:
    """The centred mean (points,) of `srsfs` (n, points)."""
    stage = "Finding the mean shape"
    progress(stage, 0, MOST_ROUNDS)
    start = srsfs[norm(srsfs - srsfs.mean(axis=0)).argmin()]
    mean = _centred_average(srsfs, align(start, srsfs, max_step, aligner=aligner))
    for finished in range(1, MOST_ROUNDS):
        progress(stage, finished, MOST_ROUNDS)
        warps = align(mean, srsfs, max_step, aligner=aligner)
        previous, mean = mean, warp_srsfs(srsfs, warps).mean(axis=0)
        if norm(mean - previous) <= SETTLED * norm(previous):
            break
    warps = align(_centred_average(srsfs, warps), srsfs, max_step, aligner=aligner)
    progress(stage, MOST_ROUNDS, MOST_ROUNDS)
    return warp_srsfs(srsfs, warps).mean(axis=0)


def mean_warp(warps: Floats) -> Floats:
    """The warp (points,) with the least summed squared phase distance to `warps` (n, points)."""
    roots = root_slope(warps)
    mean = np.ones(warps.shape[1])
    for _ in range(10):  # Weighting by angle / sin(angle) turns the chords' mean into the arcs' mean.
        angles = np.arccos(np.minimum(integral(roots * mean), 1))
        mean = (roots / np.sinc(angles / np.pi)[:, None]).mean(axis=0)
        mean /= norm(mean)
    warp = running_integral(mean * mean)
    return warp / warp[-1]


def _centred_average(srsfs: Floats, warps: Floats) -> Floats:
    grid = np.linspace(0, 1, warps.shape[1])
    inverse = np.interp(grid, mean_warp(warps), grid)
    return warp_srsfs(srsfs, warp_values(warps, np.broadcast_to(inverse, warps.shape))).mean(axis=0)
