"""The true false-alarm rate of efdm-plus over many references.

python -m benchmarks.false_alarms [--references 20]

Each reference is drawn at random from a set's good curves, and tried on up to 300 of the others.
"""

import argparse
from collections import defaultdict

import numpy as np

import monitor
from benchmarks.labelled import ARCHIVE, SETS, good_and_bad
from benchmarks.markdown import print_table
from benchmarks.paper import simulated
from tests.support.presses import presses
from tests.support.shapes import bumps

TESTED = 300
FEWEST_TESTED = 25
SIMULATED = {
    "press": lambda count, seed: presses(count, seed),
    "bump": lambda count, seed: list(bumps(count, seed=seed)),
    "the paper's": lambda count, seed: list(simulated.standard(count, np.random.default_rng(seed))[:, ::4]),
}
RULES = {"alpha 0.01": (0.01, None), "alpha 0.05": (0.05, None), "0.05, confidence 0.95": (0.05, 0.95)}
SEVERITIES = (1, 1.5, 2, 3)


def good_curves(name, count, seed):
    if name in SIMULATED:
        return SIMULATED[name](count, seed)
    good = good_and_bad(name)[0]
    return [good[index] for index in np.random.default_rng(seed).permutation(len(good))[:count]]


def flagged(reference, others, seed):
    """The shares flagged by each rule, and then those beyond each severity."""
    model = monitor.fit(reference, seed=seed)
    result = model.score(others)
    return [
        *(np.mean(result.p_value <= model.threshold(*rule)) for rule in RULES.values()),
        *(np.mean(result.severity > severity) for severity in SEVERITIES),
    ]


def print_sampling(references):
    models = [monitor.fit(presses(300, seed), seed=seed) for seed in range(references)]
    rows = []
    for points in (100, 150, 200, 400, 50):
        p_values = [model.score(presses(TESTED, [1, model.seed], points=points)).p_value for model in models]
        rows.append([points, *(f"{np.mean(np.less_equal(p_values, alpha)):.1%}" for alpha in (0.01, 0.05))])
    print_table(
        "A press of 100 samples, sampled at another rate", ["samples", "alpha 0.01", "alpha 0.05"], rows
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--references", type=int, default=20, help="of 100 curves; half as many of 300")
    given = parser.parse_args()
    pooled, by_set = defaultdict(list), defaultdict(list)
    for name in (*SIMULATED, *SETS, *ARCHIVE):
        kind, times = ("simulated", 4) if name in SIMULATED else ("real", 1)
        for size, count in ((100, times * given.references), (300, times * given.references // 2)):
            for seed in range(count):
                curves = good_curves(name, size + TESTED, seed)
                if len(curves) >= size + FEWEST_TESTED:
                    shares = flagged(curves[:size], curves[size:], seed)
                    pooled[kind, size].append(shares)
                    by_set[name, size].append(shares)

    def row(shares):
        errors = np.std(shares, axis=0, ddof=1) / np.sqrt(len(shares))
        cells = [
            f"{mean:.2%} ± {100 * error:.2f}" for mean, error in zip(np.mean(shares, 0), errors, strict=True)
        ]
        return len(shares), *cells

    headings = ["curves", "reference", "models", *RULES, *(f"severity over {each}" for each in SEVERITIES)]
    for title, found in (("Good curves flagged", pooled), ("By set", by_set)):
        print_table(title, headings, [(*key, *row(shares)) for key, shares in found.items()])
    print_sampling(given.references)


if __name__ == "__main__":
    main()
