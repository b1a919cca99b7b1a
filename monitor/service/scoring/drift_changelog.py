"""The compacted topic that holds the detectors of partitions whose state has outgrown the offset's metadata.

A record's key is the JSON list [group, topic, partition, model, machine]. The metadata names the *generation*
of records that belongs to it, so that a reset of the group's offsets resets the state too.
"""

import contextlib
import time
from collections import defaultdict
from collections.abc import Collection, Mapping

import msgspec
import structlog

from monitor import broker
from monitor.broker.records import Output, Partition
from monitor.config.kafka import KafkaConfig
from monitor.drift.stored import Kept, Key, pack_record, unpack_record
from monitor.errors import MonitorError

ASK_AGAIN_SECONDS = 300  # after a refusal, since someone may create the topic or grant access

log = structlog.get_logger()

_KEY = msgspec.json.Decoder(tuple[str, str, int, str, str | None])


class Changelog:
    """Raises BrokerError while Kafka is down."""

    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._topic = config.topics.drift_state
        self._usable = False
        self._ask_at = 0.0
        self.remedy = f"create the compacted topic {self._topic}, and let this user read and write it"

    def forget(self) -> None:
        """What was known of the topic may no longer hold."""
        self._usable, self._ask_at = False, 0.0

    def is_usable(self) -> bool:
        """Creates the topic if need be."""
        if not self._usable and time.monotonic() >= self._ask_at:
            with contextlib.suppress(broker.Refused):
                broker.ensure_topics(self._config, [self._topic], compacted=True)
                self._usable = broker.may_use(self._config, self._topic)
            self._ask_at = time.monotonic() + ASK_AGAIN_SECONDS
        return self._usable

    def output(self, place: Partition, generation: str, key: Key, kept: Kept | None) -> Output:
        """A detector that has gone gets a tombstone."""
        name = msgspec.json.encode((self._config.group, *place, *key))
        return Output(self._topic, name, pack_record(generation, key, kept) if kept else None)

    def read(self, generations: Mapping[Partition, str]) -> Mapping[Partition, dict[Key, Kept]]:
        found: defaultdict[Partition, dict[Key, Kept]] = defaultdict(dict)
        errors = []
        for place, value in self._latest(generations):
            try:
                generation, key, kept = unpack_record(value)
            except MonitorError as error:
                errors.append(str(error))
                continue
            if generation == generations[place]:
                found[place][key] = kept
        if errors:
            log.warning("drift detection starts afresh", detectors=len(errors), error=errors[0])
        return found

    def _latest(self, places: Collection[Partition]) -> list[tuple[Partition, bytes]]:
        with broker.Reader(self._config, [self._topic]) as reader:
            values = {record.key: record.value for record in reader.between(ends=reader.high_watermarks())}
        latest = []
        for name, value in values.items():
            with contextlib.suppress(msgspec.DecodeError):  # another program's record
                group, topic, partition, _, _ = _KEY.decode(name or b"")
                if value and group == self._config.group and (topic, partition) in places:
                    latest.append(((topic, partition), value))
        return latest
