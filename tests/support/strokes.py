"""Seeded strokes that return: force against displacement, out to about 10 mm and back on a lower path."""

import numpy as np

from monitor import Curve


def strokes(count, seed=0, *, dent=(0, 0), depth=10.0, returns=True):
    """`dent` is the height of a bump at 6 mm, on the way out and on the way back."""
    rng = np.random.default_rng(seed)
    curves = []
    for _ in range(count):
        phase = np.linspace(0, 2 if returns else 1, rng.integers(115, 125) // (1 if returns else 2))
        x, is_back = rng.normal(depth, 0.05) * (1 - abs(1 - phase)), phase > 1
        force = rng.normal(1, 0.02) * x.max() * (x / x.max()) ** np.where(is_back, 3, 0.9)
        force += np.where(is_back, dent[1], dent[0]) * np.exp(-0.5 * ((x - 6) / 0.3) ** 2)
        curves.append(Curve({"force": force + rng.normal(0, 0.02, len(x))}, x + rng.normal(0, 0.005, len(x))))
    return curves
