"""Reading topics as a member of the group.

kafka-python throws a group join away if it ends between two polls, and sends another: short polls make a
storm of rebalances. So a join gets one long poll of its own, in the background. The listener ends a poll by
raising, which is its only way: once as a rebalance begins, while the last batch can still be committed,
and once as it ends, before any record is read.
"""

import concurrent.futures
import time
from collections.abc import Collection, Mapping
from typing import Any, Self

from kafka import ConsumerRebalanceListener, KafkaConsumer, OffsetAndMetadata, TopicPartition, errors

from monitor.background import in_background
from monitor.broker.client.connection import attempting, close_consumer, open_client
from monitor.broker.client.errors import BrokerError
from monitor.broker.client.internals import already_fetched, is_fetching, unpack_with_care
from monitor.broker.client.settings import MIB, patience
from monitor.broker.records import MOST_METADATA_BYTES, Commit, Gap, Partition, Record
from monitor.broker.topics import Layout
from monitor.config.kafka import KafkaConfig
from monitor.errors import MonitorError

WAIT_MS = 1000
JOIN_MS = 900_000
SPACING_SECONDS = 0.07  # the least between batches that are not full: a verdict still comes within 100 ms
FETCH_SECONDS = 0.005  # a batch waits so long for the brokers that have not answered yet
FILL_SECONDS = 0.1  # or so long, when more records are known to be there
POSTPONE_SECONDS = 1.0
BATCH_BYTES = 2 * MIB  # or RECORD_BYTES for each record that is asked for, if that is more
RECORD_BYTES = 4096
HANDFUL = 32  # the most records unpacked at a time, so that a batch ends near BATCH_BYTES

TOPIC_ID = " topic="  # ends a commit's metadata, so that an offset never serves for a topic made anew

Commits = Mapping[Partition, Commit]


