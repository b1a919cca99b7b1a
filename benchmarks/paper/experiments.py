"""Experiments 1, 2 and 3. A replication gives {(table, method, column): figure}."""

import contextlib
from collections import defaultdict

import numpy as np

from benchmarks.paper import simulated
from monitor import MonitorError
from monitor.conformal.leave_one_out import USUAL_SPLITS, held_out_scores
from monitor.conformal.reference import all_usable
from monitor.conformal.scorer import Scorer
from monitor.cores import in_parallel
from monitor.curves.curve import as_curves
from monitor.types import no_progress

SIZES = (50, 100, 250)
OUTLIERS = (5, 10)  # in 100 curves
ALPHAS = (0.05, 0.10)
METRICS = ("MCC", "TPR", "TNR", "PPV", "NPV")


def replicate(replication, count, progress=no_progress):
    """{(table, method, column): the figures of all replications that have one}"""
    figures = defaultdict(list)
    for done, found in enumerate(in_parallel(replication, range(count)), 1):
        progress("Replicating", done, count)
        for key, figure in found.items():
            if not np.isnan(figure):
                figures[key].append(figure)
    return dict(figures)


def experiments_1_and_2(seed, contenders, outlier_sets=None, sizes=SIZES):
    """As in the paper, both use the same fits. `outlier_sets` are experiment 1's, or else drawn afresh."""
    rng = np.random.default_rng([1, seed])
    narrow, double_peaked = outlier_sets or (simulated.narrow(50, rng), simulated.double_peaked(50, rng))
    mixed, truths = zip(*(simulated.contaminated(outliers, rng) for outliers in OUTLIERS), strict=True)
    tests = [simulated.standard(100, rng), narrow, double_peaked, *mixed]
    curves, ends = samples(np.vstack(tests)), np.cumsum([len(test) for test in tests])[:-1]
    figures = {}
    for size in sizes:
        reference = samples(simulated.standard(size, rng))
        for name, (method, settings) in contenders.items():
            try:
                scorer = Scorer.fit(reference, method, settings, seed)
            except MonitorError:  # too few curves for this mixture; the tables say how often
                continue
            p_values = np.split(scorer.score(curves).p_value, ends)
            for kind, p in zip(("standard", "narrow", "double-peaked"), p_values[:3], strict=True):
                figures[f"1 {kind}", name, f"n = {size}"] = np.mean(p > 0.10)
            for outliers, p, truth in zip(OUTLIERS, p_values[3:], truths, strict=True):
                for alpha in ALPHAS:
                    for metric, figure in metrics(p <= alpha, truth).items():
                        figures[f"2 {metric} {alpha:.2f}", name, f"{outliers}%, n = {size}"] = figure
    return figures


def experiment_3(seed, contenders, splits=USUAL_SPLITS):
    rng = np.random.default_rng([3, seed])
    figures = {}
    for outliers in OUTLIERS:
        curves, truth = simulated.contaminated(outliers, rng)
        for name, (method, settings) in contenders.items():
            with contextlib.suppress(MonitorError):
                scores, _ = held_out_scores(samples(curves), method, settings, seed, splits)
                for alpha in ALPHAS:
                    for metric, figure in metrics(scores.p_value <= alpha, truth).items():
                        figures[f"3 {metric}", name, f"alpha {alpha:.2f}, {outliers}%"] = figure
    return figures


def metrics(flagged, truth):
    """With nothing flagged, MCC is 0 and PPV has no value."""
    hits, false_alarms = np.sum(flagged & truth), np.sum(flagged & ~truth)
    misses, passes = np.sum(~flagged & truth), np.sum(~flagged & ~truth)
    margins = np.array([hits + misses, passes + false_alarms, hits + false_alarms, passes + misses])
    mcc = (hits * passes - false_alarms * misses) / np.sqrt(max(margins.prod(), 1))
    rates = np.array([hits, passes, hits, passes]) / np.where(margins > 0, margins, np.nan)
    return dict(zip(METRICS, [mcc, *rates], strict=True))


def samples(values):
    return all_usable(as_curves(values), ("y",), 0)
