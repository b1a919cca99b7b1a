"""Unpacking record batches so that none can stop the consumer or fill the memory.

kafka-python inflates a batch whole, whatever its size, and gives up on a partition at a header name that is
not UTF-8. Brokers accept both. It has no setting for either, so its batch class is replaced.
"""

import gzip
import io
from collections.abc import Iterator
from typing import Any

import lz4.frame  # type: ignore[import-untyped]
import zstandard
from kafka.record import memory_records
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch

from monitor.broker.records import HEADER
from monitor.broker.settings import MIB

MAX_BATCH_BYTES = 64 * MIB

# Snappy is left out: it cannot inflate more than about twentyfold.
_READERS: dict[int, Any] = {
    DefaultRecordBatch.CODEC_GZIP: gzip.open,
    DefaultRecordBatch.CODEC_LZ4: lz4.frame.open,
    DefaultRecordBatch.CODEC_ZSTD: lambda packed: zstandard.ZstdDecompressor().stream_reader(
        packed, read_across_frames=True
    ),
}


def unpack_with_care() -> None:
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
