"""Every method and its peers on the labelled sets, and what each part of efdm-plus adds.

python -m benchmarks.accuracy [--seeds 3] [--first-seed 0]

efdm-plus was designed on seeds 100 to 129.
"""

import argparse
from collections import defaultdict
from dataclasses import replace

import numpy as np

import monitor
from benchmarks.labelled import GROUPS, good_and_bad
from benchmarks.markdown import print_table
from benchmarks.paper import simulated
from benchmarks.peers import peer_scores
from monitor.conformal import evaluation
from monitor.conformal.reference import all_usable
from monitor.conformal.scorer import OFF_SCALE, Scorer
from monitor.methods.efdm_plus.method import COMPONENTS
from monitor.methods.registry import METHODS, make_settings

RATES = (0.05, 0.01)
SMALL = 100  # reference curves
PLANTED = 100
ALL_SETS = [name for names in GROUPS.values() for name in names]
NAMES, WEIGHTS = np.array([kind.name for kind in COMPONENTS]), np.array([kind.weight for kind in COMPONENTS])
BLENDS = (
    {"all": WEIGHTS}
    | {f"no {name}": WEIGHTS * (name != NAMES) for name in NAMES}
    | {f"{name} x {by}": WEIGHTS * by ** (name == NAMES) for name in NAMES for by in (0.3, 3)}
)


def planted(curves, seed):
    """Half get a one-sample spike, and half a narrow bump, of 30% and 15% of one channel's range."""
    rng = np.random.default_rng(seed)
    for number, curve in enumerate(curves):
        y, along = curve.y.copy(), np.linspace(0, 1, curve.y.shape[1])
        channel, away = rng.integers(len(y)), np.abs(along - rng.uniform(0.1, 0.9))
        fault = 0.3 * (away == away.min()) if number % 2 else 0.15 * np.exp(-0.5 * (away / 0.02) ** 2)
        y[channel] += rng.choice([-1, 1]) * np.ptp(y[channel]) * fault
        yield curve._replace(y=y)


def ranking(scores, good):
    """The AUC, and the shares of bad curves caught when each share in RATES of the good ones is flagged."""
    limits = np.quantile(scores[:good], [1 - rate for rate in RATES])
    return evaluation.auc(scores[:good], scores[good:]), *(np.mean(scores[good:] > each) for each in limits)


def one_trial(name, seed, found):
    """All contenders share the reference and the test curves."""
    good, bad = good_and_bad(name)
    whole, good, bad = (all_usable(part, good[0].channels, 0.1) for part in evaluation.trial(good, bad, seed))
    for size, reference in ((SMALL, whole[:SMALL]), (evaluation.MOST_REFERENCE, whole)):
        for peer, scores in peer_scores(reference, good + bad, seed).items():
            found["peers", size][peer, name].append(ranking(scores, len(good)))
        contenders = {method: (method, {}) for method in METHODS if size > SMALL}
        contenders |= {"efdm-plus, split": ("efdm-plus", {"calibration": "split"})}
        contenders |= {"efdm-plus": ("efdm-plus", {})}
        for label, (method, settings) in contenders.items():
            scorer = Scorer.fit(reference, METHODS[method], make_settings(method, settings), seed)
            scores = scorer.score(good + bad)
            found["methods", size][label, name].append(ranking(scores.score, len(good)))
            if method == "efdm-plus":
                flagged = [np.split(scores.p_value <= rate, [len(good)]) for rate in RATES]
                found["verdicts", size][label, name].append(
                    [part.mean() for each in flagged for part in each]
                )
            if label == "efdm-plus" and size > SMALL:
                spoilt = scorer.score(good + list(planted(good[:PLANTED], seed)))
                for blend, weights in BLENDS.items():
                    for task, tried in (("real", scores), ("planted", spoilt)):
                        blended = replace(scorer.method, weights=weights).score(tried.distances)
                        blended[tried.score >= OFF_SCALE] = OFF_SCALE
                        found[task][blend, name].append(ranking(blended, len(good)))


def cell(found, contender, names):
    first, *rest = np.mean([found[contender, name] for name in names], axis=(0, 1))
    return " / ".join([f"{first:.3f}", *(f"{share:.3f}" for share in rest)])


def print_comparison(title, found, by_set=False):
    contenders = list(dict.fromkeys(contender for contender, _ in found))
    rows = [
        [contender, *(cell(found, contender, names) for names in GROUPS.values())] for contender in contenders
    ]
    print_table(title, ["", *GROUPS], rows)
    if by_set:
        rows = [[name, *(cell(found, contender, [name]) for contender in contenders)] for name in ALL_SETS]
        print_table(f"{title}, by set", ["set", *contenders], rows)


def left_out(found):
    """Each set's figures with the weights that the other sets would choose."""

    def merit(blend, names):
        return np.mean([found[task][blend, name] for task in ("real", "planted") for name in names])

    chosen = {}
    for name in ALL_SETS:
        best = max(BLENDS, key=lambda blend, name=name: merit(blend, set(ALL_SETS) - {name}))
        print(f"Without {name}, the other sets choose: {best}")
        chosen["chosen on the other sets", name] = found["real"][best, name]
    return chosen


def simulated_rows(first_seed, replications):
    for noise in (0, 0.01):
        passed = defaultdict(list)
        for seed in range(first_seed, first_seed + replications):
            rng = np.random.default_rng(seed)
            kinds = (simulated.standard, simulated.narrow, simulated.double_peaked)
            good, *bad = (kind(100, rng) + rng.normal(0, noise, (100, 250)) for kind in kinds)
            for method in ("efdm-plus", "efdm"):
                model = monitor.fit(good, method, seed)
                passed[method].append([np.mean(model.score(outliers).p_value > 0.1) for outliers in bad])
        for method, shares in passed.items():
            yield noise, method, *(f"{share:.1%}" for share in np.mean(shares, axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    found = defaultdict(lambda: defaultdict(list))
    for name in ALL_SETS:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            one_trial(name, seed, found)
    for size in (evaluation.MOST_REFERENCE, SMALL):
        compared = found["methods", size] | found["peers", size]
        print_comparison(f"Up to {size} curves: AUC / caught at 5% / at 1%", compared, by_set=True)
        title = f"Up to {size} curves: good / bad flagged at alpha 0.05, and at 0.01"
        print_comparison(title, found["verdicts", size])
    print_comparison("efdm-plus with other weights", found["real"])
    print_comparison("The same, on planted spikes and bumps", found["planted"])
    print_comparison("Leaving one set out", left_out(found))
    print_table(
        "The paper's outliers that pass, at n = 100 and alpha 0.10",
        ["noise", "method", "narrow", "double-peaked"],
        simulated_rows(arguments.first_seed, 5 * arguments.seeds),
    )


if __name__ == "__main__":
    main()
