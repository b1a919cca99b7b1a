"""The settings that would read messages of an unknown shape, guessed from a few of them.

A guess goes by names and sizes, so it is only ever shown to a person, and never applied by itself.
"""

import contextlib
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.errors import CurveError
from monitor.formats.messages.arrays import as_number, to_columns, to_samples, to_x
from monitor.formats.messages.fields import Fields, is_ours, joined, own_fields
from monitor.formats.messages.limits import Budget
from monitor.formats.messages.paths import NUMBERED, member, quoted, search
from monitor.formats.messages.timestamps import parse_time
from monitor.formats.messages.wrappers import Unwrapper
from monitor.formats.tables import names
from monitor.types import Floats

MOST_KEYS = 200  # of one object, that are looked at
MOST_CHANNELS = 16

_BOXES = {"value", "values", "v", "body", "data", "array"}  # keys that say nothing of what they hold
_TAG_NAMES = ("name", "tag", "tagname", "channel", "signal", "nodeid", "displayname", "key", "id")
_STEPS = re.compile(r".*(step|stage|phase|segment|stufe|schritt)e?[sn]?")
_COUNT = re.compile(r".*(count|len|length|size|points|samples|anzahl|valid).*|n|num")
_SURE_COUNT = re.compile(r".*(valid|point|sample|punkte).*")
_STEP = re.compile(
    r"d[xt]|(delta|step) ?[xt]?|(.* )?(interval|increment|period)( .*)?|(sample|sampling) time.*|abtast.*"
)
_PART = re.compile(r"(.* )?(part|serial|sn|dmc|barcode|workpiece|teil|bauteil|serien).*")
_NO_PART = re.compile(
    r".*(message|msg|publisher|writer|node|schema|client|type|status|program|tool|result).*"
)
_MACHINE = re.compile(r"(machine|maschine|station|device|equipment|asset|anlage|publisher)( ?(id|name|no))?")


class _Leaf(NamedTuple):
    path: str
    name: str  # the last key on the way that says what it is
    value: Any

    @property
    def words(self) -> str:
        return names.bare(self.name.rpartition(".")[2])


def guess_settings(messages: Sequence[Any], unwrapper: Unwrapper, models: Collection[str]) -> dict[str, Any]:
    """`unwrap`, `each` and `fields`, as far as they are needed. Empty if the first message has no samples."""
    try:
        inner = unwrapper.layers(messages[0], Budget())[-1]
    except CurveError:
        return {}
    settings = _wrapping(inner, unwrapper)
    is_one_curve = (
        isinstance(inner, list) and not settings and not _has_arrays(inner) and _arrays(list(_leaves(inner)))
    )
    opener = Unwrapper(
        settings.get("unwrap"), settings.get("each"), ["@" if is_one_curve else "y"], unwrapper.binary
    )
    documents: list[Any] = []
    for message in messages:
        with contextlib.suppress(CurveError):
            documents += list(opener.split(message, Budget()).values())[:3]
    documents = [each for each in documents if not isinstance(each, CurveError)]
    first = next((each for each in documents if _arrays(list(_leaves(each)))), None)
    if first is None:
        return {}
    fields = _fields(first, documents, models)
    return settings | ({"fields": fields} if fields else {})


def _wrapping(document: Any, unwrapper: Unwrapper) -> dict[str, str]:
    """Where the message proper lies, and where its list of curves."""
    if isinstance(document, list) and document and _has_arrays(document[0]):
        document = document[0]
    if is_ours(document):
        return {}
    for path, name, value in _leaves(document, into_lists=False):
        items = value if isinstance(value, list) else []
        if is_ours(value):
            return {"unwrap": path}
        if items and _has_arrays(items[0]) and not _tag_key(items) and not _STEPS.fullmatch(names.bare(name)):
            return {"each": path}
        if isinstance(value, str | dict) and _has_arrays(inner := _opened(value, unwrapper)):
            return {"unwrap": path} | {k: v for k, v in _wrapping(inner, unwrapper).items() if k == "each"}
        for key, wrapped in items[0].items() if items and isinstance(items[0], dict) else ():
            if isinstance(wrapped, str) and _has_arrays(_opened(wrapped, unwrapper)):
                return {"each": f"{path.removeprefix('@')}[].{quoted(key)}"}
    return {}


