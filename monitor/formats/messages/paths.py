"""Paths into a document: JMESPath, with one change, that a missing sample keeps its place.

The standard drops nulls from a projection, so that `points[].force` would come out shorter than
`points[].time`, or, with no x, silently shifted.
"""

import functools
import json
import re
from typing import Any

import jmespath
from jmespath.visitor import TreeInterpreter

from monitor.errors import CurveError

# force[7], force(7), force_7, force.7, force7, or 7 alone
NUMBERED = re.compile(r"(.{0,200}?)[\[(_. /-]?(\d{1,9})[\])]?", re.ASCII | re.DOTALL)
FEWEST_NUMBERED = 3  # temp1 and temp2 are two readings, not a curve


def search(path: str | None, document: Any, *, loosely: bool = False) -> Any:
    """What lies at the path, or None. `loosely` takes each key as `member` does."""
    if path is None:
        return None
    try:
        return (_LOOSE if loosely else _EXACT).visit(_compiled(path), document)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise CurveError(f"the path {path} cannot be followed: {str(error)[:200]}") from None


def member(document: Any, key: str) -> Any:
    """The key's value in any letter case; or else, for `force`, the keys force[0], force[1], ..."""
    if not isinstance(document, dict) or key in document:
        return document[key] if isinstance(document, dict) else None
    key = key.casefold()
    alike = {name: value for name, value in document.items() if name.casefold().startswith(key)}
    for name, value in alike.items():
        if name.casefold() == key:
            return value
    matches = filter(None, map(NUMBERED.fullmatch, alike))
    numbered = {found[0]: alike[found[0]] for found in matches if found[1].casefold() == key}
    return numbered if len(numbered) >= FEWEST_NUMBERED else None


def is_path(path: str) -> bool:
    try:
        _compiled(path)
    except (ValueError, RecursionError):
        return False
    return True


def quoted(key: str) -> str:
    """A key as one step of a path."""
    return key if re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII) else json.dumps(key, ensure_ascii=False)


@functools.lru_cache(maxsize=1024)
def _compiled(path: str) -> Any:
    return jmespath.compile(path).parsed


class _SampleKeeper(TreeInterpreter):  # type: ignore[misc]
    def visit_projection(self, node: Any, value: Any) -> list[Any] | None:
        source, step = node["children"]
        items = self.visit(source, value)
        if not isinstance(items, list):
            return None
        found = items if step["type"] == "identity" else [self.visit(step, item) for item in items]
        if any(type(item) in (int, float) for item in found):
            return found
        return [item for item in found if item is not None]


class _LooseKeys(_SampleKeeper):
    def visit_field(self, node: Any, value: Any) -> Any:
        return member(value, node["value"])


_EXACT, _LOOSE = _SampleKeeper(), _LooseKeys()
