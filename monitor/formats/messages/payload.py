"""From bytes to JSON values, as leniently as is safe, and within limits that bound time and memory."""

import contextlib
import json
import re
from typing import Any

import msgspec
import numpy as np

from monitor.errors import CurveError
from monitor.formats.messages.limits import (
    MAX_BYTES,
    MAX_CONTAINERS,
    MAX_NESTING,
    MAX_VALUES,
    Budget,
    too_large,
)

__all__ = ["MAX_BYTES", "parse_inner", "parse_json", "parse_message", "shown"]

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_NEXT_LINE = re.compile(rb"\}[\r\n\0]++\{")  # no JSON string holds these unescaped


def parse_message(payload: bytes) -> Any:
    """The JSON value of a message; objects on lines of their own make a list.

    The limits are checked before anything is built.
    """
    if len(payload) > MAX_BYTES:
        raise too_large(f"the message has {len(payload):,} bytes", MAX_BYTES)
    if len(payload) > MAX_VALUES and payload.count(b",") >= MAX_VALUES:
        raise too_large(f"the message has about {payload.count(b',') + 1:,} values", MAX_VALUES)
    if not payload or payload.isspace():
        raise CurveError(
            'the message is empty; send a curve, such as {"y": [0.1, 0.4, 0.9]}', "empty_message"
        )
    if not payload.startswith(b'{"') and (encoding := json.detect_encoding(payload)) != "utf-8":
        payload = _text(payload, encoding).encode()
    payload = payload.rstrip(b"\0 \t\r\n")  # a C string ends in NUL, and a fixed buffer in many
    _check_structure(payload)
    try:
        return parse_json(payload)
    except CurveError:
        if not _NEXT_LINE.search(payload):
            raise
        with contextlib.suppress(CurveError):
            return parse_json(b"[%s]" % _NEXT_LINE.sub(b"},{", payload))
        raise


def parse_inner(payload: bytes, budget: Budget) -> Any:
    """The same, for JSON that lies within a message, perhaps beside much more."""
    budget.spend(values=payload.count(b","), containers=payload.count(b"[") + payload.count(b"{"))
    return parse_message(payload)


def parse_json(payload: bytes, first_line: int = 1) -> Any:
    """Takes the tokens NaN and Infinity too, which Python and others write although JSON has none."""
    try:
        try:
            return msgspec.json.decode(payload)
        except ValueError:
            value = json.loads(_text(payload, "utf-8"))
        msgspec.json.encode(value)  # refuses half of a surrogate pair, which nothing could write out again
    except json.JSONDecodeError as error:
        ended = error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated")
        found = "it is cut short" if ended else f"found {error.doc[error.pos : error.pos + 20]!r}"
        raise CurveError(
            f"not valid JSON at line {error.lineno + first_line - 1}, column {error.colno}: "
            f"{error.msg.removesuffix(' at').lower()}; {found}",
            "invalid_json",
        ) from None
    except UnicodeEncodeError:
        raise CurveError("not valid JSON: a \\u escape is half of a surrogate pair", "invalid_json") from None
    except ValueError:
        raise CurveError("not valid JSON: a number has thousands of digits", "invalid_json") from None
    except RecursionError:
        raise too_large("lists and objects are nested hundreds deep", MAX_NESTING) from None
    return value


def shown(value: Any) -> str:
    """The start of a JSON value, for an error message."""
    text = msgspec.json.encode(value[:40] if isinstance(value, list | str) else value).decode()
    return text if len(text) <= 40 else f"{text[:40]}..."


def _text(payload: bytes, encoding: str) -> str:
    try:
        return payload.decode(encoding)
    except UnicodeDecodeError as error:
        raise CurveError(
            f"byte {error.start + 1} (0x{error.object[error.start]:02x}) is not valid "
            f"{error.encoding.upper()}; "
            "send JSON as UTF-8",
            "invalid_json",
        ) from None


def _check_structure(payload: bytes) -> None:
    if b"\\" in payload:
        payload = payload.replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = payload.translate(None, _NOT_STRUCTURE)
    if len(structure) <= MAX_NESTING:
        return
    marks = np.frombuffer(structure, dtype=np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    if len(brackets) > 2 * MAX_CONTAINERS:
        raise too_large(f"the message has about {len(brackets) // 2:,} lists and objects", MAX_CONTAINERS)
    depth = np.where((brackets == ord("[")) | (brackets == ord("{")), 1, -1).cumsum().max(initial=0)
    if depth > MAX_NESTING:
        raise too_large(f"lists and objects are nested {depth:,} deep", MAX_NESTING)
