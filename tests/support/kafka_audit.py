"""Reads the topics with librdkafka, a client that the monitor does not use, and accounts for every offset."""

import json
from collections import defaultdict
from contextlib import closing

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition

from tests.support.kafka_cluster import QUIET, wait_until


def read_topic(address, topic):
    """Yields every committed record that the topic holds now.

    A dead replica's open transaction hides all that follows it, until the broker aborts it. So this reads on
    to the topic's true ends, which only a reader of uncommitted records is told.
    """
    settings = {"bootstrap.servers": address, "group.id": "auditor", "enable.auto.commit": False, **QUIET}
    with closing(Consumer(settings | {"isolation.level": "read_uncommitted"})) as lookout:
        partitions = wait_until(lambda: lookout.list_topics(topic, 60).topics[topic].partitions)
        ends = {
            each: lookout.get_watermark_offsets(TopicPartition(topic, each), 60)[1] for each in partitions
        }
    with closing(Consumer(settings | {"fetch.wait.max.ms": 10, "enable.partition.eof": True})) as consumer:
        consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in ends])
        unfinished = set(ends)
        while unfinished:
            record = consumer.poll(60)
            assert record is not None, f"partitions {unfinished} of {topic} cannot be read"
            if not record.error():
                yield record
            elif (
                record.error().code() == KafkaError._PARTITION_EOF
                and record.offset() >= ends[record.partition()]
            ):
                unfinished.discard(record.partition())


def strict_json(payload):
    def refuse(token):
        raise AssertionError(f"{token} is not JSON: {payload!r:.200}")

    return json.loads(payload.decode(), parse_constant=refuse)


def source(message):
    return message["source"]["partition"], message["source"]["offset"]


class Audit:
    """`scores`, `rejects` and `outlier_alerts` map an input's (partition, offset) to all that it caused."""

    def __init__(self, address, topics):
        self.inputs = {
            (each.partition(), each.offset()): each.key() for each in read_topic(address, topics["curves"])
        }
        self.scores, self.rejects, self.outlier_alerts = (defaultdict(list) for _ in range(3))
        for record in read_topic(address, topics["scores"]):
            score = strict_json(record.value())
            assert self.inputs.get(source(score)) in (record.key(), None)
            self.scores[source(score)].append(score)
        for record in read_topic(address, topics["rejects"]):
            headers = dict(record.headers())
            place = tuple(int(headers[f"curve-monitor-source-{part}"]) for part in ("partition", "offset"))
            self.rejects[place].append(record)
        self.alerts = [strict_json(record.value()) for record in read_topic(address, topics["alerts"])]
        for alert in self.alerts_of("outlier"):
            self.outlier_alerts[source(alert)].append(alert)

    def alerts_of(self, kind):
        return [alert for alert in self.alerts if alert["kind"] == kind]

    @property
    def by_id(self):
        return {copies[0]["id"]: copies[0] for copies in self.scores.values()}

    @property
    def reasons(self):
        """The rejects' reasons, by key."""
        return {
            self.inputs[place]: dict(copies[0].headers())["curve-monitor-reason"].decode()
            for place, copies in self.rejects.items()
        }

    @property
    def lost(self):
        """The inputs with neither a score nor a reject, and the outliers with no alert."""
        outliers = {place for place, copies in self.scores.items() if copies[-1]["outlier"]}
        return (self.inputs.keys() - self.scores.keys() - self.rejects.keys()) | (
            outliers - self.outlier_alerts.keys()
        )

    @property
    def repeats(self):
        found = (self.scores, self.rejects, self.outlier_alerts)
        return sum(len(copies) - 1 for kind in found for copies in kind.values())

    def check(self, *, once=False):
        """The promise: nothing lost, nothing invented, and repeats alike under one model."""
        assert self.inputs
        assert not self.lost, f"{len(self.lost)} lost, among them {sorted(self.lost)[:10]}"
        assert self.scores.keys() | self.rejects.keys() <= self.inputs.keys()
        assert not self.scores.keys() & self.rejects.keys()
        for copies in self.scores.values():
            first = {}
            assert all(first.setdefault(score["model_version"], score) == score for score in copies)
        for place, alerts in self.outlier_alerts.items():
            assert not once or self.scores[place][0]["outlier"]
            assert all(alert["outlier"] for alert in alerts)
        assert not once or not self.repeats, f"{self.repeats} repeats"
        return self
