"""The service as a process, on real Kafka. Each function yields rows of the table.

A replica has one core to itself, except that the broker runs on the same machine.
"""

import contextlib
import itertools
import os
import tempfile
import time
from functools import partial

import numpy as np
from confluent_kafka import OFFSET_END, Consumer, TopicPartition

import monitor
from benchmarks.speed import real_curves
from benchmarks.speed.timing import in_turns, on_cores
from tests.support.kafka_cluster import Cluster, Running
from tests.support.kafka_plant import Plant, message
from tests.support.shapes import bumps

PARTITIONS = 4
RATE = 100  # curves a second, as from a busy line


@contextlib.contextmanager
def plant_with(models):
    with contextlib.ExitStack() as stack:
        folder, address = (
            stack.enter_context(tempfile.TemporaryDirectory()),
            os.getenv("CURVE_MONITOR_TEST_KAFKA"),
        )
        cluster = Running(address) if address else stack.enter_context(Cluster(folder))
        plant = stack.enter_context(Plant(cluster, folder))
        for name, model in models.items():
            model.save(plant.folder / f"{name}.npz")
        plant.config["models"] = {name: {"file": f"{name}.npz", "alpha": 0.05} for name in models}
        del plant.config["settle_seconds"]
        plant.create_topics(PARTITIONS)
        yield plant


def start_on_core(plant, core):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [sorted(allowed)[core]])
    try:
        return plant.start()
    finally:
        os.sched_setaffinity(0, allowed)


def screws():
    """The default model of real screw curves, messages of others, and a way to measure its rate in memory."""
    reference, new = real_curves.reference_and_new("screw")
    model = monitor.fit(reference)

    def in_memory():
        with on_cores(1):
            return 1000 / in_turns(partial(model.score, new[:1000]), rounds=3)[0]

    return model, [message(curve, f"part-{number}") for number, curve in enumerate(new)], in_memory


def cpu_seconds(replica):
    return sum(replica.usage.cpu_times()[:2])


def send(plant, values, count):
    records = ((b"%d" % number, value) for number, value in enumerate(itertools.cycle(values)))
    for start in range(0, count, 50_000):
        plant.send(itertools.islice(records, min(count - start, 50_000)), linger_ms=50)


def one_replica(seconds):
    model, values, in_memory = screws()
    with plant_with({"press": model}) as plant:
        replica = start_on_core(plant, 0).wait_ready()
        send(plant, values, 2000)  # warms both the monitor and the broker up
        plant.drain()
        rounds = []
        for _ in range(3):
            scoring, before = in_memory(), cpu_seconds(replica)
            count = int(scoring * seconds / 3)
            send(plant, values, count)
            plant.drain()
            rounds.append((count / (cpu_seconds(replica) - before), scoring))
        streamed, scoring = np.median(rounds, axis=0)
        yield (
            "`efdm-plus` on screw curves, topic to topic against `model.score` in memory",
            f"{streamed:,.0f} against {scoring:,.0f} curves a CPU-second",
            f"{streamed / scoring:.0%}",
            "60% at least",
        )

        taken, busy = latencies(plant, replica, values, int(3 * seconds * RATE))
        median, p99 = np.quantile(taken, [0.5, 0.99]) * 1e3
        yield (
            f"processor time at {RATE} curves a second",
            f"{len(taken):,} curves",
            f"{busy:.1%} of a core",
            "15% at most",
        )
        yield (
            f"from produce to verdict at {RATE} curves a second",
            f"median {median:.0f} ms",
            f"99% within {p99:.0f} ms",
            "100 ms at most",
        )

        before = cpu_seconds(replica)
        time.sleep(seconds)
        yield (
            "idle",
            f"over {seconds:g} s",
            f"{(cpu_seconds(replica) - before) / seconds:.1%} of a core",
            "under 2%",
        )


def latencies(plant, replica, values, count):
    """Seconds from producing each curve until its score is consumed, and the replica's share of a core."""
    producer = plant.producer(linger_ms=0)
    consumer = Consumer({"bootstrap.servers": plant.cluster.address, "group.id": "latency"})
    with contextlib.closing(consumer):
        consumer.assign(
            [TopicPartition(plant.topics["scores"], each, OFFSET_END) for each in range(PARTITIONS)]
        )
        producer.list_topics(plant.topics["curves"], 10)
        consumer.poll(2)
        began, sent, taken = time.monotonic(), [], []
        before = cpu_seconds(replica)
        while len(taken) < count:
            if len(sent) < count and time.monotonic() >= began + len(sent) / RATE:
                sent.append(time.monotonic())
                producer.produce(
                    plant.topics["curves"], values[len(sent) % len(values)], b"%d" % (len(sent) - 1)
                )
            if score := consumer.poll(0.001):
                taken.append(time.monotonic() - sent[int(score.key())])
        return taken, (cpu_seconds(replica) - before) / (time.monotonic() - began)


def two_replicas(seconds):
    """By the wall clock, on a backlog. It is topped up before each measurement, and must not run out."""
    model, values, in_memory = screws()
    enough, rates = int(in_memory() * (1.5 * seconds + 3)), []
    with plant_with({"press": model}) as plant:

        def scored():
            return sum(each.metric("curves_scored_total") for each in plant.replicas), time.monotonic()

        for core in range(2):
            replica = start_on_core(plant, core).wait_ready()
            replica.wait(lambda: all(each.partitions for each in plant.replicas))
            send(plant, values, enough * len(plant.replicas))
            replica.wait_to_score()
            before = scored()
            time.sleep(seconds)
            curves, took = np.subtract(scored(), before)
            rates.append(curves / took)
            if not all(each.metric("consumer_lag") for each in plant.replicas):
                raise SystemExit("The backlog ran out while it was measured; give a larger --seconds.")
    yield (
        "two replicas on two cores against one on one",
        f"{rates[1]:,.0f} against {rates[0]:,.0f} curves a second",
        f"{rates[1] / rates[0]:.2f} times",
        "1.8 times",
    )


def backlog(count):
    one, _, _ = _drain(models=1, count=count // 10)
    tenth, _, _ = _drain(models=10, count=count // 10)
    whole, memory, took = _drain(models=10, count=count)
    thirds = ", ".join(f"{part.max():.0f}" for part in np.array_split(memory, 3))
    yield (
        f"resident memory: ten `efdm-plus` models of 100 points, draining {count:,} curves",
        f"peaks of {thirds} MB in the thirds of {took:.0f} s",
        f"{memory.max():.0f} MB",
        "under 500 MB, flat",
    )
    for name, more, less in (("backlog", whole, tenth), ("models", tenth, one)):
        yield (
            f"ten times the {name}",
            f"{more:.0f} against {less:.0f} CPU-seconds",
            f"{more / less:.1f} times",
            "about 10 at most",
        )


def _drain(models, count):
    """The CPU-seconds from the monitor's start, its resident megabytes along the way, and the time taken."""
    fitted = {f"press-{seed}": monitor.fit(bumps(600, 100, seed=seed)) for seed in range(models)}
    values = [
        message(curve, model=name)
        for curve, name in zip(bumps(10_000, 100, seed=99), itertools.cycle(fitted))
    ]
    with plant_with(fitted) as plant:
        send(plant, values, count)
        began, replica, memory = time.monotonic(), plant.start().wait_ready(), []
        while replica.metric("curves_scored_total") < count:
            memory.append(replica.usage.memory_info().rss / 1e6)
            time.sleep(0.5)
        return cpu_seconds(replica), np.array(memory), time.monotonic() - began
