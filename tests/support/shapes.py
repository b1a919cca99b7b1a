"""Seeded synthetic curves."""

import numpy as np


def bumps(count, points=60, *, seed=0, centre=0.5, width=0.1, height=1.0, noise=0.005):
    """(count, points): one peak on a gentle ramp, varying a little in height and timing."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 1, points)
    heights = height * rng.normal(1, 0.04, (count, 1))
    centres = rng.normal(centre, 0.015, (count, 1))
    peaks = heights * np.exp(-0.5 * ((x - centres) / width) ** 2)
    return peaks + 0.3 * x + rng.normal(0, noise, (count, points))


def double_bumps(count, points=60, *, seed=0):
    """(count, points): plain outliers among `bumps`."""
    first, second = (bumps(count, points, seed=seed, centre=at, width=0.06) for at in (0.3, 0.7))
    return first + second - 0.3 * np.linspace(0, 1, points)
