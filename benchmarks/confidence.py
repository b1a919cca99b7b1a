"""Does `confidence` keep its word? Fits many models, and measures each one's true false-alarm rate.

Every model is fitted on a reference of its own. Its true rate is the share that it flags of a large, fresh
sample of good curves, so a model close to alpha can be counted on the wrong side; that error is included in
the expected share.
"""

import argparse

import numpy as np
from scipy import stats

import monitor
from benchmarks.markdown import print_table
from tests.support.shapes import bumps

ALPHA = 0.05
CONFIDENCES = (None, 0.8, 0.9, 0.95, 0.99)
POINTS = 16


def true_rates(seed, reference_size, tested, method):
    """One model's thresholds and true rates, for each confidence."""
    curves = bumps(reference_size + tested, POINTS, seed=seed)
    model = monitor.fit(curves[:reference_size], method, seed, max_step=3)
    p_values = model.score(curves[reference_size:]).p_value
    thresholds = [model.threshold(ALPHA, confidence) for confidence in CONFIDENCES]
    return thresholds, [np.mean(p_values <= threshold) for threshold in thresholds]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=1000)
    parser.add_argument("--reference", type=int, default=600)
    parser.add_argument("--tested", type=int, default=5000)
    parser.add_argument("--method", default="efdm")
    given = parser.parse_args()
    found = [true_rates(seed, given.reference, given.tested, given.method) for seed in range(given.models)]
    size = given.reference // 3
    rows = []
    rates = np.array([each for _, each in found]).T
    for confidence, threshold, rate in zip(CONFIDENCES, found[0][0], rates, strict=True):
        rank = threshold * (size + 1)
        expected = stats.betabinom.sf(int(ALPHA * given.tested), given.tested, rank, size + 1 - rank)
        error = np.sqrt(expected * (1 - expected) / given.models)
        promised = "" if confidence is None else f"{1 - confidence:.0%}"
        measured = f"{rate.mean():.2%}", f"{np.mean(rate > ALPHA):.1%}"
        rows.append((confidence or "none", *measured, promised, f"{expected:.1%} ± {error:.1%}"))
    print_table(
        f"{given.models:,} {given.method} models, {size} calibration curves each, alpha {ALPHA}",
        ["confidence", "mean true rate", "models above alpha", "promised, at most", "expected"],
        rows,
    )


if __name__ == "__main__":
    main()
