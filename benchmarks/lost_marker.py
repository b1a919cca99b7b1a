"""Kafka 4.4 can complete a transaction without its markers. Shown with librdkafka alone, and no monitor.

The transaction coordinator takes a partition that has no leader for one that was deleted, and writes no
marker to it. If that partition holds the consumer's offsets, the output is committed and the offsets are not,
so the batch is repeated. A lone broker that was killed starts with no leader for any partition.
"""

import contextlib
import tempfile
import threading
import time
from pathlib import Path

import click
from confluent_kafka import Consumer, IsolationLevel, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import OffsetSpec

from benchmarks.markdown import print_table
from monitor.background import in_background
from tests.support.kafka_audit import read_topic
from tests.support.kafka_cluster import QUIET, Cluster, wait_until

BATCH = 19
PRODUCERS = 16
TIMEOUT_MS = 10_000


def producer(cluster: Cluster, name: str, timeout_ms: int = 120_000) -> Producer:
    settings = {"transactional.id": name, "transaction.timeout.ms": timeout_ms, "linger.ms": 0}
    made = Producer({"bootstrap.servers": cluster.address, **QUIET, **settings})
    made.init_transactions(60)
    return made


def one_batch(cluster: Cluster, name: str, leaderless: bool) -> list[object]:
    """Commits one batch and its offset together, and gives what each of them came to."""
    cluster.create_topics([f"{name}-in", f"{name}-out"])
    consumer = Consumer({"bootstrap.servers": cluster.address, "group.id": name, **QUIET})
    place, writer = TopicPartition(f"{name}-in", 0, BATCH), producer(cluster, name)
    writer.begin_transaction()
    for number in range(BATCH):
        writer.produce(f"{name}-out", b"%d" % number)
    writer.send_offsets_to_transaction([place], consumer.consumer_group_metadata(), 60)
    writer.flush(60)
    node = cluster.admin_call("describe_consumer_groups", [name])[0].coordinator.id
    if leaderless:
        cluster.kill(node)
        wait_until(lambda: node not in cluster.admin().list_topics(timeout=30).brokers)
    writer.commit_transaction(90)
    visible = len(list(read_topic(cluster.address, f"{name}-out")))
    if leaderless:
        cluster.start(node)
    writer.begin_transaction()  # any later abort, as after a crash, settles the offsets that were left open
    writer.send_offsets_to_transaction([place], consumer.consumer_group_metadata(), 60)
    writer.abort_transaction(60)
    [committed] = consumer.committed([place], 60)
    consumer.close()
    return [name, visible, max(committed.offset, 0), visible - max(committed.offset, 0)]


def open_for_ever(cluster: Cluster) -> int:
    """Kills the lone broker under transactions, and counts the partitions on which one never ends."""
    topic, done = f"lone-{time.monotonic_ns()}", threading.Event()
    cluster.create_topics([topic], PRODUCERS)

    def write(writer: Producer, partition: int) -> None:
        with contextlib.suppress(KafkaException):
            while not done.is_set():
                writer.begin_transaction()
                writer.produce(topic, b"record", partition=partition)
                writer.commit_transaction(1)

    writers = [producer(cluster, f"{topic}-{each}", TIMEOUT_MS) for each in range(PRODUCERS)]
    writing = [in_background(lambda each=each: write(writers[each], each)) for each in range(PRODUCERS)]
    time.sleep(2)
    cluster.kill()
    done.set()
    for each in writing:
        each.result()
    cluster.start()
    time.sleep(2 * TIMEOUT_MS / 1000)
    admin, ends = (
        cluster.admin(),
        {TopicPartition(topic, each): OffsetSpec.latest() for each in range(PRODUCERS)},
    )
    stable, written = (
        {
            place.partition: end.result().offset
            for place, end in admin.list_offsets(ends, isolation_level=level).items()
        }
        for level in (IsolationLevel.READ_COMMITTED, IsolationLevel.READ_UNCOMMITTED)
    )
    return sum(stable[each] < written[each] for each in written)


@click.command()
@click.option("--kills", default=4, show_default=True, help="Of the lone broker.")
def main(kills: int) -> None:
    """Prints what the broker did. A mended broker gives no repeats, and leaves nothing open."""
    one_copy = {"offsets.topic.replication.factor": 1}
    with tempfile.TemporaryDirectory() as folder:
        with Cluster(Path(folder, "three"), brokers=3, properties=one_copy) as cluster:
            rows = [one_batch(cluster, "leader", False), one_batch(cluster, "no-leader", True)]
        print_table("One transaction", ["offsets' partition", "records out", "offset", "repeats"], rows)
        with Cluster(Path(folder, "lone")) as cluster:
            rows = [[number + 1, PRODUCERS, open_for_ever(cluster)] for number in range(kills)]
        print_table("A lone broker", ["kill", "producers", "transactions left open for ever"], rows)


if __name__ == "__main__":
    main()
