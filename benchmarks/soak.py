"""Kills, broker restarts and reloads under load, on real Kafka, with every offset accounted for.

Two replicas share four partitions. In each round one of them is started, and killed with SIGKILL at a random
moment of its work, and the model file is replaced. The other lives through it all, and shows whether memory
stays flat. Each of the three brokers is killed and restarted in one of the rounds.
"""

import random
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import click

import monitor
from benchmarks.markdown import print_table
from tests.support.kafka_cluster import Cluster
from tests.support.kafka_plant import IMPATIENT, Plant, line
from tests.support.shapes import bumps

POINTS = 250
ROUNDS = 20
BROKER_RESTARTS = {4: 1, 10: 2, 16: 3}  # the round, and the broker
MOST_GROWTH = 1.1


class Feed:
    """The line's records, counted."""

    def __init__(self) -> None:
        self._records = line(POINTS)
        self.curves = 0

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        for key, value in self._records:
            self.curves += value.endswith(b"}")
            yield key, value


def soak(folder: Path, once: bool, curves: int, rate: int) -> dict[str, object]:
    chance, feed, memory, began = random.Random(0), Feed(), [], time.monotonic()
    models = [monitor.fit(bumps(300, POINTS, seed=seed), method="efdm") for seed in range(ROUNDS + 1)]
    with Cluster(folder / "kafka", brokers=3) as cluster, Plant(cluster, folder) as plant:
        plant.config["kafka"]["exactly_once"] = once
        plant.config["reload_seconds"] = 0.5
        plant.client.update(IMPATIENT)
        models[0].save(folder / "press.npz")
        plant.create_topics()
        survivor = plant.start().wait_ready()
        with plant.under_load(rate, feed):
            for number, model in enumerate(models[1:], 1):
                victim = plant.start().wait_to_score(200)
                if number in BROKER_RESTARTS:
                    cluster.kill(BROKER_RESTARTS[number])
                    cluster.start(BROKER_RESTARTS[number])
                    victim.wait_to_score(200)
                model.save(folder / "press.npz")
                time.sleep(chance.uniform(0, 2))
                victim.kill()
                survivor.wait(lambda model=model: survivor.series("model_info", version=model.version))
                survivor.wait(lambda number=number: feed.curves >= curves * number / ROUNDS, 600)
                memory.append(survivor.usage.memory_info().rss / 1e6)
                click.echo(f"round {number}: {feed.curves:,} curves sent, {memory[-1]:.0f} MB", err=True)
        plant.drain(600)
        reloads = len(survivor.logged("model changed"))
        survivor.stop()
        audit = plant.read()
    early, late = statistics.median(memory[5:10]), statistics.median(memory[-5:])
    audit.check(once=once)
    assert late < MOST_GROWTH * early, f"memory grew from {early:.0f} to {late:.0f} MB"
    return {
        "records in": f"{len(audit.inputs):,}",
        "scored": f"{len(audit.scores):,}",
        "rejected": f"{len(audit.rejects):,}",
        "outlier alerts": f"{len(audit.outlier_alerts):,}",
        "lost": len(audit.lost),
        "repeats": f"{audit.repeats:,}",
        "kills, broker restarts, reloads": f"{len(plant.replicas) - 1}, {len(BROKER_RESTARTS)}, {reloads}",
        "resident MB: rounds 6-10, 16-20, highest": f"{early:.0f}, {late:.0f}, {max(memory):.0f}",
        "minutes": f"{(time.monotonic() - began) / 60:.0f}",
    }


@click.command()
@click.option("--curves", default=200_000, show_default=True, help="At least this many, in each mode.")
@click.option("--rate", default=1000, show_default=True, help="Records a second.")
def main(curves: int, rate: int) -> None:
    """Fails if a record is lost, if exactly-once mode repeats one, or if memory grows."""
    columns = []
    for once in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            columns.append(soak(Path(folder), once, curves, rate))
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    print_table("Soak", ["", "at least once", "exactly once"], rows)


if __name__ == "__main__":
    main()
