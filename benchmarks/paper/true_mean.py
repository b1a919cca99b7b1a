"""EFDM with the simulation's own mean curve for the Karcher mean, to show what that mean's tails do."""

import numpy as np

from benchmarks.paper.simulated import X
from monitor.elastic import srsf
from monitor.methods.efdm import Efdm


class EfdmOnTrueMean(Efdm):
    @classmethod
    def fit(cls, training, settings, seed, progress):
        known = (settings, srsf([np.exp(-0.5 * X**2)]), np.zeros(1))
        distances = cls(*known, np.zeros((1, 3)), np.ones((1, 3))).measure(training).distances
        least, spread = np.zeros((1, 3)), np.ones((1, 3))
        least[:, :2], spread[:, :2] = distances.min(axis=0), np.ptp(distances, axis=0)
        return cls(*known, least, spread)
