"""The service as a process, on real Kafka. Each function yields rows of the table."""

import contextlib
import itertools
import json
import tempfile
import time

import numpy as np
from confluent_kafka import OFFSET_END, Consumer, TopicPartition
from fdasrsf.utility_functions import f_to_srsf, optimum_reparam
from kafka import KafkaConsumer, KafkaProducer

import monitor
from benchmarks.speed.scoring import papers_curves
from tests.support.kafka_cluster import Cluster
from tests.support.kafka_plant import Plant, message
from tests.support.shapes import bumps

PARTITIONS = 4


@contextlib.contextmanager
def plant_with(models):
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster, Plant(cluster, folder) as plant:
        for name, model in models.items():
            model.save(plant.folder / f"{name}.npz")
        plant.config["models"] = {name: {"file": f"{name}.npz", "alpha": 0.05} for name in models}
        plant.create_topics(PARTITIONS)
        yield plant


def cpu_seconds(replica):
    return sum(replica.usage.cpu_times()[:2])


def send(plant, values, count):
    records = ((b"%d" % number, value) for number, value in enumerate(itertools.cycle(values)))
    for start in range(0, count, 50_000):
        plant.send(itertools.islice(records, min(count - start, 50_000)), linger_ms=50)


def topic_to_topic():
    model = monitor.fit(papers_curves(300, 0), "efdm")
    values = [message(curve) for curve in papers_curves(2000, 1)]
    with plant_with({"press": model}) as plant:
        replica = plant.start().wait_ready()
        send(plant, values, 2000)  # warms both the monitor and the broker up
        plant.drain()
        before = cpu_seconds(replica)
        send(plant, values, 40_000)
        plant.drain()
        ours, theirs = 40_000 / (cpu_seconds(replica) - before), plain_loop(plant, model)
        yield (
            "topic to topic against a plain kafka-python and fdasrsf loop",
            f"{ours:,.0f} against {theirs:.1f} curves a CPU-second",
            f"{ours / theirs:,.0f} times",
            "150 times",
        )

        before, began = cpu_seconds(replica), time.monotonic()
        median, p99 = np.quantile(latencies(plant, values, rate=100, count=3000), [0.5, 0.99]) * 1e3
        busy = (cpu_seconds(replica) - before) / (time.monotonic() - began)
        yield (
            "latency from produce to score, at 100 curves a second",
            f"median {median:.0f} ms, using {busy:.0%} of a core",
            f"p99 {p99:.0f} ms",
            "under 100 ms",
        )

        before = cpu_seconds(replica)
        time.sleep(30)
        yield "idle", "over 30 s", f"{(cpu_seconds(replica) - before) / 30:.1%} of a core", "under 2%"


def plain_loop(plant, model, count=60):
    """Curves a CPU-second of the obvious program, which does less than the monitor: it only aligns."""
    template, grid = model.fitted.scorer.method.template[0], np.linspace(0, 1, model.points)
    address = plant.cluster.address
    consumer = KafkaConsumer(plant.topics["curves"], bootstrap_servers=address, auto_offset_reset="earliest")
    producer = KafkaProducer(bootstrap_servers=address)
    with contextlib.closing(consumer), contextlib.closing(producer):
        next(consumer)
        began = time.process_time()
        for record in itertools.islice(consumer, count):
            curve = f_to_srsf(np.array(json.loads(record.value)["y"]), grid)
            warp = optimum_reparam(template, grid, curve, grid_dim=7)
            producer.send(plant.topics["rejects"], json.dumps({"shift": np.abs(warp - grid).max()}).encode())
        producer.flush()
        return count / (time.process_time() - began)


def latencies(plant, values, rate, count):
    """From the call that produces a curve until a consumer holds its score."""
    producer = plant.producer(linger_ms=0)
    consumer = Consumer({"bootstrap.servers": plant.cluster.address, "group.id": "latency"})
    with contextlib.closing(consumer):
        consumer.assign(
            [TopicPartition(plant.topics["scores"], each, OFFSET_END) for each in range(PARTITIONS)]
        )
        producer.list_topics(plant.topics["curves"], 10)
        consumer.poll(2)
        began, sent, taken = time.monotonic(), [], []
        while len(taken) < count:
            if len(sent) < count and time.monotonic() >= began + len(sent) / rate:
                sent.append(time.monotonic())
                producer.produce(
                    plant.topics["curves"], values[len(sent) % len(values)], b"%d" % (len(sent) - 1)
                )
            if score := consumer.poll(0.001):
                taken.append(time.monotonic() - sent[int(score.key())])
    return taken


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
