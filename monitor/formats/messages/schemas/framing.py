"""Which schema a message was written with, and so how its bytes are read.

Confluent's serializers put a zero byte and a four-byte schema id before the body, or a 1 and a GUID in a
header. For Protobuf, the indexes of the message in its file follow the id. Each message is read with the
schema that it was written with, so a schema may evolve in any way that keeps the configured paths.
"""

import contextlib
import re
import subprocess
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from monitor.errors import CurveError, MonitorError, Unavailable
from monitor.formats.messages.limits import MAX_NESTING, Budget
from monitor.formats.messages.payload import parse_inner
from monitor.formats.messages.schemas.wire import Cursor, Read, Schema, misfit

SCHEMA_HEADER = "__value_schema_id"
MOST_SCHEMAS = 1000  # kept in memory
UNKNOWN_SECONDS = 1.0  # an unknown schema is asked for no more often, however many records name it

Fetch = Callable[[int | str], Schema]

_WIDE_JSON = re.compile(rb"\0[\[{\s]\0")  # UTF-16; as a frame, its id would be past 150 million
_WIDER_JSON = re.compile(rb"\0\0\0[\[{\s]\0\0\0|\0\0\xfe\xff")  # UTF-32
_FRAMED_JSON = re.compile(rb'\0....\s*(\{\s*"|\[\s*\{)', re.DOTALL)


def is_framed(payload: bytes) -> bool:
    return len(payload) >= 5 and payload[0] == 0 and not _WIDE_JSON.match(payload)


class BinaryDecoder:
    """`fetch` asks a registry. `bare` reads messages that name no schema."""

    def __init__(self, fetch: Fetch | None = None, bare: Read | None = None) -> None:
        self._fetch = fetch
        self.bare = bare
        self._readers: dict[int | str, Any] = {}
        self._unknown: dict[int | str, tuple[float, CurveError]] = {}

    def decode(self, payload: bytes, budget: Budget, header: bytes | None = None) -> Any:
        """None for bytes that are to be read as plain JSON, which passes whatever the settings."""
        if self._fetch and (header or is_framed(payload)):
            return self._by_registry(self._fetch, payload, budget, header)
        if self.bare:
            if payload.startswith((b'{"', b"{ ", b"{\n", b"{\r", b"[{")):
                with contextlib.suppress(CurveError):
                    return parse_inner(payload, budget)
            return self.bare(payload, budget)
        if is_framed(payload) and not _WIDER_JSON.match(payload):
            if _FRAMED_JSON.match(payload):
                return parse_inner(payload[5:], budget)
            raise CurveError(
                f"the message seems to name schema {int.from_bytes(payload[1:5])} of a schema registry; "
                "give its address as messages.schema_registry.url",
                "unknown_schema",
            )
        return None

    def forget_unknown(self) -> None:
        """Has the registry asked again at once for the schemas that it lacked."""
        self._unknown.clear()

    def _by_registry(self, fetch: Fetch, payload: bytes, budget: Budget, header: bytes | None) -> Any:
        frame = header or payload
        cursor = Cursor(frame)
        try:
            cursor.skip(17 if frame[0] else 5)
            name = str(uuid.UUID(bytes=frame[1:17])) if frame[0] else int.from_bytes(frame[1:5])
            kind, reader = self._reader(fetch, name)
            indexes = [_indexes(cursor)] if kind == "PROTOBUF" else []
        except ValueError as error:
            raise misfit("a framed message", error) from None
        return reader(payload if header else payload[cursor.at :], budget, *indexes)

    def _reader(self, fetch: Fetch, name: int | str) -> Any:
        if name in self._readers:
            return self._readers[name]
        asked, error = self._unknown.get(name, (0.0, None))
        if error is None or time.monotonic() - asked > UNKNOWN_SECONDS:
            for known in (self._readers, self._unknown):
                if len(known) >= MOST_SCHEMAS:
                    del known[next(iter(known))]
            try:
                schema = fetch(name)
                self._readers[name] = schema.kind, _registered(name, schema)
                return self._readers[name]
            except CurveError as found:
                error = CurveError(str(found), found.reason)
                self._unknown[name] = time.monotonic(), error
        raise CurveError(str(error), error.reason)


def read_schema_file(path: Path, kind: str, message: str | None) -> Read:
    """`kind` is avro, protobuf, or auto to tell from the file. Raises MonitorError."""
    try:
        content = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        if kind == "auto":
            kind = "avro" if re.match(rb'\s*(\{\s*"|\[\s*[{"]|"\w+"\s*$)', content) else "protobuf"
        with _needing(kind):
            if kind == "avro":
                from monitor.formats.messages.schemas.avro import AvroReader

                return AvroReader(Schema("AVRO", content.decode(), {})).read
            from monitor.formats.messages.schemas.protobuf import ProtobufReader

            return ProtobufReader.from_file(path, message).read
    except (OSError, ValueError, Unavailable) as error:
        why = getattr(error, "strerror", None) or error
        raise MonitorError(f"messages.schema: {path} cannot be used: {str(why)[:300]}") from None


def _registered(name: int | str, schema: Schema) -> Any:
    try:
        with _needing(schema.kind.lower()):
            if schema.kind == "AVRO":
                from monitor.formats.messages.schemas.avro import AvroReader

                return AvroReader(schema).read
            if schema.kind == "PROTOBUF":
                from monitor.formats.messages.schemas.protobuf import ProtobufReader

                return ProtobufReader.from_registry(schema).read
        if schema.kind == "JSON":
            return parse_inner
        raise ValueError(f"its type is {schema.kind!r}")
    except ValueError as error:
        raise CurveError(f"schema {name} cannot be used: {str(error)[:300]}", "unknown_schema") from None


@contextlib.contextmanager
def _needing(extra: str) -> Iterator[None]:
    """What this machine lacks is no fault of the record."""
    try:
        yield
    except ImportError:
        raise Unavailable(
            f"reading {extra.title()} needs the {extra} extra: pip install 'curve-monitor[{extra}]'"
        ) from None
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Unavailable(f"a .proto file cannot be compiled: {error}") from None


def _indexes(cursor: Cursor) -> list[int]:
    count = cursor.zigzag()
    if not 0 <= count <= MAX_NESTING:
        raise ValueError(f"it has {count:,} message indexes")
    return [cursor.zigzag() for _ in range(count)] or [0]
