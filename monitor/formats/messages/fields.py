"""Where a curve's parts lie in a document of another shape than ours, as JMESPath expressions."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import msgspec

from monitor.errors import CurveError, MonitorError
from monitor.formats.messages.arrays import are_pairs, is_series
from monitor.formats.messages.paths import is_path, member, quoted, search

OWN_KEYS = ("id", "model", "machine", "timestamp", "x", "y", "meta")

_GATHERS = re.compile(r"(\[\*?\]|\[\?[^\]]*\]|\*)\.[^\[]")  # steps[].torque, but not points[].[t, f]
_CONSTANT = re.compile(r"\d*\.?\d+([eE]-?\d+)?")


class Fields(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """A path for each field, or None for a field that the document lacks or uses for something else.

    `y` and `meta` also take a path for each name. Lists of lists, such as the steps of a programme, are
    joined end to end. `dx` and `count` have no default path, since a field of such a name may mean
    anything, and they may be plain numbers.
    """

    id: str | None = "id"
    model: str | None = "model"
    machine: str | None = "machine"
    timestamp: str | None = "timestamp"
    x: str | None = "x"
    y: str | dict[str, str] = "y"
    meta: str | dict[str, str] | None = "meta"
    dx: str | None = None
    count: str | None = None

    def __post_init__(self) -> None:
        for name, paths in msgspec.structs.asdict(self).items():
            for path in paths.values() if isinstance(paths, dict) else [paths]:
                if path is not None and not (name in ("dx", "count") and _CONSTANT.fullmatch(path)):
                    check_path(path, f"fields.{name}")

    @property
    def y_paths(self) -> list[str]:
        return list(self.y.values()) if isinstance(self.y, dict) else [self.y]

    def pick(self, document: Any) -> dict[str, Any]:
        """The document in our own shape, with `dx` and `count`. One in our shape already is passed through.

        Keys are taken in any letter case only where the samples are not found otherwise.
        """
        rows = self._rows(document, loosely=False)
        if all(row is None for row in rows) and is_ours(document):
            return {key: document.get(key) for key in OWN_KEYS}
        if loosely := any(row is None for row in rows):
            rows = self._rows(document, loosely=True)
        x = joined(search(self.x, document, loosely=loosely or self.x != "x"))
        rows = rows if x is None else [joined(row) for row in rows]
        picked = {
            "id": search(self.id, document, loosely=loosely),
            "model": search(self.model, document, loosely=loosely),
            "x": x,
            "y": dict(zip(self.y, rows, strict=True)) if isinstance(self.y, dict) else rows[0],
            "meta": {name: search(path, document, loosely=loosely) for name, path in self.meta.items()}
            if isinstance(self.meta, dict)
            else search(self.meta, document, loosely=loosely),
        }
        needed = list(zip(self.y_paths, rows, strict=True))
        needed += [] if self.x in ("x", None) else [(self.x, x)]
        for name in ("machine", "timestamp"):  # these never cost a curve its verdict
            with contextlib.suppress(CurveError):
                picked[name] = search(getattr(self, name), document, loosely=loosely)
        for name, path in (("dx", self.dx), ("count", self.count)):
            if path and not (is_ours(document) and document.keys() <= set(OWN_KEYS)):
                picked[name] = path if _CONSTANT.fullmatch(path) else search(path, document, loosely=True)
                needed.append((path, picked[name]))
        for path, value in needed:
            if value is None:
                raise CurveError(f"nothing lies at the path {path}; {describe_lists(document)}")
        if self.y == "y" and isinstance(document, dict):  # our own shape, which this mapping only adds to
            mapped = [name for name in ("id", "model", "machine", "timestamp") if getattr(self, name)]
            picked |= {name: document.get(name) for name in mapped if picked.get(name) is None}
        return picked

    def _rows(self, document: Any, *, loosely: bool) -> list[Any]:
        """A list of pairs stays as it is, unless it was gathered from several steps."""
        found = [(path, search(path, document, loosely=loosely)) for path in self.y_paths]
        return [row if are_pairs(row) and not _GATHERS.search(path) else joined(row) for path, row in found]


def joined(samples: Any) -> Any:
    """Lists of lists, end to end. None if there is no sample."""
    while isinstance(samples, list) and samples and all(isinstance(part, list) for part in samples):
        samples = [sample for part in samples for sample in part]
    if isinstance(samples, list) and all(sample is None for sample in samples):
        return None
    return samples


def own_fields(document: dict[str, Any]) -> dict[str, Any]:
    """Beside a lower-case y, a key such as Model is the sender's own business, and is passed over."""
    if "y" in document:
        return document
    return {key: member(document, key) for key in OWN_KEYS}


def is_ours(document: Any) -> bool:
    y = document.get("y") if isinstance(document, dict) else None
    return isinstance(y, list | dict) or is_series(y)


def check_path(path: str, setting: str) -> None:
    if not is_path(path):
        raise MonitorError(
            f"{setting}: {path!r} is not a JMESPath expression. A key with spaces or signs goes "
            'in double quotes, as in "tightening steps"[].graph."torque values"'
        )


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
    lists = [value for value in values if isinstance(value, list)]
    if len(values) == 1 and are_pairs(values[0]) and type(values[0][0][1]) in (int, float):
        yield path or "@", key, len(values[0])
    elif items := [item for value in lists for item in value[:200]][:1000]:
        yield from _walk(items, f"{path}[]", key)
    members: dict[str, list[Any]] = {}
    for value in values:
        for name in list(value)[:200] if isinstance(value, dict) else ():
            members.setdefault(name, []).append(value[name])
    for name, inner in list(members.items())[:200]:
        yield from _walk(inner, f"{path}.{quoted(name)}".removeprefix("."), name)
