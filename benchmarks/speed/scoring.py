"""The library and the commands, without Kafka. Each function yields rows of the table."""

import contextlib
import os
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import fdasrsf
import numpy as np
from fdasrsf.utility_functions import optimum_reparam

import monitor
from benchmarks.labelled import good_and_bad
from benchmarks.paper import simulated
from monitor.conformal import ranks
from monitor.cores import available_cores
from monitor.elastic import srsf
from monitor.methods.registry import METHODS
from tests.support.shapes import bumps

SIZING_HEADINGS = ["points", "channels", "noise", *METHODS, "cost of efdm-plus / efdm"]


def seconds(work, repeats=5):
    """The best of several runs, for us and for the peer alike."""
    return min(timeit.repeat(work, number=1, repeat=repeats))


def in_turns(*works, rounds=7):
    """The same for several, taking turns, so that a shared host's slow spells fall on all alike."""
    return np.min([[seconds(work, 1) for work in works] for _ in range(rounds)], axis=0)


@contextlib.contextmanager
def on_cores(count):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    available_cores.cache_clear()
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
        available_cores.cache_clear()


def papers_curves(count, seed):
    return simulated.standard(count, np.random.default_rng(seed))


def against_fdasrsf():
    diodes, screws = good_and_bad("diode_iv")[0], good_and_bad("screw_torque")[0]
    for name, target, reference, curves in (
        ("the paper's curves", 400, papers_curves(300, 0), papers_curves(1000, 1)),
        ("diodes", 250, diodes[:90], diodes[90:]),
        ("noisy screw curves", 250, screws[::14], screws[1::7]),
    ):
        with on_cores(1):
            yield from _scoring_rows(name, target, monitor.fit(reference, "efdm"), curves)


def _scoring_rows(name, target, model, curves):
    template = model.fitted.scorer.method.template[0]
    srsfs = srsf(model.fitted.scorer.grid.place(model.fitted.all_usable(curves)).values[:, 0])
    grid, few = np.linspace(0, 1, model.points), srsfs[: 1250 // model.points]
    theirs, ours = in_turns(
        lambda: [optimum_reparam(template, grid, one, grid_dim=7) for one in few], lambda: model.score(curves)
    ) / [len(few), len(curves)]
    yield (
        f"`model.score` against fdasrsf's alignment: {name}, {model.points:,} points",
        f"{ours * 1e3:.3f} ms against {theirs * 1e3:,.0f} ms",
        f"{theirs / ours:,.0f} times",
        f"{target} times",
    )


def threads():
    curves = papers_curves(4000, 1)
    for method in ("efdm", "efdm-plus"):
        model = monitor.fit(papers_curves(300, 0), method)
        took = in_turns(*(on_cores(count)(partial(model.score, curves)) for count in (1, 2)), rounds=15)
        yield (
            f"two threads against one: `{method}`",
            f"{len(curves) / took[1]:,.0f} against {len(curves) / took[0]:,.0f} curves a second",
            f"{took[0] / took[1]:.2f} times",
            "1.7 times",
        )


def fitting():
    curves = papers_curves(300, 0)
    ours = seconds(lambda: monitor.fit(curves, "efdm"))
    training = fdasrsf.fdawarp(curves[ranks.split(300, 0)[0]].T, np.linspace(0, 1, 250))
    with contextlib.redirect_stdout(sys.stderr):
        theirs = seconds(
            lambda: training.srsf_align(parallel=True, cores=available_cores(), grid_dim=7, verbose=False), 1
        )
    yield (
        "fitting 300 curves against `srsf_align` on their 200 training curves alone",
        f"{ours:.2f} s against {theirs:.0f} s, on {available_cores()} cores",
        f"{theirs / ours:,.0f} times",
        "150 times",
    )
    for method in ("efdm", "efdm-plus"):
        few, many = (
            seconds(lambda curves=curves, method=method: monitor.fit(curves, method), 2)
            for curves in (papers_curves(1000, 0), papers_curves(10_000, 0))
        )
        yield (
            f"fitting 10,000 curves against 1,000: `{method}`",
            f"{many:.2f} s against {few:.2f} s",
            f"{many / few:.1f} times",
            "about 10 at most",
        )
    new = papers_curves(1000, 1)
    plain, plus = (monitor.fit(papers_curves(10_000, 0), method) for method in ("efdm", "efdm-plus"))
    with on_cores(1):
        ratio = seconds(lambda: plus.score(new)) / seconds(lambda: plain.score(new))
    yield (
        "scoring, `efdm-plus` against `efdm`, with 10,000 reference curves",
        "",
        f"{ratio:.2f} times",
        "2 at most",
    )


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
            took = seconds(lambda command=command: subprocess.run(command, check=True, capture_output=True))
            yield name, "", f"{took:.2f} s", f"under {target} s"


def sizing():
    for points, channels, noise in (
        *((points, 1, noise) for points in (64, 128, 256, 512, 1024, 2048) for noise in (0, 0.01)),
        (64, 6, 0.01),
        (256, 3, 0.01),
        (256, 10, 0.01),
    ):
        count = max(200_000 // (points * channels) * 256 // max(points, 256), 20)
        reference, curves = (
            bumps(size * channels, points, seed=seed, noise=noise).reshape(size, channels, points)
            for seed, size in enumerate((300 if points < 1024 else 45, count))
        )
        models = [monitor.fit(reference, method) for method in METHODS]
        with on_cores(1):
            rates = count / in_turns(*(partial(model.score, curves) for model in models), rounds=4)
        rounded = (f"{float(f'{rate:.2g}'):,.0f}" for rate in rates)
        yield points, channels, f"{noise:.0%}", *rounded, f"{rates[1] / rates[0]:.2f}"
