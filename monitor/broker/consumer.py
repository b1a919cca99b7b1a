"""Reading the curves topic as a member of the group.

kafka-python throws a group join away if it ends between two polls, and sends another: short polls make a
storm of rebalances. So a join gets one long poll of its own, in the background. The listener ends a poll by
raising, which is its only way: once as a rebalance begins, while the last batch can still be committed,
and once as it ends, before any record is read.
"""

import concurrent.futures
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from kafka import ConsumerRebalanceListener, KafkaConsumer, OffsetAndMetadata, TopicPartition, errors

from monitor.background import in_background
from monitor.broker.clients import BrokerError, attempting, close_consumer, open_client
from monitor.broker.records import Record
from monitor.broker.settings import MIB, patience, setting
from monitor.broker.unpacking import unpack_with_care
from monitor.config.kafka import KafkaConfig
from monitor.errors import MonitorError

WAIT_MS = 1000
JOIN_MS = 900_000
BATCH_BYTES = 2 * MIB
HANDFUL = 32  # the most records unpacked at a time, so that a batch ends near BATCH_BYTES

Commits = Mapping[int, tuple[int, str | None]]
"""For each partition, the next offset to read, and the drift state that goes with it."""


class Reassigned(MonitorError):
    """The commit came too late: the partitions may have another owner."""


class Gap(NamedTuple):
    partition: int
    wanted: int
    resumed: int


class _Interruption(Exception):
    pass


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    joining = True

    def on_partitions_revoked(self, revoked: object) -> None:
        if not self.joining:
            self.joining = True
            raise _Interruption

    def on_partitions_assigned(self, assigned: object) -> None:
        self.joining = False
        raise _Interruption


class GroupConsumer:
    """Call `settle` until `settled`, then `read`, and commit what `positions` gives. Raises BrokerError."""

    def __init__(self, config: KafkaConfig) -> None:
        unpack_with_care()
        self._config = config
        self._topic = config.topics.curves
        self._timeout_ms = int(patience(config) * 1000)
        self._listener = _Listener()
        self._join: concurrent.futures.Future[Any] | None = None
        self._positions: dict[int, int] = {}
        self._moved: set[int] = set()
        self._handful = 1
        self._consumer = open_client(
            KafkaConsumer,
            config,
            group_id=config.group,
            auto_offset_reset="none",
            allow_auto_create_topics=False,
        )
        self._consumer.subscribe([self._topic], listener=self._listener)
        self.settled = False
        self.membership: Any = None  # as of the last join: the live one turns anonymous when we are evicted

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        close_consumer(self._consumer)

    @property
    def joining(self) -> bool:
        return self._listener.joining or self._join is not None

    def rewind(self) -> None:
        """Has the next `settle` go back to the committed offsets."""
        self.settled = False

    def settle(self) -> Commits | None:
        """Waits briefly for the group. Once it has settled, seeks to what is committed, and returns that."""
        with attempting(f"join the group {self._config.group} on the topic {self._topic}"):
            if self.joining:
                self._join = self._join or in_background(self._join_group)
                if not concurrent.futures.wait([self._join], WAIT_MS / 1000).done:
                    return None
                self.membership, self._join = self._join.result(), None
            commits = {each.partition: self._committed(each) for each in self._consumer.assignment()}
            self._positions, self._moved = {}, set()
            for partition, (offset, _) in commits.items():
                self._seek(partition, offset)
        self.settled = True
        return commits

    def read(self, most: int) -> tuple[list[Record], list[Gap]]:
        """Waits briefly for records. Also says where the broker no longer had the next one."""
        records: list[Record] = []
        gaps: list[Gap] = []
        size = 0
        with attempting(f"read the topic {self._topic}"):
            try:
                while len(records) < most and size < BATCH_BYTES:
                    wanted = min(self._handful, most - len(records))
                    polled = self._poll(0 if records else WAIT_MS, wanted)
                    records += polled
                    if sizes := [len(record.value or b"") for record in polled]:
                        size += sum(sizes)
                        self._handful = min(HANDFUL, 1 + BATCH_BYTES // (1 + max(sizes)))
                    if len(polled) < wanted:
                        break
            except errors.OffsetOutOfRangeError as error:
                gaps = [self._resume(place, None) for place in error.args[0]]
            except errors.LogTruncationError as error:
                gaps = [
                    self._resume(place, end and end.offset) for place, end in error.divergent_offsets.items()
                ]
            self.settled = not self._listener.joining
            if self.settled and not records:
                self._pass_markers()
        return records, gaps

    def positions(self, *, everywhere: bool = False) -> dict[int, int]:
        """The next offset of each partition that has moved since the last call."""
        moved, self._moved = self._moved, set()
        chosen = self._positions if everywhere and self.settled else moved
        return {partition: self._positions[partition] for partition in chosen}

    def offsets(self, commits: Commits) -> dict[Any, Any]:
        """The commits as kafka-python takes them."""
        return {
            TopicPartition(self._topic, partition): OffsetAndMetadata(offset, saved or "", -1)
            for partition, (offset, saved) in commits.items()
        }

    def commit(self, commits: Commits) -> None:
        try:
            self._consumer.commit(self.offsets(commits), timeout_ms=self._timeout_ms)
        except (errors.CommitFailedError, errors.RebalanceInProgressError):
            raise Reassigned from None

    def _join_group(self) -> Any:
        if self.membership is None:  # a leader that does not know the partitions yet would assign none
            self._consumer.partitions_for_topic(self._topic)
        self._poll(JOIN_MS, 1)
        if self._listener.joining:
            raise BrokerError(f"the group {self._config.group} did not settle in {JOIN_MS // 1000} s")
        return self._consumer.group_metadata()

    def _poll(self, timeout_ms: int, most: int) -> list[Record]:
        try:
            polled = self._consumer.poll(timeout_ms, most)
        except errors.KafkaError as error:
            if isinstance(error.__cause__, _Interruption):
                return []
            raise
        for place, records in polled.items():
            self._positions[place.partition] = records[-1].offset + 1
            self._moved.add(place.partition)
        return [record for records in polled.values() for record in records]

    def _pass_markers(self) -> None:
        """Transaction markers and aborted records take up offsets too, and would show as lag for ever."""
        for partition, known in self._positions.items():
            position = self._consumer.position(TopicPartition(self._topic, partition), timeout_ms=WAIT_MS)
            if position is not None and position > known:
                self._positions[partition] = position
                self._moved.add(partition)

    def _committed(self, place: Any) -> tuple[int, str | None]:
        mark = self._consumer.committed(place, metadata=True, timeout_ms=self._timeout_ms)
        if mark is not None:
            return mark.offset, mark.metadata or None
        latest = setting(self._config, "auto_offset_reset") == "latest"
        look_up = self._consumer.end_offsets if latest else self._consumer.beginning_offsets
        return look_up([place], self._timeout_ms)[place], None

    def _resume(self, place: Any, offset: int | None) -> Gap:
        if offset is None:
            offset = self._consumer.beginning_offsets([place], self._timeout_ms)[place]
        gap = Gap(place.partition, self._positions[place.partition], offset)
        self._seek(place.partition, offset)
        self._moved.add(place.partition)
        return gap

    def _seek(self, partition: int, offset: int) -> None:
        self._consumer.seek(TopicPartition(self._topic, partition), offset)
        self._positions[partition] = offset
