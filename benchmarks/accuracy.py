"""Every method and the simple baselines on the labelled sets, and what each part of efdm-plus adds.

python -m benchmarks.accuracy [--seeds 10] [--first-seed 0]

efdm-plus was designed on seeds 100 to 129.
"""

import argparse
from collections import defaultdict

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.ensemble import IsolationForest

import monitor
from benchmarks.labelled import SETS, good_and_bad
from benchmarks.markdown import print_table
from benchmarks.paper import simulated
from monitor.conformal import evaluation, ranks
from monitor.conformal.reference import all_usable
from monitor.conformal.scorer import OFF_SCALE, Scorer
from monitor.curves.grid import Grid
from monitor.methods import efdm_plus
from monitor.methods.registry import METHODS, make_settings

ALPHA = 0.05
BASELINES = ("neighbour", "neighbour, unstretched", "isolation forest")
BLENDS = {"all seven": None} | {f"no {name}": index for index, name in enumerate(efdm_plus.COMPONENTS)}


def unstretched(curves, longest, points):
    """On the training curves' longest span, each curve holding its last value to the end."""
    grid = np.linspace(0, longest, points)
    return np.array([[np.interp(grid, curve.x - curve.x[0], row) for row in curve.y] for curve in curves])


def baseline_scores(training, others, seed):
    grid = Grid.choose(training, None, 0)
    longest = max(np.ptp(curve.x) for curve in training)

    def rows(values):
        spread = values[: len(training)].std(axis=(0, 2), keepdims=True)
        return np.split((values / np.where(spread > 0, spread, 1)).reshape(len(values), -1), [len(training)])

    known, new = rows(grid.place(training + others).values)
    yield cdist(new, known).min(axis=1)
    yield cdist(*rows(unstretched(training + others, longest, grid.points))[::-1]).min(axis=1)
    yield -IsolationForest(random_state=seed).fit(known).score_samples(new)


def blend_scores(scorer, curves):
    scores = scorer.score(curves)
    _, joint = scorer.method.excesses(scores.distances)
    for left_out in BLENDS.values():
        weights = efdm_plus.WEIGHTS * (np.arange(joint.shape[1]) != left_out)
        yield np.where(scores.score >= OFF_SCALE, OFF_SCALE, np.sqrt(joint**2 @ weights))


def planted(curves, seed):
    """Half get a one-sample spike, and half a narrow bump, of 30% and 15% of one channel's range."""
    rng = np.random.default_rng(seed)
    for number, curve in enumerate(curves):
        y, along = curve.y.copy(), np.linspace(0, 1, curve.y.shape[1])
        channel, away = rng.integers(len(y)), np.abs(along - rng.uniform(0.1, 0.9))
        fault = 0.3 * (away == away.min()) if number % 2 else 0.15 * np.exp(-0.5 * (away / 0.02) ** 2)
        y[channel] += rng.choice([-1, 1]) * np.ptp(y[channel]) * fault
        yield curve._replace(y=y)


def one_trial(name, seed):
    """Each contender's rates. All share the reference, its split, and the test curves."""
    good, bad = good_and_bad(name)
    reference, good, bad = (
        all_usable(part, good[0].channels, 0.1) for part in evaluation.trial(good, bad, seed)
    )
    training, calibration = (
        [reference[index] for index in part] for part in ranks.split(len(reference), seed)
    )

    def calibrated(scores):
        known, new = np.split(scores, [len(calibration)])
        tau = np.random.default_rng(seed).random(len(new))
        return evaluation.rates(new, ranks.p_values(np.sort(known), new, tau), len(good), ALPHA)

    scorers = {
        method: Scorer.fit(reference, kind, make_settings(method, {}), seed)
        for method, kind in METHODS.items()
    }
    for method, scorer in scorers.items():
        scores = scorer.score(good + bad)
        yield method, evaluation.rates(scores.score, scores.p_value, len(good), ALPHA)
    others = calibration + good + bad
    yield from zip(BASELINES, map(calibrated, baseline_scores(training, others, seed)), strict=True)
    yield from zip(BLENDS, map(calibrated, blend_scores(scorers["efdm-plus"], others)), strict=True)
    spoilt = blend_scores(scorers["efdm-plus"], [*calibration, *good, *planted(good[:100], seed)])
    yield from zip([(blend, "planted") for blend in BLENDS], map(calibrated, spoilt), strict=True)


def print_comparison(title, found, contenders, with_planted=False):
    def cell(rates):
        _, caught, auc = np.mean(rates, axis=0)
        return f"{auc:.3f} / {caught:.2f}"

    def false_alarms(rates):
        shares = [each.false_alarms for each in rates]
        return f"{np.mean(shares):.1%} ± {100 * np.std(shares, ddof=1) / np.sqrt(len(shares)):.1f}"

    pooled = [[rates for name in SETS for rates in found[contender, name]] for contender in contenders]
    rows = [[name, *(cell(found[contender, name]) for contender in contenders)] for name in SETS]
    rows += [["mean", *map(cell, pooled)], ["false alarms", *map(false_alarms, pooled)]]
    if with_planted:
        spoilt = (
            [rates for name in SETS for rates in found[(blend, "planted"), name]] for blend in contenders
        )
        rows.append(["planted spikes and bumps", *map(cell, spoilt)])
    print_table(title, ["set", *contenders], rows)


def print_left_out(found):
    def merit(blend, names):
        tasks = [(task, name) for task in (blend, (blend, "planted")) for name in names]
        return np.mean([rates.caught + rates.auc for task in tasks for rates in found[task]])

    for name in SETS:
        best = max(BLENDS, key=lambda blend, name=name: merit(blend, set(SETS) - {name}))
        print(f"\nWithout {name}, the other sets choose: {best}", end="")
        found["chosen on the other six", name] = found[best, name]
    print()
    print_comparison("Leaving one set out", found, ["all seven", "chosen on the other six"])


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
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    found = defaultdict(list)
    for name in SETS:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            for contender, rates in one_trial(name, seed):
                found[contender, name].append(rates)
    print_comparison("AUC / share of bad curves caught", found, [*METHODS, *BASELINES])
    print_comparison("efdm-plus, less one part", found, list(BLENDS), with_planted=True)
    print_left_out(found)
    print_table(
        "The paper's outliers that pass, at n = 100 and alpha 0.10",
        ["noise", "method", "narrow", "double-peaked"],
        simulated_rows(arguments.first_seed, 5 * arguments.seeds),
    )


if __name__ == "__main__":
    main()
