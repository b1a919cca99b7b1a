"""EFDM put together from pieces: a way to find the template, and a way to measure distances from it."""

import functools
import itertools
from dataclasses import dataclass
from unittest import mock

import numpy as np
from fdasrsf import fdawarp, utility_functions

from benchmarks.paper import fdasrvf_steps, simulated
from monitor import elastic
from monitor.elastic.geometry import from_srsf
from monitor.methods.base import Measures, Method
from monitor.methods.registry import make_settings

GRID = np.linspace(0, 1, len(simulated.X))
THEIR_SEARCH = utility_functions.optimum_reparam


def our_template(curves):
    return elastic.karcher_mean(elastic.srsf(curves))


def fdasrsf_template(curves):
    found = fdawarp(curves.T.copy(), GRID)
    found.srsf_align(verbose=False)
    return found.mqn


def central_curve(curves):
    srsfs = elastic.srsf(curves)
    return srsfs[np.linalg.norm(srsfs - srsfs.mean(axis=0), axis=1).argmin()]


def true_mean(_):
    return elastic.srsf(np.exp(-0.5 * simulated.X**2))


def our_distances(template, curves, align=elastic.align):
    srsfs = elastic.srsf(curves)
    return np.column_stack(elastic.distances(template, srsfs, align(template, srsfs)))


def fdasrsf_distances(template, curves):
    mean = from_srsf(template, 0.0)
    return np.array([utility_functions.elastic_distance(mean, curve, GRID) for curve in curves])


PIECES = {
    "ours": (our_template, our_distances),
    "fdasrsf's template": (fdasrsf_template, our_distances),
    "fdasrsf's distances": (our_template, fdasrsf_distances),
    "fdasrsf's template and distances": (fdasrsf_template, fdasrsf_distances),
    "the steps of the older R package": (
        fdasrvf_steps.template,
        functools.partial(our_distances, align=fdasrvf_steps.align),
    ),
    "one central curve as the template": (central_curve, our_distances),
    "the true mean as the template": (true_mean, our_distances),
}


@functools.lru_cache(64)
def _shared_template(find, curves):
    return find(np.frombuffer(curves).reshape(-1, len(GRID)))


def efdm_from(find_template, find_distances):
    """A contender that scales and weighs the two distances as the paper does."""

    @dataclass(frozen=True)
    class Swapped(Method):
        settings: object
        template: np.ndarray
        known: np.ndarray
        components = ("amplitude", "phase")

        @classmethod
        def fit(cls, training, settings, seed, progress):
            template = _shared_template(find_template, training.values.tobytes())
            return cls(settings, template, find_distances(template, training.values[:, 0]))

        def measure(self, batch):
            distances = find_distances(self.template, batch.values[:, 0])[:, None]
            scaled = (distances - self.known.min(axis=0)) / np.ptp(self.known, axis=0)
            return Measures(scaled.mean(axis=(1, 2)), distances, scaled)

    return Swapped, make_settings("efdm", {})


def standing_in(every, differences):
    """Our kernel in place of fdasrsf's search. `differences` gets each audited warp's, in samples."""
    calls = itertools.count(1)

    def search(template, grid, curve, *_):
        warp = elastic.align(template, curve)[0]
        if next(calls) % every == 0:
            differences.append(
                np.abs(THEIR_SEARCH(template, grid, curve, grid_dim=7) - warp).max() * len(warp)
            )
        return warp

    return mock.patch.object(utility_functions, "optimum_reparam", search)
