"""JSON and JSON Lines files: curves in our own shape, in any shape with paths given, or plain tables."""

import contextlib
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import msgspec

from monitor.errors import CurveError, MonitorError
from monitor.formats.messages.arrays import is_series
from monitor.formats.messages.document import to_curve
from monitor.formats.messages.fields import Fields, describe_lists, is_ours, number_lists
from monitor.formats.messages.limits import Budget
from monitor.formats.messages.paths import is_path, member, quoted
from monitor.formats.messages.payload import parse_json
from monitor.formats.messages.wrappers import Unwrapper
from monitor.formats.options import Found, ReadOptions, is_none, option
from monitor.formats.tables import names
from monitor.formats.tables.cutting import cut_table
from monitor.formats.tables.parsing import parse_table

_PADDING = b"\0 \t\r\n\f\v"

Records = Iterable[tuple[int, Any]]
"""JSON values, each with its place in the file."""


def read_json(content: bytes, options: ReadOptions, advance: Callable[[float], None]) -> Found:
    """`content` is UTF-8, with no byte-order mark."""
    if b"\n" not in content:
        content = content.replace(b"\r", b"\n")
    if _has_value_a_line(content):
        return read_records(_lines(content, advance), options, "line")
    document = parse_json(content.rstrip(_PADDING))
    if not isinstance(document, list):
        document = _unwrapped(document, options)
    if isinstance(document, dict) and not options.fields:
        document = _from_pandas(document)
    if isinstance(document, dict) and not options.fields and not is_ours(document):
        lists = [value for value in document.values() if isinstance(value, list) and value]
        if len(lists) == 1 and (is_ours(lists[0][0]) or (isinstance(lists[0][0], list) and not options.y)):
            document = lists[0]  # {"curves": [...]}
    if isinstance(document, list) and not _is_one_curve(document, options):
        return read_records(enumerate(document, 1), options, "item")
    return read_records([(1, document)], options, None)


def read_records(records: Records, options: ReadOptions, place: str | None) -> Found:
    """`place` is what the records' numbers count, or None where the file is one record."""
    records = _opened(records, options)
    first = next(records, None)
    if first is None:
        raise MonitorError("it holds no curves; check that the export has finished")
    records = itertools.chain([first], records)
    if place and not options.fields and _is_flat(first[1]) and not _is_controllers(first[1]):
        return cut_table(parse_table(_rows(records, first[1], place), options, line_word=place), options)
    if not place and not options.fields and _is_columns(first[1]):
        columns = [[name, *values] for name, values in first[1].items()]
        rows = enumerate([_text(cell) for cell in row] for row in itertools.zip_longest(*columns))
        return cut_table(parse_table(rows, options, line_word="item"), options)

    fields = _fields(first[1], options)
    curves = []
    for number, record in records:
        try:
            curves.append(to_curve(record, fields))
        except CurveError as error:
            raise MonitorError(f"{place} {number}: {error}" if place else str(error)) from None
    form = {"line": "one a line", "item": "one an item", "row": "one a row", None: "one a file"}[place]
    guessed = (
        fields is not None and options.fields is None and options.x is None and fields.x not in ("x", None)
    )
    paths = [] if fields is None else [f"x: {fields.x}", f"y: {fields.y}"]
    return Found(curves, form, [f"x from {fields.x}"] if fields and guessed else [], paths)


def _opened(records: Records, options: ReadOptions) -> Iterator[tuple[int, Any]]:
    """Records that were saved from a topic come in its wrappers, and may hold several curves each."""
    for number, record in records:
        inner = _unwrapped(record, options)
        several = (
            isinstance(inner, list) and inner and is_ours(inner[0]) and not _is_one_curve(inner, options)
        )
        for document in inner if several else [inner]:
            yield number, document


def _unwrapped(record: Any, options: ReadOptions) -> Any:
    if isinstance(record, list) or is_ours(record) or any(n.startswith("payload") for n in options.names):
        return record
    paths = options.fields.y_paths if options.fields else list(filter(is_path, options.y_names))
    unwrapper = Unwrapper(y_paths=paths or ["y"])
    with contextlib.suppress(CurveError):
        inner = unwrapper.holding_samples(unwrapper.layers(record, Budget()))
        return inner if isinstance(inner, dict | list) else record
    return record


def _is_controllers(record: Any) -> bool:
    """Whether a flat record has our own y, as one string or as y[0], y[1], ..., and so is no table's row."""
    y = member(record, "y")
    return is_series(y) or (isinstance(y, dict) and all(key.endswith("]") for key in y))


def _from_pandas(document: dict[str, Any]) -> Any:
    """A data frame's default and "split" forms, as lists that are read as a table."""
    if {"columns", "data"} <= document.keys() <= {"columns", "data", "index"}:
        return [document["columns"], *document["data"]]
    columns = list(document.values())
    if columns and all(
        isinstance(each, dict) and each.keys() == columns[0].keys() and _is_flat(each) for each in columns
    ):
        return [list(document), *([each[row] for each in columns] for row in columns[0])]
    return document


