"""A million curves through a hundred faults, on three real brokers, with every record accounted for.

tests/support/soak.py has the plant, the faults and the checks. The tests run one round of the same.
"""

import statistics
import tempfile
import time
from pathlib import Path

import click

from benchmarks.markdown import print_table
from tests.support.kafka_cluster import Cluster
from tests.support.kafka_plant import Plant
from tests.support.postgres import Postgres
from tests.support.registry import StandInRegistry
from tests.support.soak import Soak

FAULTS = [["registry"], ["broker"], ["database"], ["pause"], ["broker"], [], ["broker"], [], [], []]
MOST_GROWTH = 1.1


def soak(folder: Path, once: bool, rounds: int, curves: int, rate: int) -> dict[str, object]:
    began = time.monotonic()
    plan = [FAULTS[number % len(FAULTS)] for number in range(rounds)]
    with (
        Cluster(folder / "kafka", brokers=3) as cluster,
        Postgres() as postgres,
        StandInRegistry() as registry,
        Plant(cluster, folder) as plant,
    ):
        run = Soak(plant, postgres, registry, once=once)
        for number in run.run(plan, curves, rate):
            memory = ", ".join(f"{name} {sizes[-1]:.0f} MB" for name, sizes in run.memory.items())
            click.echo(f"round {number}: {run.curves:,} curves sent; {memory}", err=True)
        audit, alarms = run.check()
    quarter, memory, grown = max(rounds // 4, 1), {}, []
    for name, sizes in run.memory.items():
        early, late = statistics.median(sizes[quarter : 2 * quarter]), statistics.median(sizes[-quarter:])
        memory[f"MB of `{name}`: second quarter, last quarter, highest"] = (
            f"{early:.0f}, {late:.0f}, {max(sizes):.0f}"
        )
        grown += [name] * (late >= MOST_GROWTH * early)
    return {
        "curves sent, cycles cut": f"{run.curves:,} and {len(run.cycles):,}",
        "scored, rejected": f"{len(audit.scores):,} and {len(audit.rejects):,}",
        "lost": len(audit.lost),
        "repeated": f"{audit.repeats:,}",
        "drift alerts, the same as with no faults": len(alarms),
        **{f"faults: {name}": count for name, count in sorted(run.faults.items())},
        **memory,
        "grew by a tenth": ", ".join(grown) or "none",
        "minutes": f"{(time.monotonic() - began) / 60:.0f}",
    }


@click.command()
@click.option("--curves", default=1_000_000, show_default=True, help="At least this many, in each mode.")
@click.option("--rounds", default=34, show_default=True, help="Each has three kills and three reloads.")
@click.option("--rate", default=1500, show_default=True, help="Records a second.")
@click.option("--mode", "modes", type=click.Choice(["at-least-once", "exactly-once"]), multiple=True)
@click.option("--keep", type=click.Path(path_type=Path), help="A new folder in which to leave the logs.")
def main(curves: int, rounds: int, rate: int, modes: tuple[str, ...], keep: Path | None) -> None:
    """Fails if anything is lost, if exactly-once mode repeats, if an alarm moves, or if memory grows."""
    columns = {}
    for mode in modes or ("at-least-once", "exactly-once"):
        with tempfile.TemporaryDirectory() as folder:
            columns[mode] = soak(Path(keep or folder, mode), mode == "exactly-once", rounds, curves, rate)
    rows = [[name, *(column[name] for column in columns.values())] for name in columns[mode]]
    print_table("Soak", ["", *columns], rows)
    if any(column["grew by a tenth"] != "none" for column in columns.values()):
        raise click.ClickException("memory grew")


if __name__ == "__main__":
    main()
