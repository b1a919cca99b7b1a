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

MAX_DOCUMENTS = 100_000  # in one list; they may be single samples, for `cut`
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
        if payload.startswith(b'{"') and not (header or self.unwrap or self.each or self.binary.bare):
            message = parse_message(payload)  # the usual case, the short way
            if type(message) is dict and type(message.get("y")) is list:
                return {None: message}
            return self.split(message, Budget())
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

    def split(self, message: Any, budget: Budget) -> dict[int | None, Any]:
        """`unwrap` is followed in the message as a whole, or else in each item of its list."""
        if is_ours(message) and not self.unwrap and not self.each:
            return {None: message}
        layers, unwrap, around = self.layers(message, budget), self.unwrap, {}
        if unwrap and (inner := _find(unwrap, layers)) is not None:
            around = _around(layers[-1], unwrap)
            layers, unwrap = self.layers(inner, budget), None
        if self.each:
            around |= _around(layers[-1], self.each)
            layers = self._follow(self.each, "each", layers, budget)
        items = self.holding_samples(layers)
        if not isinstance(items, list) or not self._is_several(items):
            return {None: self._document(layers, unwrap, around, budget)}
        if not items:
            raise CurveError("the list of curves is empty", "empty_message")
        if len(items) > MAX_DOCUMENTS:
            raise too_large(f"the list has {len(items):,} items", MAX_DOCUMENTS)
        documents: dict[int | None, Any] = {}
        for index, item in enumerate(items):
            try:
                documents[index] = self._document(self.layers(item, budget), unwrap, around, budget)
            except CurveError as error:
                documents[index] = CurveError(str(error), error.reason)
        return documents

    def layers(self, document: Any, budget: Budget) -> list[Any]:
        """The document, and then what lies in each of its wrappers."""
        layers = [document]
        try:
            while len(layers) <= MAX_WRAPPERS + 1 and (inner := self._inside(layers[-1], budget)) is not None:
                layers.append(inner)
        except CurveError:
            if not any(map(self._has_samples, layers)):  # as in an envelope around samples in one string
                raise
        if len(layers) > MAX_WRAPPERS + 1:
            raise too_large("the message has too many wrappers", MAX_WRAPPERS)
        return layers

    def holding_samples(self, layers: list[Any]) -> Any:
        """The innermost layer in which the samples are found, or else the innermost of all."""
        return next(filter(self._has_samples, reversed(layers)), layers[-1]) if layers[1:] else layers[0]

    def _document(self, layers: list[Any], unwrap: str | None, around: dict[str, Any], budget: Budget) -> Any:
        """With the fields that lie around it, such as the machine of a whole batch, where it has none."""
        if unwrap:
            around = around | _around(layers[-1], unwrap)
            layers = self._follow(unwrap, "unwrap", layers, budget)
        document = self.holding_samples(layers)
        if not around or not isinstance(document, dict):
            return document
        budget.spend(values=len(around))
        own = {key.casefold() for key in document}
        return document | {key: value for key, value in around.items() if key.casefold() not in own}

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

    def _follow(self, path: str, setting: str, layers: list[Any], budget: Budget) -> list[Any]:
        if (found := _find(path, layers)) is not None:
            return self.layers(found, budget)
        if is_ours(inner := layers[-1]):
            return layers
        keys = f"the keys are {shown(list(inner))}" if isinstance(inner, dict) else f"it is {shown(inner)}"
        raise CurveError(f"nothing lies at the path {path}, which `{setting}` names; {keys}")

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


def _find(path: str, layers: list[Any]) -> Any:
    found = (search(path, layer, loosely=True) for layer in reversed(layers))
    return next((each for each in found if each is not None), None)


def _around(outer: Any, path: str) -> dict[str, Any]:
    """What lies beside the path's first key. A wrapper's own id is no part's."""
    if not isinstance(outer, dict) or is_ours(outer):
        return {}
    taken = ("id", "x", "y", "meta", re.split(r'[".\[]', path.lstrip('"'))[0].casefold())
    return {key: value for key, value in outer.items() if key.casefold() not in taken}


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