def _has_value_a_line(content: bytes) -> bool:
    first = re.match(rb"\s*+([^\n]*+)\n\s*+\S", content)
    try:
        return first is not None and parse_json(first[1].rstrip(_PADDING)) is not None
    except CurveError:
        return first is not None and bool(re.search(rb"\}\s*\n\{", content[: first.end()]))


def _lines(content: bytes, advance: Callable[[float], None]) -> Iterator[tuple[int, Any]]:
    buffer = io.BytesIO(content)
    for number, line in enumerate(buffer, 1):
        if number % 100 == 0:
            advance(buffer.tell() / len(content))
        if line.strip(_PADDING):
            yield number, parse_json(line.rstrip(_PADDING), number)


def _is_one_curve(items: list[Any], options: ReadOptions) -> bool:
    """Whether the paths start at the list, as [].force does."""
    y = options.fields.y if options.fields else {name: name for name in options.y_names}
    return any(path.startswith(("[", "@")) for path in (y.values() if isinstance(y, dict) else [y]))


def _is_flat(record: Any) -> bool:
    cells = record.values() if isinstance(record, dict) else record if isinstance(record, list) else [record]
    return not any(isinstance(cell, list | dict) for cell in cells)


def _is_columns(document: Any) -> bool:
    """An object of nothing but lists, such as {"time": [...], "force": [...]}."""
    return (
        isinstance(document, dict)
        and bool(document)
        and not is_ours(document)
        and all(isinstance(values, list) and _is_flat(values) for values in document.values())
    )


def _rows(records: Records, first: Any, place: str) -> Iterator[tuple[int, list[str]]]:
    if isinstance(first, dict):
        yield 0, list(first)
    for number, record in records:
        if isinstance(first, dict):
            if not isinstance(record, dict) or not record.keys() <= first.keys():
                raise MonitorError(f"{place} {number} has other keys than the first; give all the same keys")
            record = [record.get(name) for name in first]
        yield number, [_text(cell) for cell in (record if isinstance(record, list) else [record])]


def _text(cell: Any) -> str:
    return "" if cell is None else str(cell)


def _fields(document: Any, options: ReadOptions) -> Fields | None:
    """The mapping, with the options x, y and id laid over it."""
    ours = is_ours(document) or _is_controllers(document)
    timed = ours and "x" not in document and any(map(names.is_axis, document))
    settled = options.fields or (ours and not timed) or not isinstance(document, dict)
    if settled and options.x is options.y is options.id is None:
        return options.fields
    lists = number_lists(document)
    base = options.fields or (Fields() if ours else _foreign(document))
    changes: dict[str, Any] = {}
    axes = [path for path, key in lists.items() if names.is_axis(key)]
    if options.x is not None:
        changes["x"] = None if is_none(options.x) else _path(str(options.x), document, lists)
    elif len(axes) == 1 and not options.fields and (timed or not ours):
        changes["x"] = axes[0]
    if options.id is not None:
        changes["id"] = None if is_none(options.id) else _path(str(options.id), document, {})
    paths = [_path(name, document, lists) for name in options.y_names]
    if not paths and not options.fields and not ours:
        paths = [path for path in lists if path != changes.get("x")]
        if len(paths) != 1:
            example = option(
                "y", lists[paths[0]] if paths and list(lists.values()).count(lists[paths[0]]) == 1 else "PATH"
            )
            raise MonitorError(
                f'there is no "y", and {describe_lists(document)}. Name the samples by key or path, '
                f"as in {example}, "
                "and x likewise"
            )
    if paths:
        keys = [re.sub(r'^.*\.|[\[\]*"]', "", path) if path not in lists else lists[path] for path in paths]
        keys = [key if key and keys.count(key) == 1 else path for key, path in zip(keys, paths, strict=True)]
        changes["y"] = dict(zip(keys, paths, strict=True))
    return msgspec.structs.replace(base, **changes)


def _foreign(document: Any) -> Fields:
    """In JSON of another shape, only the id is taken to mean what ours does."""
    ids = [key for key in document if key.lower() == "id"] if isinstance(document, dict) else []
    is_named = len(ids) == 1 and type(document[ids[0]]) in (str, int)
    return Fields(id=ids[0] if is_named else "id", model=None, machine=None, timestamp=None, meta=None)


def _path(name: str, document: Any, lists: dict[str, str]) -> str:
    """A key, at whatever depth, or else a JMESPath expression."""
    for key in document if isinstance(document, dict) else ():
        if names.folded(key) == names.folded(name) and (not lists or isinstance(document[key], list)):
            return quoted(key)
    found = [path for path, key in lists.items() if names.folded(key) == names.folded(name)]
    if len(found) > 1:
        raise MonitorError(f"{name!r} lies in several places; give one of the paths {', '.join(found[:8])}")
    if not found and not is_path(name):
        raise MonitorError(f"{name!r} is neither a key nor a JMESPath expression; {describe_lists(document)}")
    return found[0] if found else name
