import os
import sys
from functools import partial
from pathlib import Path

import click

from benchmarks.paper import contenders, exemplars, experiments, tables, targets
from monitor.cli.console import note, showing_progress
from monitor.conformal.leave_one_out import USUAL_SPLITS

PARTS = ("1-2", "3", "diodes", "temperatures")
COUNT = click.IntRange(min=2)


@click.command(context_settings={"show_default": True})
@click.option("--replications", type=COUNT, default=200, help="Of experiments 1 and 2.")
@click.option("--replications-3", type=COUNT, default=30, help="Of experiment 3, at each share of outliers.")
@click.option("--real-replications", type=COUNT, default=10, help="Random splits of the real data.")
@click.option(
    "--splits", type=click.IntRange(min=3), default=USUAL_SPLITS, help="Fits a set in experiment 3."
)
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Run these parts alone.")
@click.option("--method", multiple=True, help="Run these rows of the experiments alone, such as EFDM.")
@click.option(
    "--checkout",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Of sandialabs/conformal-functional-outliers.  [default: $CURVE_MONITOR_DATA/paper]",
)
def main(replications, replications_3, real_replications, splits, only, method, checkout):
    """Rerun the paper's tables, and print ours beside them. Exits with 1 if a target is missed."""
    if checkout is None and os.environ.get("CURVE_MONITOR_DATA"):
        checkout = Path(os.environ["CURVE_MONITOR_DATA"], "paper")
    if checkout and not (checkout / "Data").is_dir():
        raise click.UsageError(f"{checkout} has no Data folder; give a checkout of the authors' repository")
    first, third = (
        {name: row for name, row in rows.items() if not method or contenders.paper_name(name) in method}
        for rows in (contenders.EXPERIMENTS_1_AND_2, contenders.EXPERIMENT_3)
    )
    outlier_sets = checkout and exemplars.read_outlier_sets(checkout)
    runs = {
        "1-2": (
            partial(experiments.experiments_1_and_2, contenders=first, outlier_sets=outlier_sets),
            replications,
        ),
        "3": (partial(experiments.experiment_3, contenders=third, splits=splits), replications_3),
    }
    if checkout:
        lots, sites = exemplars.read_lots(checkout), exemplars.read_sites(checkout)
        runs["diodes"] = partial(exemplars.diodes, lots=lots), real_replications
        runs["temperatures"] = partial(exemplars.temperatures, sites=sites), real_replications
    else:
        note("With no --checkout, the real data is left out, and experiment 1 draws its own outliers.")
    runs = {part: run for part, run in runs.items() if part in (only or PARTS)}

    figures = {}
    for part, run in runs.items():
        note(f"Part {part}")
        with showing_progress() as progress:
            figures |= experiments.replicate(*run, progress)
    if not figures:
        raise click.UsageError("these options leave nothing to run")
    published = tables.read_published()
    found = targets.targets(figures, published)
    counts = ", ".join(f"{count} of {part}" for part, (_, count) in runs.items())
    parts = [f"Replications: {counts}.", tables.LEGEND, targets.summary(found)]
    click.echo("\n\n".join([*parts, *tables.comparisons(figures, published)]))
    sys.exit(not all(target.met for target in found))


if __name__ == "__main__":
    main()
