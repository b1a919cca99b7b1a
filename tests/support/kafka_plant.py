"""One test's own topics, group, config and monitors, on a broker that it may share."""

import contextlib
import functools
import itertools
import json
import threading
import time
import uuid
from pathlib import Path

import yaml
from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition

import monitor
from monitor.background import in_background
from tests.support.kafka_audit import Audit
from tests.support.kafka_cluster import QUIET, wait_until
from tests.support.kafka_replica import Replica
from tests.support.shapes import bumps, double_bumps

# Short timeouts, so that a dead replica's partitions and transactions are freed in seconds.
IMPATIENT = {"session_timeout_ms": 3000, "heartbeat_interval_ms": 300, "transaction_timeout_ms": 4000}


@functools.cache
def bump_model(seed=0):
    return monitor.fit(bumps(120, seed=seed), method="efdm")


def message(values, id=None, **fields):
    return json.dumps({"id": id, "y": [round(value, 5) for value in values.tolist()], **fields}).encode()


def line(points=60):
    """Endless (key, value): good parts, with one defect and one garbled record in every twenty."""
    good, bad = bumps(500, points, seed=1), double_bumps(50, points, seed=2)
    for number in itertools.count():
        values = bad[number // 20 % 50] if number % 20 == 7 else good[number % 500]
        yield b"part-%d" % number, b"{garbled" if number % 20 == 13 else message(values, f"part-{number}")


class Plant:
    """`config` may be changed before `start`. By default it has one model, "press", of `bumps`."""

    def __init__(self, cluster, folder):
        self.cluster = cluster
        self.folder = Path(folder)
        self.group = name = f"plant-{uuid.uuid4().hex[:8]}"
        self.topics = {role: f"{name}-{role}" for role in ("curves", "scores", "alerts", "rejects")}
        self.client = dict(cluster.client)
        self.config = {
            "kafka": {
                "bootstrap_servers": cluster.address,
                "group": name,
                "topics": self.topics | {"drift_state": f"{name}-drift-state"},
                "client": self.client,
            },
            "models": {"press": {"file": "press.npz", "alpha": 0.05}},
            "settle_seconds": 0.05,
            "http": {"port": 0},
        }
        bump_model().save(self.folder / "press.npz")
        self.replicas = []
        self._line = line()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for replica in self.replicas:
            replica.kill()

    def create_topics(self, partitions=4):
        self.cluster.create_topics(list(self.topics.values()), partitions)

    def write_config(self):
        path = self.folder / f"monitor-{len(self.replicas)}.yaml"
        path.write_text(yaml.safe_dump(self.config))
        return path

    def start(self, *options, env=None, command="run"):
        """A new replica, which may not be ready yet."""
        config = self.write_config()
        self.replicas.append(Replica(config, config.with_suffix(".log"), options, env, command))
        return self.replicas[-1]

    def producer(self, **settings):
        """Names in `settings` have _ for the dots."""
        usual = {
            "bootstrap.servers": self.cluster.address,
            "enable.idempotence": True,
            "message.max.bytes": 10**9,
        }
        return Producer(usual | QUIET | {name.replace("_", "."): value for name, value in settings.items()})

    def send(self, records, **settings):
        """Each record is (key, value), or (key, value, headers)."""
        producer, errors = self.producer(**settings), []
        producer.list_topics(self.topics["curves"], 60)
        for key, value, *headers in records:
            producer.produce(
                self.topics["curves"],
                value,
                key,
                headers=headers[0] if headers else [],
                on_delivery=lambda error, _: error and errors.append(error),
            )
        assert producer.flush(120) == 0
        assert not errors

    def send_parts(self, count, **settings):
        self.send(itertools.islice(self._line, count), **settings)

    @contextlib.contextmanager
    def under_load(self, rate=300, records=None, topic=None):
        """Sends about this many records a second meanwhile."""
        done, producer = threading.Event(), self.producer()

        def feed():
            began, sent = time.monotonic(), 0
            while not done.wait(0.02):
                producer.poll(0)
                due = int(rate * (time.monotonic() - began)) - sent
                sent += due
                for key, value in itertools.islice(records or self._line, due):
                    producer.produce(topic or self.topics["curves"], value, key)

        feeder = in_background(feed)
        try:
            yield
        finally:
            done.set()
            feeder.result()
        assert producer.flush(120) == 0

    def offsets(self):
        """For each partition of the curves topic, the group's committed offset (or 0), and the end."""
        topic = self.topics["curves"]
        consumer = Consumer({"bootstrap.servers": self.cluster.address, "group.id": self.group, **QUIET})
        with contextlib.closing(consumer):
            places = [
                TopicPartition(topic, each)
                for each in consumer.list_topics(topic, 10).topics[topic].partitions
            ]
            return {
                mark.partition: (max(mark.offset, 0), consumer.get_watermark_offsets(mark, 10)[1])
                for mark in consumer.committed(places, 10)
            }

    def drain(self, seconds=120):
        """Waits until the group has committed everything."""

        def drained():
            with contextlib.suppress(KafkaException):
                offsets = self.offsets().values()
                return offsets and all(committed == end for committed, end in offsets)

        wait_until(drained, seconds, lambda: "\n".join(each.output[-2500:] for each in self.replicas[-3:]))

    def audit(self, *, once=False):
        """Drains, and checks the promise."""
        self.drain()
        return self.read().check(once=once)

    def read(self):
        return Audit(self.cluster.address, self.topics)