class Reassigned(MonitorError):
    """The commit came too late: the partitions may have another owner."""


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
    """Call `settle` until `settled`, then `read`, and commit the `positions`. Raises BrokerError."""

    def __init__(self, config: KafkaConfig, layout: Layout) -> None:
        unpack_with_care()
        self._config = config
        self._layout = layout
        self._topics = f"the topic{'s' * (len(layout) > 1)} {', '.join(layout):.200}"
        self._timeout_ms = int(patience(config) * 1000)
        self._listener = _Listener()
        self._join: concurrent.futures.Future[Any] | None = None
        self._gaps: list[Gap] = []
        self._handful = 1
        self._resume_at = self._next_batch_at = 0.0
        self._consumer = open_client(
            KafkaConsumer,
            config,
            group_id=config.group,
            auto_offset_reset="none",
            allow_auto_create_topics=False,
        )
        self._consumer.subscribe(list(layout), listener=self._listener)
        self.positions: dict[Partition, int] = {}  # the next offset of each partition that we own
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
        with attempting(f"join the group {self._config.group} on {self._topics}"):
            if self.joining:
                self._join = self._join or in_background(self._join_group)
                if not concurrent.futures.wait([self._join], WAIT_MS / 1000).done:
                    return None
                self.membership, self._join = self._join.result(), None
            self._gaps, self.positions = [], {}
            commits = self._committed(self._consumer.assignment())
            for place, commit in commits.items():
                self._seek(place, commit.offset)
        self.settled = True
        return commits

    def read(self, most: int) -> tuple[list[Record], list[Gap]]:
        """Waits briefly for records. Also says where the broker no longer had the next one."""
        records: list[Record] = []
        gaps, self._gaps = self._gaps, []
        if self._resume_at and time.monotonic() > self._resume_at:
            self._consumer.resume(*self._consumer.paused())
            self._resume_at = 0.0
        with attempting(f"read {self._topics}"):
            try:
                self._gather(records, most)
            except errors.OffsetOutOfRangeError as error:
                gaps += [self._resume(place, None) for place in error.args[0]]
            except errors.LogTruncationError as error:
                gaps += [
                    self._resume(place, end and end.offset) for place, end in error.divergent_offsets.items()
                ]
            self.settled = not self._listener.joining
            if self.settled and not records:
                self._pass_markers()
        return records, gaps

    def postpone(self, offsets: Mapping[Partition, int]) -> None:
        """Reads these partitions again from there, in a second. The others go on meanwhile."""
        for place, offset in offsets.items():
            self._seek(TopicPartition(*place), offset)
            self._consumer.pause(TopicPartition(*place))
            self._resume_at = self._resume_at or time.monotonic() + POSTPONE_SECONDS

    def offsets(self, commits: Commits) -> dict[Any, Any]:
        """As kafka-python takes them."""
        offsets = {}
        for (topic, partition), (offset, metadata) in commits.items():
            text, topic_id = metadata or "", self._layout[topic].id
            if topic_id and len(text.encode()) <= MOST_METADATA_BYTES:
                text += TOPIC_ID + topic_id
            offsets[TopicPartition(topic, partition)] = OffsetAndMetadata(offset, text, -1)
        return offsets

    def commit(self, commits: Commits) -> None:
        try:
            self._consumer.commit(self.offsets(commits), timeout_ms=self._timeout_ms)
        except (errors.CommitFailedError, errors.RebalanceInProgressError):
            raise Reassigned from None

    def _join_group(self) -> Any:
        if self.membership is None:  # a leader that does not know the partitions yet would assign none
            self._consumer.topics()
        self._poll(JOIN_MS, 1)
        if self._listener.joining:
            raise BrokerError(f"the group {self._config.group} did not settle in {JOIN_MS // 1000} s")
        return self._consumer.group_metadata()

    def _gather(self, records: list[Record], most: int) -> None:
        """A batch costs some milliseconds whatever its size, so small ones are spaced out.

        Once it has caught up, it sends no further fetch. The next batch then needs only one.
        """
        time.sleep(max(self._next_batch_at - time.monotonic(), 0))
        size, wait, began, caught_up = 0, WAIT_MS / 1000, 0.0, False
        while len(records) < most and size < max(BATCH_BYTES, most * RECORD_BYTES):
            wanted = min(self._handful, most - len(records))
            polled = (
                self._taken(already_fetched(self._consumer, wanted))
                if caught_up
                else self._poll(1000 * wait, wanted)
            )
            records += polled
            began = began or time.monotonic()
            if sizes := [len(record.value or b"") for record in polled]:
                size += sum(sizes)
                self._handful = min(HANDFUL, 1 + BATCH_BYTES // (1 + max(sizes)))
            if len(polled) == wanted:
                wait = 0
            elif polled and self._has_backlog():
                wait, caught_up = FILL_SECONDS, False
            elif polled and not caught_up:
                caught_up = True
                if is_fetching(self._consumer):
                    time.sleep(FETCH_SECONDS)
            else:
                self._next_batch_at = began + SPACING_SECONDS if records and not self._has_backlog() else 0
                return

    def _poll(self, timeout_ms: float, most: int) -> list[Record]:
        try:
            return self._taken(self._consumer.poll(timeout_ms, most))
        except errors.KafkaError as error:
            if isinstance(error.__cause__, _Interruption):
                return []
            raise

    def _taken(self, polled: Mapping[Partition, list[Record]]) -> list[Record]:
        for place, records in polled.items():
            self.positions[place] = records[-1].offset + 1
        return [record for records in polled.values() for record in records]

    def _has_backlog(self) -> bool:
        ends = self._consumer.highwater
        return not self.joining and any(
            (ends(place) or 0) > at + HANDFUL for place, at in self.positions.items()
        )

    def _pass_markers(self) -> None:
        """Transaction markers and aborted records take up offsets too, and would show as lag for ever."""
        for place, known in self.positions.items():
            if (self._consumer.highwater(place) or 0) > known:
                self.positions[place] = max(known, self._consumer.position(place, timeout_ms=WAIT_MS) or 0)

    def _committed(self, places: Collection[Any]) -> dict[Partition, Commit]:
        """A partition that has no commit is read from its first record: see `prepare_group`."""
        commits, stale = {}, {}
        for place in places:
            if mark := self._consumer.committed(place, metadata=True, timeout_ms=self._timeout_ms):
                text, _, topic_id = (mark.metadata or "").partition(TOPIC_ID)
                if topic_id in ("", self._layout[place.topic].id):
                    commits[place] = Commit(mark.offset, text or None)
                else:
                    stale[place] = mark.offset
        if new := [place for place in places if place not in commits]:
            starts = self._consumer.beginning_offsets(new, self._timeout_ms)
            commits |= {place: Commit(starts[place]) for place in new}
        self._gaps = [
            Gap(place.topic, place.partition, offset, commits[place].offset)
            for place, offset in stale.items()
        ]
        return commits

    def _resume(self, place: Any, offset: int | None) -> Gap:
        if offset is None:
            offset = self._consumer.beginning_offsets([place], self._timeout_ms)[place]
        gap = Gap(place.topic, place.partition, self.positions[place], offset)
        self._seek(place, offset)
        return gap

    def _seek(self, place: Any, offset: int) -> None:
        self._consumer.seek(place, offset)
        self.positions[place] = offset
