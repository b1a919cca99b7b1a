"""Every use of a private name of kafka-python, each with its reason.

pyproject.toml allows only the version that these were tested with, and tests/broker/test_internals.py fails
when one of them changes.
"""

import contextlib
import gzip
import io
import logging
import traceback
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, Self

import lz4.frame  # type: ignore[import-untyped]
import zstandard
from kafka.net.compat import KafkaNetClient
from kafka.record import memory_records
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch

from monitor.broker.client.settings import MIB
from monitor.broker.records import HEADER

MAX_BATCH_BYTES = 64 * MIB

# Snappy is left out: it cannot inflate more than about twentyfold.
_READERS: dict[int, Any] = {
    DefaultRecordBatch.CODEC_GZIP: gzip.open,
    DefaultRecordBatch.CODEC_LZ4: lz4.frame.open,
    DefaultRecordBatch.CODEC_ZSTD: lambda packed: zstandard.ZstdDecompressor().stream_reader(
        packed, read_across_frames=True
    ),
}


def drop_unsent(producer: Any) -> None:
    """Its own close() would first flush, raise, and leave the sender retrying."""
    producer._sender.force_close()


@contextlib.contextmanager
def queueing(producer: Any, topics: Iterable[str]) -> Iterator[None]:
    """For sends that a flush will follow. Each would wake the sender, only for it to find nothing due.

    A send to a topic that is not known yet needs the sender, to ask the brokers.
    """
    if all(map(producer._metadata.partitions_for_topic, topics)):
        producer._sender.wakeup = lambda: None
    try:
        yield
    finally:
        vars(producer._sender).pop("wakeup", None)


def already_fetched(consumer: Any, most: int) -> Any:
    """As poll() with no timeout, but that would also send a fetch, which the very next record would end."""
    return consumer._fetcher.fetched_records(most)[0]


def is_fetching(consumer: Any) -> bool:
    return bool(consumer._fetcher._nodes_with_pending_fetch_requests)


def login_step(cause: BaseException) -> Literal["handshake", "credentials"] | None:
    """How far a SASL login got. A broker hangs up as it refuses one, and the client often sees only that."""
    for frame, _ in traceback.walk_tb(cause.__traceback__):
        if frame.f_code.co_name == "_sasl_authenticate":
            return "credentials" if "mechanism" in frame.f_locals else "handshake"
    return None


class _Network(KafkaNetClient):  # type: ignore[misc]
    def connection_delay(self, node_id: object) -> float:
        """The producer takes these seconds for milliseconds, and would spin while a broker is down."""
        return 100 if super().connection_delay(node_id) else 0

    def give_up(self) -> None:
        """Ends the attempts to connect. Unlike close(), it may be called from the I/O thread."""
        self._net.call_soon_threadsafe(self._manager.close)


class Connecting(logging.Handler):
    """Watches a client being made.

    Whatever keeps kafka-python from connecting, it tries again until a timeout, and only logs the cause.
    """

    def __init__(self, servers: int, fault_of: Callable[[BaseException], str | None]) -> None:
        super().__init__()
        self._servers = servers
        self._fault_of = fault_of
        self._network: Any = None
        self._refusals = 0
        self.cause: BaseException | None = None  # of the last failure
        self.fault: str | None = None  # if that was a refusal

    def __enter__(self) -> Self:
        logging.getLogger("kafka.net.manager").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("kafka.net.manager").removeHandler(self)

    def network(self, **settings: Any) -> Any:
        self._network = _Network(**settings)
        return self._network

    def abandon(self) -> None:
        """A constructor that fails leaves its thread and its sockets behind."""
        if self._network:
            self._network.close()

    def emit(self, record: logging.LogRecord) -> None:
        if self._network is None or not record.msg.startswith("Bootstrap connection"):
            return
        for cause in record.args or ():
            if isinstance(cause, BaseException) and self._refusals <= self._servers:
                self.cause, self.fault = cause, self._fault_of(cause)
                self._refusals += self.fault is not None
        if self._refusals > self._servers:  # more tries could lock the account
            self._network.give_up()


def unpack_with_care() -> None:
    """Keeps a record batch from stopping the consumer or filling the memory.

    kafka-python inflates a batch whole, whatever its size, and gives up on a partition at a header name that
    is not UTF-8. Brokers accept both. It has no setting for either, so its batch class is replaced.
    """
    memory_records.DefaultRecordBatch = _CarefulBatch


class _LenientBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _LenientBytes(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _CarefulBatch(DefaultRecordBatch):  # type: ignore[misc]
    _buffer: bytearray
    _pos: int
    _decompressed: bool

    def __iter__(self) -> Iterator[Any]:
        if self.compression_type in _READERS and not self._decompressed:
            inflated = bytearray()
            with _READERS[self.compression_type](io.BytesIO(self._buffer[self._pos :])) as reader:
                while chunk := reader.read(MIB):
                    inflated += chunk
                    if len(inflated) > MAX_BATCH_BYTES:
                        return self._stand_ins()
            self._buffer, self._pos, self._decompressed = inflated, 0, True
        return super().__iter__()

    def _stand_ins(self) -> Iterator[Any]:
        """A record with no value for each offset, which becomes its reject."""
        why = b"its compressed batch holds more than %d MiB; send smaller records" % (MAX_BATCH_BYTES // MIB)
        for offset in range(self.base_offset, self.next_offset):
            headers = [(HEADER + "unread", why)]
            yield DefaultRecord(0, offset, self.max_timestamp, self.timestamp_type, None, None, headers)

    def _read_msg(self) -> Any:
        try:
            return super()._read_msg()
        except UnicodeDecodeError:
            self._buffer = _LenientBytes(self._buffer)
            return super()._read_msg()
