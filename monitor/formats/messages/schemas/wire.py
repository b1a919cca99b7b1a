"""What Avro and Protobuf share: a schema, and a cursor for measuring a message before it is decoded."""

from collections.abc import Callable
from typing import Any, NamedTuple

from monitor.errors import CurveError
from monitor.formats.messages.limits import Budget

Read = Callable[[bytes, Budget], Any]
"""From a message's bytes to JSON values. Raises only CurveError."""


class Schema(NamedTuple):
    kind: str  # AVRO, PROTOBUF or JSON
    text: str
    references: dict[str, str]  # by name, each after those that it needs itself


class Cursor:
    """Raises ValueError where the bytes do not hold what is asked for."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload
        self.at = 0

    def varint(self) -> int:
        number = 0
        for place, byte in enumerate(self._payload[self.at : self.at + 10]):
            number |= (byte & 0x7F) << 7 * place
            if byte < 0x80:
                self.at += place + 1
                return number
        raise ValueError("a number is cut short")

    def zigzag(self) -> int:
        number = self.varint()
        return (number >> 1) ^ -(number & 1)

    def skip(self, count: int) -> None:
        if not 0 <= count <= len(self._payload) - self.at:
            raise ValueError("it is cut short")
        self.at += count


def misfit(encoding: str, error: Exception) -> CurveError:
    return CurveError(
        f"the message is not {encoding} of this schema ({str(error)[:200]}); "
        "check that the sender uses the same one, and a schema registry only if the config names one",
        "invalid_encoding",
    )
