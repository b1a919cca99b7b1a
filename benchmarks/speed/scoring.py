"""The library and the commands, without Kafka. Each function yields rows of a table."""

import contextlib
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import fdasrsf
import numpy as np

import monitor
from benchmarks.paper import simulated
from benchmarks.speed.timing import in_turns, on_cores
from monitor.conformal import ranks
from monitor.cores import available_cores
from monitor.methods.registry import METHODS
from tests.support.shapes import bumps

LENGTHS = (50, 100, 200, 256, 300, 500, 1000, 2000, 2048, 5000, 20_000, 100_000)
LENGTH_HEADINGS = ["points", "ms to score a curve", "s to fit 120", "at most, times a longer curve's cost"]
SIZING_HEADINGS = ["points", "channels", "noise", *METHODS]


def wall_seconds(work, rounds=3):
    return in_turns(work, rounds=rounds, clock=time.perf_counter)[0]


def papers_curves(count, seed):
    return simulated.standard(count, np.random.default_rng(seed))


def lengths():
    """On one core, for a peak on a ramp with 1% noise. The last column is for scoring or for fitting."""
    sets = [bumps(120, length, noise=0.01) for length in LENGTHS]
    with on_cores(1):
        scorings = [partial(monitor.fit(curves).score, curves) for curves in sets]
        scoring = in_turns(*scorings, rounds=5) / 120
        fitting = in_turns(*(partial(monitor.fit, curves) for curves in sets), rounds=1)
    for at, length in enumerate(LENGTHS):
        worst = max(cost[at] / cost[at:].min() for cost in (scoring, fitting))
        yield f"{length:,}", f"{scoring[at] * 1e3:.2f}", f"{fitting[at]:.2f}", f"{worst:.1f}"


def fitting():
    curves = papers_curves(300, 0)
    ours = wall_seconds(partial(monitor.fit, curves, "efdm"))
    training = fdasrsf.fdawarp(curves[ranks.split(300, 0)[0]].T, np.linspace(0, 1, 250))
    with contextlib.redirect_stdout(sys.stderr):
        theirs = wall_seconds(
            lambda: training.srsf_align(parallel=True, cores=available_cores(), grid_dim=7, verbose=False), 1
        )
    yield (
        "fitting 300 curves against `srsf_align` on their 200 training curves alone",
        f"{ours:.2f} s against {theirs:.0f} s, on {available_cores()} cores",
        f"{theirs / ours:,.0f} times",
        "150 times",
    )
    new, scorings = papers_curves(4000, 1), []
    for method in ("efdm", "efdm-plus"):
        few, many = (wall_seconds(partial(monitor.fit, papers_curves(n, 0), method)) for n in (1000, 10_000))
        yield (
            f"fitting 10,000 curves against 1,000: `{method}`",
            f"{many:.2f} s against {few:.2f} s",
            f"{many / few:.1f} times",
            "about 10 at most",
        )
        scoring = partial(monitor.fit(papers_curves(10_000, 0), method).score, new)
        one, two = in_turns(*(on_cores(count)(scoring) for count in (1, 2)), clock=time.perf_counter)
        scorings.append(one)
        yield (
            f"two threads against one: `{method}`",
            f"{len(new) / two:,.0f} against {len(new) / one:,.0f} curves a second",
            f"{one / two:.2f} times",
            "1.7 times",
        )
    what = "scoring, `efdm-plus` against `efdm`, with 10,000 reference curves"
    yield what, "", f"{scorings[1] / scorings[0]:.2f} times", "2 at most"


def commands():
    with tempfile.TemporaryDirectory() as folder:
        model, curve = Path(folder, "model.npz"), Path(folder, "curve.npy")
        monitor.fit(papers_curves(300, 0)).save(model)
        np.save(curve, simulated.narrow(1, np.random.default_rng(0)))
        for name, arguments, target in (
            ("`--help`", ["--help"], 0.5),
            ("`score` on one curve", ["score", model, curve], 2),
        ):
            command = [sys.executable, "-m", "monitor", *arguments]
            took = wall_seconds(partial(subprocess.run, command, check=True, capture_output=True))
            yield name, "", f"{took:.2f} s", f"under {target} s"


def sizing():
    for points, channels, noise in (
        *((points, 1, noise) for points in (64, 128, 256) for noise in (0, 0.01)),
        (2000, 1, 0.01),
        (64, 6, 0.01),
        (256, 3, 0.01),
        (256, 10, 0.01),
    ):
        count = 100_000 // (min(points, 256) * channels)
        reference, curves = (
            bumps(size * channels, points, seed=seed, noise=noise).reshape(size, channels, points)
            for seed, size in enumerate((150, count))
        )
        models = [monitor.fit(reference, method) for method in METHODS]
        with on_cores(1):
            rates = count / in_turns(*(partial(model.score, curves) for model in models), rounds=3)
        yield f"{points:,}", channels, f"{noise:.0%}", *(f"{float(f'{rate:.2g}'):,.0f}" for rate in rates)
