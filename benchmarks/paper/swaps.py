"""Experiment 3 with one piece of EFDM swapped at a time: python -m benchmarks.paper.swaps

Every row has the same curves and splits. fdasrsf's own code finds its templates and distances, but our kernel
stands in for its slow search for each warp. One search in every `--audit` is run by both, and compared.
"""

import functools

import click
import numpy as np

from benchmarks.markdown import print_table
from benchmarks.paper import experiments, simulated, tables
from benchmarks.paper.pieces import PIECES, efdm_from, standing_in
from monitor.cli.console import showing_progress
from monitor.conformal.leave_one_out import FEWEST_SPLITS
from monitor.conformal.scorer import Scorer

NARROW = "narrow curves that pass"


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
