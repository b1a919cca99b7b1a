"""From a Kafka record to its curves, as the `messages` section says."""

import contextlib
import re
from typing import Any, NamedTuple

from monitor.broker.records import HEADER, Record
from monitor.config.messages import MessagesConfig, Source, binary_decoder
from monitor.curves.curve import Curve
from monitor.errors import CurveError, Unavailable
from monitor.formats.messages.document import to_curve
from monitor.formats.messages.limits import MAX_NAME, MAX_VALUES, Budget, too_large
from monitor.formats.messages.schemas.framing import SCHEMA_HEADER
from monitor.formats.messages.wrappers import Unwrapper

MAX_KEY_BYTES = 16_384  # a score goes out under its curve's key, and must fit its topic
MAX_CURVES = 10_000  # in one record

INDEX_HEADER = HEADER + "source-index"  # on a reject and its replay: the curves that are meant, as 1,4
REPLAY_HEADER = HEADER + "replay-of"  # on a replayed record: where it first lay, as topic:partition:offset


class Decoded(NamedTuple):
    index: int | None  # type: ignore[assignment]  # its place in a record that holds a list of curves
    curve: Curve | CurveError


class RecordDecoder:
    """Keeps the schemas that it has fetched. Raises Unavailable while it needs a registry that is down."""

    def __init__(self, messages: MessagesConfig) -> None:
        self._messages = messages
        y_paths = messages.fields.y_paths if messages.fields else ["y"]
        self.unwrapper = Unwrapper(messages.unwrap, messages.each, y_paths, binary_decoder(messages))

    def curves(self, record: Record) -> list[Decoded]:
        """At least one, with its model and machine. A replayed reject gives only those that it stood for."""
        try:
            documents = self._documents(record)
            if len(documents) > MAX_CURVES:
                raise too_large(f"the record has {len(documents):,} curves", MAX_CURVES)
            if None not in documents and (meant := dict(record.headers).get(INDEX_HEADER)):
                documents = _only(documents, meant)
            return self._to_curves(documents, record)
        except Unavailable:
            raise
        except Exception as error:
            return [Decoded(None, as_curve_error(error))]

    def documents(self, record: Record) -> list[Any]:
        """The record's JSON values, without their wrappers. Raises CurveError."""
        documents = list(self._documents(record).values())
        for document in documents:
            if isinstance(document, CurveError):
                raise document
        return documents

    def name_in(self, record: Record, source: Source, header: str = "") -> str | None:
        """The name in the record's topic, key or header. Quotes, an envelope or a schema are taken off."""
        if source in ("topic", "message"):
            return record.topic if source == "topic" else None
        given = record.key if source == "key" else dict(record.headers).get(header)
        if given and given[0] in b'"{\0':
            with contextlib.suppress(CurveError):
                name = self.unwrapper.outermost(given, Budget())
                if isinstance(name, dict) and name.keys() == {"schema", "payload"}:
                    name = name["payload"]
                if isinstance(name, dict) and len(name) == 1:
                    [name] = name.values()
                if name is None or type(name) in (str, int):
                    return None if name in (None, "") else str(name)
        return (given or b"").rstrip(b"\0").decode(errors="replace") or None

    def _documents(self, record: Record) -> dict[int | None, Any]:
        if record.key and len(record.key) > MAX_KEY_BYTES:
            raise too_large(f"the key has {len(record.key):,} bytes", MAX_KEY_BYTES)
        headers = dict(record.headers) if record.headers else {}
        if record.value is None:
            if why := headers.get(HEADER + "unread"):
                raise CurveError(why.decode(errors="replace"), "too_large")
            raise CurveError("the record is a tombstone: it has no value", "empty_message")
        if REPLAY_HEADER in headers:  # its schema may have been registered a moment ago
            self.unwrapper.binary.forget_unknown()
        return self.unwrapper.documents(record.value, headers.get(SCHEMA_HEADER))

    def _to_curves(self, documents: dict[int | None, Any], record: Record) -> list[Decoded]:
        messages, decoded, samples = self._messages, [], 0
        model = machine = None
        if messages.model_from != "message" or messages.machine_from != "message":
            model = self.name_in(record, messages.model_from, messages.model_header)
            machine = self.name_in(record, messages.machine_from, messages.machine_header)
        for index, document in documents.items():
            try:
                if isinstance(document, CurveError):
                    raise document
                curve = to_curve(document, messages.fields, record.timestamp / 1000)
            except Exception as error:
                decoded.append(Decoded(index, as_curve_error(error)))
                continue
            if (samples := samples + curve.y.size) > MAX_VALUES and index is not None:
                raise too_large(f"the record has {samples:,} samples or more", MAX_VALUES)
            curve.model = model or curve.model
            curve.machine = machine[:MAX_NAME] if machine else curve.machine
            decoded.append(Decoded(index, curve))
        return decoded


def as_curve_error(error: Exception) -> CurveError:
    """A fresh error, which holds no traceback and so none of the arrays in its frames."""
    if isinstance(error, CurveError):
        return CurveError(str(error), error.reason)
    return CurveError(f"a fault in the monitor; please report it: {error!r:.300}", "internal_error")


def _only(documents: dict[int | None, Any], header: bytes) -> dict[int | None, Any]:
    indexes = sorted({int(index) for index in re.findall(rb"\d{1,9}", header)})
    if not indexes or any(index not in documents for index in indexes):
        raise CurveError(
            f"the header {INDEX_HEADER} is {header[:100].decode(errors='replace')!r}, "
            f"but the record has {len(documents):,} curves"
        )
    return {index: documents[index] for index in indexes}