def _opened(value: Any, unwrapper: Unwrapper) -> Any:
    with contextlib.suppress(CurveError):
        layers = unwrapper.layers(value, Budget())
        if len(layers) > 1 and not _arrays([_Leaf("", "", layers[-1])]):
            return layers[-1]
    return None


def _has_arrays(document: Any) -> bool:
    if isinstance(document, list):
        return bool(document) and isinstance(document[0], dict) and _has_arrays(document[0])
    return isinstance(document, dict) and bool(_arrays(list(_leaves(document))))


def _fields(document: Any, documents: Sequence[Any], models: Collection[str]) -> dict[str, Any]:
    leaves = list(_leaves(document))
    arrays = _arrays(leaves)
    singles = [leaf for leaf in leaves if type(leaf.value) in (str, int, float) and leaf.path not in arrays]

    def first(*tests: Callable[[_Leaf], Any]) -> str | None:
        return next((leaf.path for test in tests for leaf in singles if test(leaf)), None)

    axes = [path for path, (leaf, _) in arrays.items() if names.is_axis(leaf.words)]
    axes += [
        p for p, (leaf, row) in arrays.items() if names.is_travel(leaf.words) and (np.diff(row) >= 0).all()
    ]
    x = axes[0] if axes and len(arrays) > 1 else None
    channels = [leaf for path, (leaf, _) in arrays.items() if path != x and not names.is_axis(leaf.words)]
    channels = channels[:MOST_CHANNELS] or [next(iter(arrays.values()))[0]]
    by_name = {leaf.name.rpartition(".")[2].lower(): leaf.path for leaf in channels}
    y = by_name if len(by_name) == len(channels) else {leaf.path: leaf.path for leaf in channels}
    found = {
        "id": first(
            lambda leaf: _PART.fullmatch(leaf.words) and not _NO_PART.fullmatch(leaf.words),
            lambda leaf: names.is_id(leaf.words) and "name" not in leaf.words and _names_part(leaf),
        ),
        "model": first(lambda leaf: str(leaf.value) in models),
        "machine": first(lambda leaf: _MACHINE.fullmatch(leaf.words)),
        "timestamp": first(_is_time),
        "x": x,
        "y": channels[0].path if len(channels) == 1 else y,
        "dx": None if x else first(lambda leaf: _STEP.fullmatch(leaf.words) and as_number(leaf.value)),
        "count": first(lambda leaf: _is_count(leaf, channels[0].path, documents)),
    }
    return _beyond_defaults(found, document, models)


def _beyond_defaults(found: dict[str, Any], document: Any, models: Collection[str]) -> dict[str, Any]:
    """What differs from our own shape, with null for a key of ours that means something else here."""
    own = own_fields(document) if isinstance(document, dict) else {}
    if (
        is_ours(document)
        and not isinstance(found["y"], str)
        and all(p[:2] == "y." for p in found["y"].values())
    ):
        found["y"] = None
    fields = {key: path for key, path in found.items() if path and path != getattr(Fields(), key)}
    misused = {
        "id": isinstance(own.get("id"), dict | list),
        "model": own.get("model") is not None and bool(models) and str(own["model"]) not in models,
        "x": own.get("x") is not None and not found["x"],
        "meta": not isinstance(own.get("meta"), dict | None),
    }
    misused["model"] |= isinstance(own.get("model"), dict | list)
    return fields | {key: None for key, is_so in misused.items() if is_so and key not in fields}


def _names_part(leaf: _Leaf) -> bool:
    return not (_NO_PART.fullmatch(leaf.words) or _MACHINE.fullmatch(leaf.words))


def _is_time(leaf: _Leaf) -> bool:
    moment = parse_time(leaf.value)
    is_named = names.is_time(leaf.words) or re.search("time|date|zeit|datum", leaf.words)
    return bool(moment and moment.year >= 2000 and (is_named or ":" in str(leaf.value)))


