"""Records as they are read, and as they are to be published."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

HEADER = "curve-monitor-"  # begins the name of every header that the monitor adds
KEPT_BYTES = 256  # of the key and of the value, in a reject that is too large for its topic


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


def shortened(output: Output) -> Output:
    """The start of a reject, with our own headers alone. Scores and alerts stay as they are."""
    ours = tuple(header for header in output.headers if header[0].startswith(HEADER))
    if not ours:
        return output
    return Output(
        output.topic,
        output.key and output.key[:KEPT_BYTES],
        output.value and output.value[:KEPT_BYTES],
        (*ours, (HEADER + "truncated", b"%d" % len(output.value or b""))),
    )
