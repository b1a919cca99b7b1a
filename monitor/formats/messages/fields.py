"""Where a curve's parts lie in JSON of another shape than ours, as JMESPath expressions."""

import functools
import json
import re
from collections.abc import Iterator
from typing import Any

import msgspec

from monitor.errors import CurveError, MonitorError


class Fields(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """A path for each field, or None for a field that the document lacks or uses for something else.

    `y` and `meta` also take a path for each name. Lists of lists, such as the steps of a programme, are
    joined end to end.
    """

    id: str | None = "id"
    model: str | None = "model"
    timestamp: str | None = "timestamp"
    x: str | None = "x"
    y: str | dict[str, str] = "y"
    meta: str | dict[str, str] | None = "meta"

    def __post_init__(self) -> None:
        for name, paths in msgspec.structs.asdict(self).items():
            for path in paths.values() if isinstance(paths, dict) else [paths]:
                if path is not None and not is_path(path):
                    raise MonitorError(
                        f"fields.{name}: {path!r} is not a JMESPath expression. "
                        "A key with spaces or signs goes "
                        'in double quotes, as in "tightening steps"[].graph."torque values"'
                    )

    def pick(self, document: Any) -> Any:
        """The document in our own shape. One that is in our shape already is passed through."""
        paths = self.y if isinstance(self.y, dict) else {"y": self.y}
        channels = {name: _joined(_search(path, document)) for name, path in paths.items()}
        if all(samples is None for samples in channels.values()) and is_ours(document):
            return document
        x = _joined(_search(self.x, document))
        needed = [(paths[name], samples) for name, samples in channels.items()]
        for path, samples in needed + ([] if self.x in ("x", None) else [(str(self.x), x)]):
            if samples is None:
                raise CurveError(f"nothing lies at the path {path}; {describe_lists(document)}")
        picked = {
            "id": _search(self.id, document),
            "model": _search(self.model, document),
            "timestamp": _search(self.timestamp, document),
            "x": x,
            "y": channels if isinstance(self.y, dict) else channels["y"],
            "meta": {name: _search(path, document) for name, path in self.meta.items()}
            if isinstance(self.meta, dict)
            else _search(self.meta, document),
        }
        if self.y == "y" and isinstance(document, dict):  # our own shape, which this mapping only adds to
            mapped = [name for name in ("id", "model", "timestamp") if getattr(self, name)]
            picked |= {name: document.get(name) for name in mapped if picked[name] is None}
        return picked


def is_ours(document: Any) -> bool:
    return isinstance(document, dict) and isinstance(document.get("y"), list | dict)


def is_path(path: str) -> bool:
    try:
        _compiled(path)
    except (ValueError, RecursionError):
        return False
    return True


def quoted(key: str) -> str:
    """A key as one step of a path."""
    return key if re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII) else json.dumps(key, ensure_ascii=False)


def number_lists(document: Any) -> dict[str, str]:
    """The paths that lead to three numbers or more, each with its last key, the longest lists first."""
    found = sorted(_walk([document], "", ""), key=lambda entry: -entry[2])
    return {path: key for path, key, count in found if count >= 3 and count * 10 >= found[0][2]}


def describe_lists(document: Any) -> str:
    paths = [path[:120] for path in list(number_lists(document))[:8]]
    return f"lists of numbers lie at {', '.join(paths)}" if paths else "there is no list of numbers"


def _walk(values: list[Any], path: str, key: str) -> Iterator[tuple[str, str, int]]:
    """`values` are all that lie at `path`. Only the first of a long list are looked at."""
    count = sum(type(value) in (int, float) for value in values)
    if count:
        yield path.removesuffix("[]") or "@", key, count
    if items := [item for value in values if isinstance(value, list) for item in value[:200]][:1000]:
        yield from _walk(items, f"{path}[]", key)
    members: dict[str, list[Any]] = {}
    for value in values:
        for name in list(value)[:200] if isinstance(value, dict) else ():
            members.setdefault(name, []).append(value[name])
    for name, inner in list(members.items())[:200]:
        yield from _walk(inner, f"{path}.{quoted(name)}".removeprefix("."), name)


@functools.lru_cache(maxsize=1024)
def _compiled(path: str) -> Any:
    import jmespath

    return jmespath.compile(path)


def _search(path: str | None, document: Any) -> Any:
    if path is None:
        return None
    try:
        return _evaluate(_compiled(path).parsed, document)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise CurveError(f"the path {path} cannot be followed: {str(error)[:200]}") from None


def _evaluate(node: Any, document: Any) -> Any:
    from monitor.formats.messages.projection import SampleKeeper

    return SampleKeeper().visit(node, document)


def _joined(samples: Any) -> Any:
    while isinstance(samples, list) and samples and all(isinstance(part, list) for part in samples):
        samples = [sample for part in samples for sample in part]
    if isinstance(samples, list) and all(sample is None for sample in samples):
        return None
    return samples
