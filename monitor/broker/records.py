"""Records as they are read, and as they are to be published."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

HEADER = "curve-monitor-"  # begins the name of every header that the monitor adds
MOST_METADATA_BYTES = 4080  # brokers take 4,096 by default, and the consumer adds the topic's id


Partition = tuple[str, int]
"""A topic, and a partition's number."""


class Commit(NamedTuple):
    offset: int  # the next one to read
    metadata: str | None = None  # at most MOST_METADATA_BYTES


class Gap(NamedTuple):
    """The reader needed offset `wanted`, and the broker made it go on from `resumed`."""

    topic: str
    partition: int
    wanted: int
    resumed: int

    @property
    def summary(self) -> str:
        where, wanted, resumed = f"partition {self.partition} of {self.topic}", self.wanted, self.resumed
        if resumed > wanted:
            return f"offsets {wanted} to {resumed - 1} of {where} were deleted before they were scored"
        return f"{where} was cut back or made anew; reading goes on from offset {resumed}, not {wanted}"


class Record(Protocol):
    """A record as it was read."""

    topic: str
    partition: int
    offset: int
    timestamp: int  # epoch milliseconds
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]


class Output(NamedTuple):
    """A record to publish."""

    topic: str
    key: bytes | None
    value: bytes | None
    headers: tuple[tuple[str, bytes], ...] = ()

    @property
    def size(self) -> int:
        headers = sum(len(name) + len(value) for name, value in self.headers)
        return len(self.key or b"") + len(self.value or b"") + headers
