"""Single records that a topic refuses, and what is written in their place, so that the others go on.

A topic that refuses the stand-in too is at fault as a whole: then nothing is committed until it is mended.
"""

import hashlib
import time
from collections.abc import Mapping

import msgspec
import structlog
from kafka import errors

from monitor.broker.records import HEADER, Output
from monitor.config.kafka import Topics

KEPT_BYTES = 256  # of a key, a value or a text, in a record that is too large for its topic
REMEMBER_SECONDS = 300  # a topic's settings may be changed back, so what we learnt of them is tried again

_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
_NEEDS_KEY = (errors.InvalidRecordError, errors.CorruptRecordError)  # from Kafka 2.4 on, and before


class Refusals:
    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        self._too_large: dict[str, int] = {}  # for each topic, the least size that it has refused
        self._compacted: set[str] = set()
        self._until = 0.0

    def learn(self, failures: Mapping[Output, Exception]) -> bool:
        """Whether a record was refused for something that `acceptable` will now mend.

        Only the largest is sure to be too large; the others may just have been queued behind it.
        """
        large = [output for output, error in failures.items() if isinstance(error, _TOO_LARGE)]
        keyless = [
            each for each, error in failures.items() if isinstance(error, _NEEDS_KEY) and each.key is None
        ]
        largest = max(large, key=lambda output: output.size, default=None)
        if (
            largest
            and largest.size < self._too_large.get(largest.topic, 2**62)
            and self._smaller(largest) != largest
        ):
            self._too_large[largest.topic], topic = largest.size, largest.topic
            why = f"a record of {largest.size:,} bytes is over its max.message.bytes"
        elif keyless and keyless[0].topic not in self._compacted:
            self._compacted.add(topic := keyless[0].topic)
            why = "it is compacted, and a record has no key"
        else:
            return False
        structlog.get_logger().warning("a topic refused a record; writing a stand-in", topic=topic, why=why)
        self._until = time.monotonic() + REMEMBER_SECONDS
        return True

    def forget(self) -> None:
        self._too_large, self._compacted = {}, set()

    def acceptable(self, outputs: list[Output]) -> list[Output]:
        if time.monotonic() > self._until:
            self.forget()
        return list(map(self._acceptable, outputs)) if self._too_large or self._compacted else outputs

    def _acceptable(self, output: Output) -> Output:
        while output.size >= self._too_large.get(output.topic, 2**62) and self._smaller(output) != output:
            output = self._smaller(output)
        if output.key is None and output.topic in self._compacted:  # one of its own, so compaction spares it
            content = b"".join([output.value or b"", *(value for _, value in output.headers)])
            return output._replace(key=hashlib.sha256(content).hexdigest()[:32].encode())
        return output

    def _smaller(self, output: Output) -> Output:
        """A reject keeps its start, and a score or an alert loses its `meta`: both name their source.

        Anything else, such as a curve that was cut from a signal, becomes a reject, which can be replayed.
        """
        topics, value = self._topics, output.value or b""
        ours = tuple(header for header in output.headers if header[0].startswith(HEADER))
        if HEADER + "truncated" in dict(ours) or output.topic == topics.drift_state:
            return output
        if output.topic not in (topics.scores, topics.alerts, topics.rejects):
            detail = f"{len(value):,} bytes are too many for {output.topic}; raise its max.message.bytes"
            added = {"reason": "too_large", "detail": detail, "source-topic": output.topic}
            headers = tuple((HEADER + name, text.encode()) for name, text in added.items())
            return Output(topics.rejects, output.key, output.value, output.headers + headers)
        if ours and HEADER + "reason" not in dict(
            ours
        ):  # first, a score goes without its curve for the history
            return output._replace(headers=())
        start = output.value and value[:KEPT_BYTES] if HEADER + "reason" in dict(ours) else _brief(value)
        key = output.key and output.key[:KEPT_BYTES]
        short = Output(output.topic, key, start, (*ours, (HEADER + "truncated", b"%d" % len(value))))
        return short if short.size < output.size else output


def _brief(message: bytes) -> bytes:
    fields = msgspec.json.decode(message)
    return msgspec.json.encode(
        {
            name: None if name == "meta" else value[:KEPT_BYTES] if isinstance(value, str) else value
            for name, value in fields.items()
        }
    )
