"""500 models on one topic, against one model: python -m benchmarks.plant

Every model has its own folder of 300 curves of 250 points, as `teach` writes it, and is fitted from cold.
`--distinct N` fits only N references, and copies their folders and kept models to the other names. That
shortens the cold start, and leaves the rest as it is: each name still loads a model of its own.
"""

import argparse
import contextlib
import itertools
import shutil
import statistics
import tempfile
import time
from datetime import datetime
from pathlib import Path

from benchmarks.markdown import print_table
from monitor import Curve
from monitor.formats.files.writing import write_curves
from monitor.serving.candidate import TAUGHT
from tests.support.kafka_cluster import Cluster
from tests.support.kafka_plant import Plant, message
from tests.support.kafka_replica import get
from tests.support.shapes import bumps

CURVES, POINTS, PARTITIONS = 300, 250, 4
IDLE_SECONDS = 30  # one whole round of looking at the files
OPENMETRICS = "application/openmetrics-text;version=1.0.0"  # what Prometheus asks for


def recipe(number, count, seed):
    return bumps(count, POINTS, seed=seed, centre=0.4 + number % 21 / 100, height=1 + number / 500).round(5)


def name(number):
    return f"recipe-{number:03}"


def write_references(plant, count):
    for number in range(count):
        folder = plant.folder / "references" / name(number)
        folder.mkdir(parents=True)
        write_curves(folder / TAUGHT, [Curve(y) for y in recipe(number, CURVES, number)])


def copy_models(plant, distinct, models):
    for number, part in itertools.product(range(distinct, models), ("references", "kept")):
        shutil.copytree(plant.folder / part / name(number % distinct), plant.folder / part / name(number))


def mixed(models, distinct, count, seed):
    """Evenly mixed, with no curve twice."""
    rows = [recipe(number % distinct, count // models, seed * 10**6 + number) for number in range(models)]
    values = (message(y, model=name(n)) for turn in zip(*rows, strict=True) for n, y in enumerate(turn))
    return [(b"%d" % number, value) for number, value in enumerate(values)]


def cpu_seconds(replica):
    return sum(replica.usage.cpu_times()[:4])


def logged_at(replica, event):
    """Seconds from the start of the process. Reading the log costs the monitor nothing."""
    return [
        datetime.fromisoformat(line["timestamp"]).timestamp() - replica.began
        for line in replica.logged(event)
    ]


def start(plant):
    began, replica = time.time(), plant.start()
    replica.began = began
    return replica


def wait_for_models(replica, count):
    while len(replica.logged("model loaded")) < count or not replica.logged("ready"):
        assert replica.process.poll() is None, replica.output[-4000:]
        time.sleep(0.5)
    return logged_at(replica, "model loaded")[-1]


def drain(plant, models, distinct, count):
    """From a backlog, once every model serves: curves a second and a CPU-second, and the monitor."""
    replica = start(plant)
    loaded = wait_for_models(replica, models)
    plant.send(mixed(models, distinct, 8000, 1))  # a model's first curve in a partition costs more
    plant.drain(600)
    records = mixed(models, distinct, count, 2)
    replica.usage.suspend()  # for less than its session lasts
    plant.send(records, linger_ms=50)
    began, used, count = time.monotonic(), cpu_seconds(replica), len(records)
    replica.usage.resume()
    while any(committed < end for committed, end in plant.offsets().values()):
        time.sleep(0.2)
    return count / (time.monotonic() - began), count / (cpu_seconds(replica) - used), loaded, replica


def scrape(replica):
    began = time.perf_counter()
    text = get(replica.address + "/metrics", Accept=OPENMETRICS)[1]
    return time.perf_counter() - began, sum(not line.startswith("#") for line in text.splitlines())


def peak_megabytes(replica):
    status = Path(f"/proc/{replica.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


@contextlib.contextmanager
def plant_of(cluster, references):
    with tempfile.TemporaryDirectory() as folder, Plant(cluster, folder) as plant:
        del plant.config["models"]
        plant.config |= {"discover": {"path": "references"}, "model_store": "kept"}
        plant.create_topics(PARTITIONS)
        write_references(plant, references)
        yield plant


def measure(cluster, models, distinct, count):
    with plant_of(cluster, 1) as plant:
        one, one_by_cpu, _, _ = drain(plant, 1, 1, count)
    with plant_of(cluster, distinct) as plant:
        plant.send((None, message(y, model=name(0))) for y in recipe(0, PARTITIONS, 1))
        cold = start(plant)
        cold.wait(lambda: any(committed for committed, _ in plant.offsets().values()), 600)
        first = time.time() - cold.began
        last, cold_peak = wait_for_models(cold, distinct), peak_megabytes(cold)
        cold.stop()
        yield (
            f"from cold, {distinct} references",
            f"first score after {first:.0f} s, last model after {last:.0f} s",
            "each serves once fitted",
        )

        if (
            distinct < models
        ):  # a first start reads the copies, since their files are not the ones that were kept
            copy_models(plant, distinct, models)
            copied = start(plant)
            yield "from a store, reading every reference", f"{wait_for_models(copied, models):.0f} s", ""
            copied.stop()
        many, many_by_cpu, loaded, replica = drain(plant, models, distinct, count)
        ready = max(loaded, *logged_at(replica, "ready"))
        yield "from a store: ready, with every model", f"{ready:.1f} s", "20 s"
        yield "curves a second, against one model", f"{many:,.0f} against {one:,.0f}: {many / one:.2f}", "0.5"
        yield (
            "curves a CPU-second",
            f"{many_by_cpu:,.0f} against {one_by_cpu:,.0f}: {many_by_cpu / one_by_cpu:.2f}",
            "",
        )

        used = cpu_seconds(replica)
        time.sleep(IDLE_SECONDS)
        yield (
            "idle, watching the files",
            f"{(cpu_seconds(replica) - used) / IDLE_SECONDS:.1%} of a core",
            "3%",
        )
        seconds, series = zip(*(scrape(replica) for _ in range(11)), strict=True)
        yield (
            "a scrape, median of 11",
            f"{1000 * statistics.median(seconds):.0f} ms for {series[0]:,} series",
            "200 ms",
        )
        yield "peak resident memory", f"{max(peak_megabytes(replica), cold_peak):,.0f} MB", "1,500 MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=500)
    parser.add_argument("--distinct", type=int, help="by default, every model has a reference of its own")
    parser.add_argument("--curves", type=int, default=30_000, help="that are timed")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster:
        rows = measure(cluster, given.models, given.distinct or given.models, given.curves)
        print_table(f"{given.models} models", ["What", "Measured", "Target"], rows)


if __name__ == "__main__":
    main()
