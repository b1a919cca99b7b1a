"""Aligning and scoring real curves on one core, against fdasrsf's alignment on the same lattice."""

import itertools
import json
import os
import subprocess
import sys
from functools import partial

import numpy as np
from fdasrsf.utility_functions import optimum_reparam
from llvmlite.binding import get_host_cpu_features

import monitor
from benchmarks.speed import real_curves
from benchmarks.speed.timing import has_avx512, in_turns, on_cores
from monitor.elastic import align, srsf

CURVES = 40  # fdasrsf aligns each of them once
ROUNDS = 8


def against_fdasrsf():
    yield from _rows()
    if has_avx512():
        features = (name for name, has in get_host_cpu_features().items() if has)
        kept = ",".join(
            f"+{name}" for name in features if not name.startswith(("avx512", "avx10", "evex", "amx"))
        )
        environment = os.environ | {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": kept}
        printed = subprocess.check_output([sys.executable, "-m", __name__], env=environment)
        yield from ((f"{what}, AVX-512 off", *rest) for what, *rest in json.loads(printed))


def _rows():
    for name in real_curves.SETS:
        reference, new = real_curves.reference_and_new(name)
        models = {method: monitor.fit(reference, method) for method in ("efdm", "efdm-plus")}
        with on_cores(1):
            yield from _compared(name, models, new[:CURVES])


def _compared(name, models, curves):
    template, srsfs = models["efdm"].fitted.scorer.method.mean_shape()[0], srsf(curves)
    grid, waiting, warps = np.linspace(0, 1, curves.shape[1]), iter(srsfs), []
    batch = np.tile(curves, (ROUNDS, 1))

    def next_few():
        few = itertools.islice(waiting, CURVES // ROUNDS)
        warps.extend(optimum_reparam(template, grid, one, grid_dim=7) for one in few)

    scorings = (partial(model.score, batch) for model in models.values())
    took = in_turns(next_few, partial(align, template, srsf(batch)), *scorings, rounds=ROUNDS)
    theirs, aligning, *scoring = took / [CURVES // ROUNDS, *[len(batch)] * (1 + len(models))]
    same = np.sum(np.abs(align(template, srsfs) - warps).max(axis=1) < 1e-9)

    def figures(ours):
        return f"{ours * 1e3:.3f} ms against {theirs * 1e3:.0f} ms", f"{theirs / ours:,.0f} times"

    what = f"aligning {name} curves against fdasrsf; {same} of {len(warps)} warps are the same"
    yield what, *figures(aligning), "700 times"
    for method, ours in zip(models, scoring, strict=True):
        yield f"scoring {name} curves with `{method}` against fdasrsf's alignment alone", *figures(ours), ""


if __name__ == "__main__":
    print(json.dumps(list(_rows())))
