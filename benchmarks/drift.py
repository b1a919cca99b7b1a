"""Drift alarms on scored curves, with the defaults and a reference of 300 unless a table says otherwise.

Name the sections to run, and the simulated lines to run them on. One section on one line takes up to two
minutes; the default is all of both. Every run has a reference and a model of its own. Each section yields
its table's headings, then the rows.
"""

import copy
import sys
import time

import numpy as np

import monitor
from benchmarks.labelled import data_folder, good_and_bad
from benchmarks.markdown import print_table
from monitor import DriftDetector
from monitor.config.models import ModelConfig
from monitor.conformal.verdicts import Classifier
from monitor.drift.stored import pack_record
from monitor.service.scoring.drift_alerts import PartitionDrift
from tests.support.lines import LINES, in_lots, wandering, with_burrs
from tests.support.scores import starts

REFERENCE = 300
QUIET = 200  # curves between the reference and a change
LONGEST = 1500  # a change that is not caught within so many curves counts as never caught
PROCESSES = {
    "independent": wandering,
    "correlation 0.5": lambda rng, count: wandering(rng, count, 0.5),
    "correlation 0.8": lambda rng, count: wandering(rng, count, 0.8),
    "correlation 0.95": lambda rng, count: wandering(rng, count, 0.95),
    "lots of 50": in_lots,
}


