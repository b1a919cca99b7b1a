"""Sending simulated parts to Kafka at a line's pace."""

import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from monitor.broker import Sender
from monitor.curves.curve import Curve
from monitor.formats.messages.document import encode_curve


def feed(sender: Sender, parts: Iterable[Curve], rate: float) -> Iterator[float]:
    """After each part, yields the seconds until the next is due, for the caller to spend."""
    began = time.monotonic()
    for number, part in enumerate(parts, start=1):
        part.timestamp = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        sender.send(encode_curve(part), str(part.id).encode())
        spare = began + number / rate - time.monotonic()
        if spare > 0:
            sender.flush()
        yield max(spare, 0)
