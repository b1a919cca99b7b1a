"""Drift alarms: false alarms, delays and endings on simulated scores, then the real streams.

The detector sees only ranks, so normal scores stand for any continuous ones. Each run has a calibration set
of its own. Name sections to run only those: quiet, shifts, million, wear, correlated, real. Each
yields its table's headings, then the rows.
"""

import copy
import sys

import numpy as np

import monitor
from benchmarks.labelled import data_folder, good_and_bad
from benchmarks.markdown import print_table
from monitor import DriftDetector
from tests.support.scores import (
    alarms,
    calibrated,
    correlated,
    normal_detector,
    starts,
    until,
    with_bad_parts,
)

SETTINGS = ({}, {"tolerance": 1}, {"streak": 5})


def median(counts):
    middle = np.quantile(counts, 0.5, method="higher") if len(counts) else np.inf
    return f"{middle:,.0f}" if np.isfinite(middle) else "-"


def named(settings):
    return ", ".join(f"`{key}: {value}`" for key, value in settings.items()) or "default"


def quiet():
    yield "calibration curves", "scores", "`false_alarm_every`", "curves", "false alarms", "allowed"
    for size, kind, every in [
        (200, "continuous", 100_000),
        (200, "continuous", 1000),
        (200, "5 values", 1000),
        (20, "continuous", 1000),
    ]:
        runs, length, count = 200, max(every // 10, 5000), 0
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            scores = rng.normal(size=size + length)
            scores = scores if kind == "continuous" else scores.round().clip(-2, 2)
            detector = DriftDetector(calibrated(scores[:size], seed), false_alarm_every=every)
            count += starts(alarms(detector, scores[size:]))
        yield size, kind, f"{every:,}", f"{runs} x {length:,}", count, f"{runs * length // every:,}"


def shifts(runs=100, length=2000):
    changes = {f"{size:g} sd": lambda rng, size=size: rng.normal(size, 1, length) for size in (0.5, 1, 2)}
    for share in (0.1, 0.3):
        changes[f"{share:.0%} bad parts"] = lambda rng, share=share: with_bad_parts(rng, length, share)
    yield "calibration curves", "change", "quiet curves before", "caught", "delay", "ended too soon", "end"
    cases = [(200, name) for name in changes] + [(20, "1 sd"), (20, "2 sd")]
    for (size, name), before in [(case, before) for case in cases for before in (0, 1000)]:
        delays, endings, early = [], [], 0
        for seed in range(runs):
            detector, rng = normal_detector(seed, size)
            alarms(detector, rng.normal(size=before))
            delays.append(until(detector, changes[name](rng)))
            if detector.alarm:
                early += not alarms(detector, changes[name](rng)).all()
            if detector.alarm:
                endings.append(until(detector, rng.normal(size=length), on=False))
        caught = f"{np.isfinite(delays).mean():.0%}"
        yield size, name, f"{before:,}", caught, median(delays), early, median(endings)


def million(runs=10, shifts_each=20):
    delays, false_alarms = [], 0
    for seed in range(runs):
        detector, rng = normal_detector(seed)
        false_alarms += starts(alarms(detector, rng.normal(size=1_000_000)))
        until(detector, rng.normal(size=5000), on=False)
        delays += [until(copy.deepcopy(detector), rng.normal(1, 1, 2000)) for _ in range(shifts_each)]
    yield "quiet curves", "false alarms", "allowed", "then 1 sd: caught", "delay"
    yield f"{runs} x 1,000,000", false_alarms, runs * 10, f"{np.isfinite(delays).mean():.0%}", median(delays)


def wear(runs=30):
    yield "wear of 1 sd takes", "caught", "at a rise of", "ended too soon"
    for length in (1000, 10_000, 100_000):
        rises, early = [], 0
        for seed in range(runs):
            detector, rng = normal_detector(seed)
            scores = rng.normal(np.arange(2 * length) / length)
            delay = until(detector, scores)
            rises.append(delay / length)
            early += detector.alarm and not alarms(detector, scores[delay : delay + 10_000]).all()
        yield f"{length:,} curves", f"{np.isfinite(rises).mean():.0%}", f"{np.median(rises):.2f} sd", early


def correlated_scores(runs=30, length=10_000):
    """The reference is a stretch of the same line, of which every third curve calibrates."""
    correlations = (0, 0.2, 0.5, 0.8, 0.9)
    yield "settings", *(f"correlation {each}" for each in correlations), "delay, 2 sd", "end"
    for settings in (*SETTINGS, {"streak": 5, "tolerance": 0.5}, {"streak": 20}):
        counts = dict.fromkeys(correlations, 0)
        delays, endings = [], []
        for seed in range(runs):
            for correlation in correlations:
                scores = correlated(np.random.default_rng(seed), 600 + length, correlation)
                detector = DriftDetector(calibrated(scores[:600:3], seed), **settings)
                counts[correlation] += starts(alarms(detector, scores[600:]))
            detector, rng = normal_detector(seed, **settings)
            alarms(detector, rng.normal(size=1000))
            delays.append(until(detector, rng.normal(2, 1, 5000)))
            endings += [until(detector, rng.normal(size=5000), on=False)] if detector.alarm else []
        rates = (f"{count * 100_000 / (runs * length):.3g}" for count in counts.values())
        yield named(settings), *rates, median(delays), median(endings)


def real(seeds=5):
    """The reference is the first good curves, or as many drawn from the whole stream."""
    yield "stream", "reference", "correlation", "settings", "good only: alarms", "on", "all: alarms", "on"
    for name, size in (("screw_torque", 600), ("hydraulic", 120)):
        with np.load(data_folder() / "labelled" / f"{name}.npz") as stored:
            bad = stored["label"] == 1
        kinds = [iter(curves) for curves in good_and_bad(name)]
        curves = [next(kinds[int(label)]) for label in bad]
        for choice in ("first", "spread"):
            fitted = [scored_in_order(curves, bad, size, choice, seed) for seed in range(seeds)]
            ranks = [good.argsort().argsort() for _, good, _ in fitted]
            correlation = np.mean([np.corrcoef(each[:-1], each[1:])[0, 1] for each in ranks])
            for settings in (*SETTINGS, {"streak": 8}):
                cells = []
                for stream in (1, 2):
                    on = [alarms(DriftDetector(each[0], **settings), each[stream]) for each in fitted]
                    cells += [f"{np.mean([starts(each) for each in on]):.1f}", f"{np.mean(on):.0%}"]
                yield name, f"{choice} {size}", f"{correlation:.2f}", named(settings), *cells


def scored_in_order(curves, bad, size, choice, seed):
    """A model, and the scores outside its reference: of the good curves, and of all."""
    good = np.flatnonzero(~bad)
    chosen = (
        good[:size] if choice == "first" else np.random.default_rng(seed).choice(good, size, replace=False)
    )
    model = monitor.fit([curves[index] for index in chosen], seed=seed)
    rest = np.setdiff1d(np.arange(chosen.max() if choice == "first" else 0, len(curves)), chosen)
    scores = model.score([curves[index] for index in rest]).score
    return model, scores[~bad[rest]], scores


SECTIONS = {
    "quiet": quiet,
    "shifts": shifts,
    "million": million,
    "wear": wear,
    "correlated": correlated_scores,
    "real": real,
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        if section not in SECTIONS:
            sys.exit(f"There is no section {section!r}; choose from {', '.join(SECTIONS)}.")
        rows = SECTIONS[section]()
        print_table(section, next(rows), rows)