def _is_count(leaf: _Leaf, y_path: str, documents: Sequence[Any]) -> bool:
    """A number named like a count, past which the samples are all alike; or named beyond doubt."""
    if not _COUNT.fullmatch(leaf.words) or _STEP.fullmatch(leaf.words):
        return False
    padded = []
    for document in documents:
        count, row = as_number(search(leaf.path, document)), _row(search(y_path, document, loosely=True))
        if count is not None and row is not None:
            if not (count.is_integer() and 3 <= count <= len(row)):
                return False
            padded.append(len(np.unique(row[int(count) :])) <= 1)
    return bool(padded) and (all(padded) or bool(_SURE_COUNT.fullmatch(leaf.words)))


def _arrays(leaves: Sequence[_Leaf]) -> dict[str, tuple[_Leaf, Floats]]:
    """Those that hold the longest run of samples, by path. One that never changes is no channel."""
    rows = [(leaf, row) for leaf in leaves if (row := _row(leaf.value)) is not None]
    rows = [(leaf, row) for leaf, row in rows if len(np.unique(row)) > 1] or rows
    longest = max((len(row) for _, row in rows), default=0)
    return {leaf.path: (leaf, row) for leaf, row in rows if len(row) == longest}


def _row(value: Any) -> Floats | None:
    if not isinstance(value, list | dict | str):
        return None
    with contextlib.suppress(CurveError):
        channels, _ = to_columns(value)
        if isinstance(value, dict) and channels.keys() <= value.keys():
            return None  # an object of channels, each of which is a leaf itself
        values = next(iter(channels.values()))
        row = to_x(values) if values and isinstance(values[0], str) else to_samples(values, "y")
        return row if len(row) >= 3 and not np.isnan(row).all() else None
    return None


def _stems(document: dict[str, Any]) -> list[str]:
    """Those of keys such as force[0], force[1], ..."""
    stems = dict.fromkeys(found[1] for found in map(NUMBERED.fullmatch, document) if found and found[1])
    return [stem for stem in list(stems)[:MOST_KEYS] if stem not in document and member(document, stem)]


def _tag_key(items: list[Any]) -> str | None:
    """The key that names each item, in a list of tags such as [{"name": "Force", "value": [...]}, ...]."""
    if len(items) > MOST_KEYS or not all(isinstance(item, dict) for item in items):
        return None
    has_arrays = [_has_arrays(item) for item in items]
    for key in sorted(items[0], key=lambda key: key.lower() == "id") if any(has_arrays) else ():
        tags = [item.get(key) for item in items]
        if key.lower() in _TAG_NAMES and all(isinstance(tag, str) for tag in tags):
            is_part = key.lower() == "id" and all(has_arrays) and "v" not in items[0]
            is_boxed = all(_BOXES & {key.lower() for key in item} for item in items if _has_arrays(item))
            if len(set(tags)) == len(tags) and not is_part and (is_boxed or not all(has_arrays)):
                return key
    return None


def _leaves(value: Any, path: str = "", name: str = "", into_lists: bool = True) -> Iterator[_Leaf]:
    """Everything in a document that a path leads to, the outer before the inner."""
    stems = _stems(value) if isinstance(value, dict) else []
    if not stems:
        yield _Leaf(path or "@", name, value)
    if isinstance(value, dict):
        for stem in stems:
            yield _Leaf(f"{path}.{quoted(stem)}".removeprefix("."), stem, member(value, stem))
        keys = [key for key in value if not (found := NUMBERED.fullmatch(key)) or found[1] not in stems]
        for key in keys[:MOST_KEYS]:
            own = name if key.lower() in _BOXES and name else key
            yield from _leaves(value[key], f"{path}.{quoted(key)}".removeprefix("."), own, into_lists)
    elif into_lists and isinstance(value, list) and value and isinstance(value[0], dict):
        if key := _tag_key(value):
            for item in value:
                tag = item[key].replace("'", "\\'")
                rest = {other: inner for other, inner in item.items() if other != key}
                yield from _leaves(rest, f"{path}[?{quoted(key)}=='{tag}'] | [0]", item[key])
        elif _row(value) is None:
            for inner, own, _ in list(_leaves(value[0], "", name))[1:]:
                with contextlib.suppress(CurveError):
                    yield _Leaf(f"{path}[].{inner}", own, joined(search(f"[].{inner}", value)))
