"""The paper's real data, from a checkout of its authors' repository: the diode and the temperature table.

Like the authors' scripts, these take slopes between samples as if evenly spaced, so no x is given, and they
align every sample, where the default grid would have fewer points.
"""

import warnings

import numpy as np

from benchmarks.paper.contenders import contender
from benchmarks.paper.experiments import ALPHAS, samples
from monitor.conformal.leave_one_out import FEWEST_SPLITS, held_out_scores
from monitor.conformal.scorer import Scorer

LOTS = ("lot 1", "lot 2")
SITES = ("ATL", "DFW", "DAL", "MIA", "SFO")
DIODE_POINTS, TEMPERATURE_POINTS = 1089, 377


def read_matrix(checkout, name):
    import rdata

    with warnings.catch_warnings(action="ignore"):
        return np.asarray(rdata.read_rds(checkout / "Data" / f"{name}.rds"), dtype=float)


def read_lots(checkout):
    return {lot: samples(read_matrix(checkout, f"DiodeData/{lot.replace(' ', '')}_dat")) for lot in LOTS}


def read_sites(checkout):
    return {site: samples(read_matrix(checkout, f"TemperatureData/{site.lower()}_dat")) for site in SITES}


def read_outlier_sets(checkout):
    return [read_matrix(checkout, f"SimulatedData/{name}_test") for name in ("nar", "dpk")]


def diodes(seed, lots):
    return {
        ("diodes", trained, f"alpha {alpha:.2f}, {tested}"): np.mean(p <= alpha)
        for trained, tested, p in _all_pairs(lots, *contender("efdm", points=DIODE_POINTS), seed)
        for alpha in ALPHAS
    }


def temperatures(seed, sites):
    efdm = contender(
        "efdm", points=TEMPERATURE_POINTS, weights={"amplitude": 1, "phase": 1, "translation": 1}
    )
    return {
        ("temperatures", trained, tested): np.mean(p <= 0.10)
        for trained, tested, p in _all_pairs(sites, *efdm, seed)
    }


def _all_pairs(groups, method, settings, seed):
    """Each group's p-values against each other group, and by leave-one-out against itself."""
    for trained, reference in groups.items():
        scorer = Scorer.fit(reference, method, settings, seed)
        for tested, curves in groups.items():
            if tested == trained:
                scores, _ = held_out_scores(reference, method, settings, seed, FEWEST_SPLITS)
            else:
                scores = scorer.score(curves)
            yield trained, tested, scores.p_value
