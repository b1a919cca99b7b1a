"""Users' text in a form that both databases can hold and index."""

import hashlib
import re
from typing import Any

# PostgreSQL indexes 2,704 bytes a row: one id, or the four names of a total.
ID_BYTES = 2000
NAME_BYTES = 600

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def spelt_out(value: Any) -> Any:
    """A JSON value with NUL and lone surrogates written as \\x00 and \\ud800."""
    if isinstance(value, str):
        return _UNSTORABLE.sub(lambda found: ascii(found[0])[1:-1], value)
    if isinstance(value, dict):
        return {spelt_out(name): spelt_out(item) for name, item in value.items()}
    if isinstance(value, list):
        return [spelt_out(item) for item in value]
    return value


def within(text: str, most_bytes: int) -> str:
    """Longer text keeps its start, and ends in a digest that tells it from others."""
    if 4 * len(text) <= most_bytes or len(encoded := text.encode()) <= most_bytes:
        return text
    ending = f"...{hashlib.sha256(encoded).hexdigest()[:16]}"
    return encoded[: most_bytes - len(ending)].decode(errors="ignore") + ending
