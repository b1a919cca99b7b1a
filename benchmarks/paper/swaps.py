"""Experiment 3 with one piece of EFDM swapped at a time: python -m benchmarks.paper.swaps

Every row has the same curves and splits. fdasrsf's own code finds its templates and distances, but our kernel
stands in for its slow search for each warp. One search in every `--audit` is run by both, and compared.
"""

import functools
import itertools
from dataclasses import dataclass
from unittest import mock

import click
import numpy as np
from fdasrsf import fdawarp, utility_functions

from benchmarks.markdown import print_table
from benchmarks.paper import experiments, fdasrvf_steps, simulated, tables
from monitor import elastic
from monitor.cli.console import showing_progress
from monitor.conformal.leave_one_out import FEWEST_SPLITS
from monitor.conformal.scorer import Scorer
from monitor.elastic.geometry import from_srsf
from monitor.methods.base import Measures, Method
from monitor.methods.registry import make_settings

GRID = np.linspace(0, 1, len(simulated.X))
NARROW = "narrow curves that pass"
THEIR_SEARCH = utility_functions.optimum_reparam


def our_template(curves):
    return elastic.karcher_mean(elastic.srsf(curves))


def fdasrsf_template(curves):
    found = fdawarp(curves.T.copy(), GRID)
    found.srsf_align(verbose=False)
    return found.mqn


def central_curve(curves):
    srsfs = elastic.srsf(curves)
    return srsfs[np.linalg.norm(srsfs - srsfs.mean(axis=0), axis=1).argmin()]


def true_mean(_):
    return elastic.srsf(np.exp(-0.5 * simulated.X**2))


def our_distances(template, curves, align=elastic.align):
    srsfs = elastic.srsf(curves)
    return np.column_stack(elastic.distances(template, srsfs, align(template, srsfs)))


def fdasrsf_distances(template, curves):
    mean = from_srsf(template, 0.0)
    return np.array([utility_functions.elastic_distance(mean, curve, GRID) for curve in curves])


PIECES = {
    "ours": (our_template, our_distances),
    "fdasrsf's template": (fdasrsf_template, our_distances),
    "fdasrsf's distances": (our_template, fdasrsf_distances),
    "fdasrsf's template and distances": (fdasrsf_template, fdasrsf_distances),
    "the steps of the older R package": (
        fdasrvf_steps.template,
        functools.partial(our_distances, align=fdasrvf_steps.align),
    ),
    "one central curve as the template": (central_curve, our_distances),
    "the true mean as the template": (true_mean, our_distances),
}


@functools.lru_cache(64)
def _shared_template(find, curves):
    return find(np.frombuffer(curves).reshape(-1, len(GRID)))


def efdm_from(find_template, find_distances):
    """A contender that scales and weighs the two distances as the paper does."""

    @dataclass(frozen=True)
    class Swapped(Method):
        settings: object
        template: np.ndarray
        known: np.ndarray
        components = ("amplitude", "phase")

        @classmethod
        def fit(cls, training, settings, seed, progress):
            template = _shared_template(find_template, training.values.tobytes())
            return cls(settings, template, find_distances(template, training.values[:, 0]))

        def measure(self, batch):
            distances = find_distances(self.template, batch.values[:, 0])[:, None]
            scaled = (distances - self.known.min(axis=0)) / np.ptp(self.known, axis=0)
            return Measures(scaled.mean(axis=(1, 2)), distances, scaled)

    return Swapped, make_settings("efdm", {})


def standing_in(every, differences):
    """Our kernel in place of fdasrsf's search. `differences` gets each audited warp's, in samples."""
    calls = itertools.count(1)

    def search(template, grid, curve, *_):
        warp = elastic.align(template, curve)[0]
        if next(calls) % every == 0:
            differences.append(
                np.abs(THEIR_SEARCH(template, grid, curve, grid_dim=7) - warp).max() * len(warp)
            )
        return warp

    return mock.patch.object(utility_functions, "optimum_reparam", search)


def replication(seed, contenders):
    """Experiment 3, and from experiment 1 the narrow curves at n = 100."""
    figures = experiments.experiment_3(seed, contenders, FEWEST_SPLITS)
    rng = np.random.default_rng([1, seed])
    reference, narrow = map(experiments.samples, (simulated.standard(100, rng), simulated.narrow(50, rng)))
    for name, contender in contenders.items():
        figures["3 MCC", name, NARROW] = np.mean(
            Scorer.fit(reference, *contender, seed).score(narrow).p_value > 0.1
        )
    return figures


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--replications", type=click.IntRange(min=2), default=20)
@click.option(
    "--audit", type=click.IntRange(min=1), default=500, help="1 checks every warp, and takes hours."
)
def main(replications, audit):
    contenders, differences = {name: efdm_from(*pieces) for name, pieces in PIECES.items()}, []
    with standing_in(audit, differences), showing_progress() as progress:
        figures = experiments.replicate(
            functools.partial(replication, contenders=contenders), replications, progress
        )

    def cell(found):
        return f"{np.mean(found):.2f} ± {tables.standard_error(found):.2f}"

    published, columns = tables.read_published(), tables.TABLES["3 MCC"][1]
    papers = [published["3 MCC", "EFDM", at] for at in columns] + [published["1 narrow", "EFDM", "n = 100"]]
    rows = [["the paper", *(f"{mean:.2f}" for mean, _ in papers)]]
    rows += [[name, *(cell(figures["3 MCC", name, at]) for at in [*columns, NARROW])] for name in contenders]
    print_table("Experiment 3: MCC", ["", *columns, NARROW], rows)
    print(
        f"\n{np.sum(np.array(differences) < 1e-6)} of {len(differences)} audited warps equal fdasrsf's own."
    )


if __name__ == "__main__":
    main()
