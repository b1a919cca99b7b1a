"""The paper's simulated curves (its section 4.1). Each function returns (count, 250)."""

import numpy as np

X = np.linspace(-8, 8, 250)


def standard(count, rng):
    """The good curves: one peak, whose height and place vary."""
    return rng.normal(1, 0.15, (count, 1)) * _peak(rng.normal(0, 1.75, (count, 1)))


def narrow(count, rng):
    """The same, half as wide."""
    return rng.normal(1, 0.15, (count, 1)) * _peak(rng.normal(0, 1.75, (count, 1)), width=0.5)


def double_peaked(count, rng):
    height, place = rng.normal(1, 0.10, (count, 1)), rng.normal(0, 0.15, (count, 1))
    return height * (_peak(place - 1.5) + _peak(place + 1.5))


def contaminated(outliers, rng):
    """100 curves, of which the last `outliers` are double-peaked, and a flag for each of those."""
    curves = np.vstack([standard(100 - outliers, rng), double_peaked(outliers, rng)])
    return curves, np.arange(100) >= 100 - outliers


def _peak(place, width=1.0):
    return np.exp(-0.5 * ((X - place) / width) ** 2)
