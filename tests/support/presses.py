"""Seeded curves of the demo's simulated press, on any number of points."""

import numpy as np

from monitor import Curve
from monitor.demo.line import DEFECTS, good_force

NOISE = 0.015


def presses(count, seed, defects=(None,), points=100):
    """The defects take turns; None is a good part."""
    rng, stroke = np.random.default_rng(seed), np.linspace(0, 1, points)
    forces = (
        (DEFECTS.get(defects[index % len(defects)]) or good_force)(stroke, rng) for index in range(count)
    )
    return [Curve(y + rng.normal(0, NOISE, len(y)), stroke[: len(y)]) for y in forces]