class Run:
    """A line, a model of its first curves, and a detector that has seen some more."""

    def __init__(self, name, seed, process=wandering, length=QUIET + LONGEST, **fitting):
        self.line, self.rng = LINES[name], np.random.default_rng(seed)
        parameters = process(self.rng, REFERENCE + length)
        self.model = monitor.fit(self.curves(parameters[:REFERENCE]), seed=seed, **fitting)
        self.detector = DriftDetector(self.model)
        self.quiet = self.observe(self.detector, self.curves(parameters[REFERENCE : REFERENCE + QUIET]))
        self.rest = parameters[REFERENCE + QUIET :]

    def curves(self, parameters):
        return self.line.curves(parameters, self.rng)

    def observe(self, detector, curves):
        return detector.observe(self.model.score(curves))

    def delay(self, parameters, spoil=lambda curves: curves):
        """The curves up to the alarm, in a copy of the detector."""
        detector, done = copy.deepcopy(self.detector, {id(self.model): self.model}), 0
        while done < len(parameters):
            on = self.observe(detector, spoil(self.curves(parameters[done : done + 20 + done // 4])))
            if on.any():
                return done + on.argmax() + 1
            done += len(on)
        return np.inf

    def shifted(self, parameter, size):
        """Up or down, at random."""
        return self.rest + size * self.rng.choice([-1, 1]) * np.eye(5)[parameter]


def median(counts):
    middle = np.quantile(counts, 0.5, method="higher")
    return f"{middle:,.0f}" if np.isfinite(middle) else "never"


def delays(lines, runs=21, **fitting):
    """Median curves to the alarm, after a lasting shift in one parameter."""
    yield "line", "parameter", "1 sd", "2 sd", "3 sd", "3 sd at correlation 0.8", "never caught"
    for name in lines:
        found = np.empty((5, 4, runs))
        for seed in range(runs):
            steady = Run(name, seed, **fitting)
            wanders = Run(name, seed, PROCESSES["correlation 0.8"], **fitting)
            for parameter in range(5):
                cases = (steady, 1), (steady, 2), (steady, 3), (wanders, 3)
                found[parameter, :, seed] = [run.delay(run.shifted(parameter, size)) for run, size in cases]
        for parameter, row in zip(LINES[name].parameters, found, strict=True):
            yield name, parameter, *map(median, row), f"{np.isinf(row).sum()} of {row.size}"


def quiet(lines, runs=20, length=5000, processes=PROCESSES, **fitting):
    """False alarms in 100,000 curves, and the share of curves under alarm."""
    yield "line", *processes
    for name in lines:
        cells = []
        for process in processes:
            on = []
            for seed in range(1000, 1000 + runs):
                run = Run(name, seed, PROCESSES[process], length, **fitting)
                on.append(np.r_[run.quiet, run.observe(run.detector, run.curves(run.rest))])
            cells.append(f"{sum(map(starts, on)) * 100_000 / (runs * length):.2g}, {np.mean(on):.1%}")
        yield name, *cells


def changes(lines, runs=15):
    """Median curves to the alarm after other changes, each time in another parameter."""
    cases = {
        "twice the spread in one parameter": lambda run, one: run.delay(run.rest[:LONGEST] * (1 + one)),
        "10% bad parts": lambda run, _: run.delay(run.rest, lambda made: with_burrs(made, 0.1, run.rng)),
        "30% bad parts": lambda run, _: run.delay(run.rest, lambda made: with_burrs(made, 0.3, run.rng)),
        "wear of 1 sd in 2,000 curves": lambda run, one: run.delay(
            run.rest + np.arange(len(run.rest))[:, None] / 2000 * one
        ),
        "a shift of 0.25 sd": lambda run, one: run.delay(run.rest[:LONGEST] + 0.25 * one),
    }
    yield "line", *cases
    for name in lines:
        started = [Run(name, seed, length=QUIET + 4000) for seed in range(runs)]
        found = [
            [case(run, np.eye(5)[seed % 5]) for seed, run in enumerate(started)] for case in cases.values()
        ]
        yield name, *(f"{median(each)} ({np.isfinite(each).sum()} of {runs} caught)" for each in found)


def methods(lines):
    """The other methods, on the first line: the slowest parameter's median delays, and false alarms."""
    processes = list(PROCESSES)[:3]
    yield "method", "1 sd", "2 sd", "3 sd", "3 sd at correlation 0.8", *processes
    for method in ("efdm", "sncm", "gmd"):
        _, *rows = delays(lines[:1], 7, method=method)
        slowest = [max((row[at] for row in rows), key=lambda cell: (len(cell), cell)) for at in range(2, 6)]
        _, (_, *alarms) = quiet(lines[:1], 10, processes=processes, method=method)
        yield method, *slowest, *alarms


def machines(lines, runs=10):
    """Ten machines take turns on one partition. One of them shifts by 1 sd after 100 curves of its own."""
    yield "line", "runs", "the shifted machine is named", "another is named"
    for name in lines:
        named = []
        for seed in range(runs):
            run, drift = Run(name, seed), PartitionDrift({name: ModelConfig()}, "curves", 0)
            parameters = wandering(run.rng, 4000)
            parameters[1007::10, seed % 5] += 1
            alerts = _alerts(
                drift, Classifier(name, run.model, 0.05), _on_machines(run.curves(parameters), 10)
            )
            named.append({alert["machine"] for alert in alerts})
        yield name, runs, sum("m7" in each for each in named), sum(bool(each - {"m7"}) for each in named)


def _on_machines(curves, count):
    for number, curve in enumerate(curves):
        curve.machine, curve.id = f"m{number % count}", f"SN-{number}"
    return curves


def _alerts(drift, classifier, curves):
    return _watch(drift, classifier, classifier.outcomes(curves))


def _watch(drift, classifier, outcomes):
    return [
        alert
        for offset, (verdict, _, features) in enumerate(outcomes)
        for alert in drift.update(classifier, verdict, offset, None, features)
    ]


def cost(lines, count=5000):
    """Microseconds of CPU a curve, the least of five tries, and the share of scoring that drift adds."""

    def timed(work):
        tries = []
        for _ in range(5):
            start = time.process_time()
            work()
            tries.append(time.process_time() - start)
        return min(tries) * 1e6 / count

    def measured(name):
        run = Run(name, 0)
        curves, classifier = (
            _on_machines(run.curves(wandering(run.rng, count)), 10),
            Classifier(name, run.model, 0.05),
        )
        result, outcomes = run.model.score(curves), classifier.outcomes(curves)
        old = DriftDetector(run.model)
        drift = PartitionDrift({name: ModelConfig()}, "curves", 0)
        _watch(drift, classifier, outcomes)
        record = next(iter(drift.kept.items()))
        scoring = timed(lambda: classifier.outcomes(curves))
        added = (
            timed(lambda: DriftDetector(run.model).observe(result)),
            timed(lambda: _watch(PartitionDrift({name: ModelConfig()}, "curves", 0), classifier, outcomes)),
            timed(lambda: [old.update(score) for score in result.score.tolist()]),
        )
        cells = (f"{each:.1f} ({each / scoring:.1%})" for each in added)
        return name, f"{scoring:.0f}", *cells, len(pack_record("0" * 8, *record))

    yield "line", "scoring", "`observe`", "in the service", "`update(score)`", "bytes of state"
    yield from map(measured, lines)


def real(_, seeds=3):
    """The share of curves under alarm. The reference is the first good curves, or as many from all over."""
    yield "stream", "reference", "good curves alone", "all curves", "runs with an alarm on all curves"
    for name, sizes in (("screw_torque", (300, 600)), ("hydraulic", (120,))):
        with np.load(data_folder() / "labelled" / f"{name}.npz") as stored:
            bad = stored["label"] == 1
        kinds = [iter(curves) for curves in good_and_bad(name)]
        curves = [next(kinds[int(label)]) for label in bad]
        for size, choice in [(size, choice) for size in sizes for choice in ("first", "spread")]:
            good, both = zip(
                *(_real_run(curves, bad, size, choice, seed) for seed in range(seeds)), strict=True
            )
            caught = f"{np.count_nonzero(both)} of {seeds}"
            yield name, f"{choice} {size}", f"{np.mean(good):.1%}", f"{np.mean(both):.0%}", caught


def _real_run(curves, bad, size, choice, seed):
    good = np.flatnonzero(~bad)
    chosen = (
        good[:size] if choice == "first" else np.random.default_rng(seed).choice(good, size, replace=False)
    )
    model = monitor.fit([curves[index] for index in np.sort(chosen)], seed=seed)
    rest = np.setdiff1d(np.arange(chosen.max() if choice == "first" else 0, len(curves)), chosen)
    return [
        DriftDetector(model).observe(model.score([curves[index] for index in stream])).mean()
        for stream in (rest[~bad[rest]], rest)
    ]


SECTIONS = {each.__name__: each for each in (delays, quiet, changes, methods, machines, cost, real)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - {*SECTIONS, *LINES}:
        sys.exit(f"There is no {unknown.pop()!r}; choose from {', '.join([*SECTIONS, *LINES])}.")
    for section in [name for name in sys.argv[1:] if name in SECTIONS] or SECTIONS:
        rows = SECTIONS[section]([name for name in sys.argv[1:] if name in LINES] or list(LINES))
        print_table(section, next(rows), rows)
