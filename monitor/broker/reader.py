"""Reading topics without joining a group, so that no running monitor notices."""

import contextlib
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from kafka import KafkaAdminClient, KafkaConsumer, OffsetAndMetadata, TopicPartition
from kafka.admin import OffsetSpec

from monitor.broker.client.connection import attempting, close_consumer, open_client
from monitor.broker.client.errors import BrokerError
from monitor.broker.client.internals import unpack_with_care
from monitor.broker.client.settings import check_settings, patience
from monitor.broker.records import Commit, Partition, Record
from monitor.broker.topics import Subscription, partitions_of, read_layout
from monitor.config.kafka import KafkaConfig

Offsets = Mapping[Partition, int]

HANDFUL = 32  # records unpacked at a time, which bounds the memory that large ones take
LONGEST_STRIDE = 2000  # records of one partition, when reading backwards


class Reader:
    """Of these topics, by default the curves topics. Creates none. Raises BrokerError.

    `group` is only a name to keep offsets under, for `committed` and `commit`.
    """

    def __init__(
        self, config: KafkaConfig, topics: Sequence[str] | Subscription = (), group: str | None = None
    ) -> None:
        check_settings(config)
        unpack_with_care()
        if not isinstance(topics, Subscription):
            topics = Subscription(topics) if topics else Subscription.to_curves(config)
        with open_client(KafkaAdminClient, config) as admin:
            self.layout = read_layout(admin, topics)
        self.partitions: list[Partition] = partitions_of(self.layout)
        self._config = config
        self._seconds, self._ms = patience(config), int(1000 * patience(config))
        self._consumer = open_client(
            KafkaConsumer,
            config,
            group_id=group,
            group_instance_id=None,
            auto_offset_reset="earliest",
            allow_auto_create_topics=False,
        )
        self._consumer.assign(self.partitions)
        self._consumer.seek_to_beginning()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        close_consumer(self._consumer)

    def read(self, seconds: float) -> list[Record]:
        """The next records from the start on, as soon as there are any, or none after this long."""
        with self._reading():
            return [record for records in self._consumer.poll(seconds * 1000).values() for record in records]

    def starts(self) -> Offsets:
        with self._reading():
            return self._consumer.beginning_offsets(self.partitions, self._ms)

    def ends(self) -> Offsets:
        """An open transaction hides all that follows its first record."""
        with self._reading():
            return self._consumer.end_offsets(self.partitions, self._ms)

    def high_watermarks(self) -> Offsets:
        """The ends with open transactions counted. Reading up to them waits until those are decided."""
        with self._reading(), open_client(KafkaAdminClient, self._config) as admin:
            found = admin.list_partition_offsets(dict.fromkeys(self.partitions, OffsetSpec.LATEST))
        return {place: at.offset for place, at in found.items()}

    def offsets_at(self, epoch_ms: int) -> Offsets:
        """Of each partition's first record with this Kafka timestamp or a later one; else its end."""
        ends = self.ends()
        with self._reading():
            found = self._consumer.offsets_for_times(dict.fromkeys(ends, max(epoch_ms, 0)), self._ms)
        return {
            place: min(found[place].offset, end) if found.get(place) else end for place, end in ends.items()
        }

    def between(self, starts: Offsets | None = None, ends: Offsets | None = None) -> Iterator[Record]:
        """Each partition's records in order, from its start up to its end: by default, all there are now."""
        starts, ends = self.starts() if starts is None else starts, self.ends() if ends is None else ends
        left = {TopicPartition(*place) for place in starts if starts[place] < ends.get(place, 0)}
        with self._reading():
            self._consumer.pause(*self.partitions)
            for place in left:
                self._consumer.resume(place)
                self._consumer.seek(place, starts[place])
        moved_at = time.monotonic()
        while left:
            with self._reading():
                polled = self._consumer.poll(100, HANDFUL)
                done = {each for each in left if (self._consumer.position(each, 100) or 0) >= ends[each]}
                self._consumer.pause(*done)
            left -= done
            for place, records in polled.items():
                yield from (record for record in records if record.offset < ends[place])
            if polled or done:
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > self._seconds:
                raise BrokerError(f"cannot read the topic {min(left).topic}: no answer came in time")

    def backwards(
        self, starts: Offsets | None = None, ends: Offsets | None = None, stride: int = 50
    ) -> Iterator[Record]:
        """The same records, the newest first by their Kafka timestamps. Stop when you have enough."""
        starts, tops = starts or self.starts(), dict(ends or self.ends())
        waiting: dict[Partition, list[Record]] = {place: [] for place in tops}
        while True:
            lows = {
                place: max(top - stride, starts[place])
                for place, top in tops.items()
                if top > starts[place] and not waiting[place]
            }
            if lows:
                for record in self.between(lows, tops):
                    waiting[record.topic, record.partition].append(record)
                tops, stride = tops | lows, min(2 * stride, max(LONGEST_STRIDE // len(tops), stride))
                continue
            if not (filled := [records for records in waiting.values() if records]):
                return
            while all(filled):
                yield max(filled, key=lambda records: records[-1].timestamp).pop()

    def committed(self) -> Mapping[Partition, Commit]:
        """Where the group left off; or a partition's start, where that is later or the topic was cut back."""
        starts, ends, commits = self.starts(), self.ends(), {}
        with self._reading():
            for place, start in starts.items():
                found = self._consumer.committed(place, metadata=True, timeout_ms=self._ms)
                valid = found and found.offset <= ends[place]
                commits[place] = (
                    Commit(max(found.offset, start), found.metadata or None) if valid else Commit(start)
                )
        return commits

    def commit(self, commits: Mapping[Partition, Commit]) -> None:
        marks = {
            TopicPartition(*place): OffsetAndMetadata(offset, metadata or "", -1)
            for place, (offset, metadata) in commits.items()
        }
        with attempting("commit the offsets"):
            self._consumer.commit(marks, timeout_ms=self._ms)

    def _reading(self) -> contextlib.AbstractContextManager[Any]:
        return attempting(f"read the topics {', '.join(self.layout):.200}")
