"""From a message's bytes to its documents: the wrappers are taken off, and a list of curves is split.

A wrapper is Kafka Connect's envelope, a Node.js buffer, or a message as text or in base64. Paths are tried
on what lies innermost first, and then further out, so one may lead through a wrapper or start inside it.
"""

import base64
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from monitor.errors import CurveError
from monitor.formats.messages.fields import is_ours
from monitor.formats.messages.limits import MAX_BYTES, Budget, too_large
from monitor.formats.messages.paths import search
from monitor.formats.messages.payload import parse_inner, parse_message, shown
from monitor.formats.messages.schemas.framing import BinaryDecoder

MAX_WRAPPERS = 8  # Connect's envelope around base64 of JSON encoded twice makes three

_BASE64 = re.compile(r"[A-Za-z0-9+/_\r\n-]{8,}+={0,2}\s*")
_BASE64_JSON = re.compile(rb"(eyJ|ew|W3s|H4sI)[\w+/-]++={0,2}\s*")
_GZIP = b"\x1f\x8b\x08"


@dataclass(frozen=True)
class Unwrapper:
    unwrap: str | None = None
    each: str | None = None
    y_paths: Sequence[str] = ("y",)
    binary: BinaryDecoder = field(default_factory=BinaryDecoder)

    def documents(self, payload: bytes, header: bytes | None = None) -> dict[int | None, Any]:
        """Each under its index, or a lone one under None. One that cannot be opened is a CurveError.

        `header` names the message's schema, where its bytes do not.
        """
        budget = Budget()
        return self.split(self.outermost(payload, budget, header), budget)

    def outermost(self, payload: bytes, budget: Budget, header: bytes | None = None) -> Any:
        """The message as JSON values, with its wrappers still on."""
        if len(payload) > MAX_BYTES:
            raise too_large(f"the message has {len(payload):,} bytes", MAX_BYTES)
        if payload.startswith(_GZIP):
            return self._parse(payload, budget)
        if payload and (document := self.binary.decode(payload, budget, header)) is not None:
            return document
        return payload.decode() if _BASE64_JSON.fullmatch(payload) else parse_message(payload)

    def split(self, document: Any, budget: Budget) -> dict[int | None, Any]:
        if is_ours(document) and not self.unwrap and not self.each:
            return {None: document}
        if self.unwrap:
            document = self._follow(self.unwrap, "unwrap", document, budget, must=not self.each)
        if self.each:
            found = self._follow(self.each, "each", document, budget, must=True)
            document = self.layers(found, budget)[-1] if isinstance(found, str) else found
        else:
            document = self._holding_samples(document, budget)
        if not isinstance(document, list) or not self._is_several(document):
            return {None: document}
        if not document:
            raise CurveError("the list of curves is empty", "empty_message")
        return {index: self._item(item, budget) for index, item in enumerate(document)}

    def layers(self, document: Any, budget: Budget) -> list[Any]:
        """The document, and then what lies in each of its wrappers."""
        layers = [document]
        while (inner := self._inside(layers[-1], budget)) is not None:
            layers.append(inner)
            if len(layers) > MAX_WRAPPERS + 1:
                raise too_large("the message has too many wrappers", MAX_WRAPPERS)
        return layers

    def _parse(self, payload: bytes, budget: Budget) -> Any:
        if payload.startswith(_GZIP):
            payload = _unzipped(payload, budget)
        document = self.binary.decode(payload, budget)
        return parse_inner(payload, budget) if document is None else document

    def _inside(self, document: Any, budget: Budget) -> Any:
        """What one wrapper holds, or None if the document is no wrapper."""
        if isinstance(document, dict):
            if document.keys() == {"schema", "payload"}:
                return document["payload"]
            if document.keys() == {"type", "data"} and document["type"] == "Buffer":
                return self._parse(_buffer(document["data"]), budget)
        elif isinstance(document, str):
            if re.match(r'[\s\ufeff]*+[{\["]', document):
                return parse_inner(document.encode(), budget)
            if _BASE64.fullmatch(document):
                return self._parse(_from_base64(document), budget)
        return None

    def _follow(self, path: str, setting: str, document: Any, budget: Budget, must: bool) -> Any:
        layers = self.layers(document, budget)
        for layer in reversed(layers):
            if (found := search(path, layer, loosely=True)) is not None:
                return found
        inner = layers[-1]
        if isinstance(inner, list) and setting == "unwrap" and not self.each:  # a batch of wrapped messages
            return [search(path, item, loosely=True) or item for item in inner]
        if not must or is_ours(inner):
            return inner
        keys = f"the keys are {shown(list(inner))}" if isinstance(inner, dict) else f"it is {shown(inner)}"
        raise CurveError(f"nothing lies at the path {path}, which `{setting}` names; {keys}")

    def _holding_samples(self, document: Any, budget: Budget) -> Any:
        try:
            layers = self.layers(document, budget)
        except CurveError:
            if self._has_samples(document):  # such as an envelope around samples in one string
                return document
            raise
        if len(layers) == 1:
            return document
        return next((layer for layer in reversed(layers) if self._has_samples(layer)), layers[-1])

    def _item(self, item: Any, budget: Budget) -> Any:
        try:
            return self._holding_samples(item, budget)
        except CurveError as error:
            return error.with_traceback(None)

    def _has_samples(self, document: Any) -> bool:
        try:
            return any(search(path, document) not in (None, []) for path in self.y_paths)
        except CurveError:
            return False

    def _is_several(self, items: list[Any]) -> bool:
        """A list is one curve if the paths start at it, as [].force does, and none if it holds numbers."""
        if self.each:
            return True
        return not self._has_samples(items) and (not items or any(isinstance(i, dict | str) for i in items))


def _buffer(data: Any) -> bytes:
    try:
        return bytes(list(data))
    except (TypeError, ValueError):
        raise CurveError(f"the buffer's data is {shown(data)}; give bytes, from 0 to 255") from None


def _from_base64(text: str) -> bytes:
    try:
        return base64.urlsafe_b64decode(f"{text}==")  # which takes the standard alphabet too
    except ValueError:
        raise CurveError(f"{shown(text)} is neither JSON nor base64", "invalid_json") from None


def _unzipped(payload: bytes, budget: Budget) -> bytes:
    unzipper = zlib.decompressobj(wbits=31)
    pieces = []
    try:
        while not unzipper.eof and (piece := unzipper.decompress(payload, 2**20)):
            budget.spend(size=len(piece))
            pieces.append(piece)
            payload = unzipper.unconsumed_tail
    except zlib.error as error:
        raise CurveError(f"the gzip data is damaged: {error}", "invalid_encoding") from None
    if not unzipper.eof:
        raise CurveError("the gzip data is cut short", "invalid_encoding")
    return b"".join(pieces)
