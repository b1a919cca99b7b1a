"""From YAML text to entries that know their place, and from entries to checked structs.

Every value stays text until the type that it must have is known, so a password 0123 or a model named `no`
means what it says. Errors never quote the file's text, the environment or anything under `kafka.client`.
"""

import os
import re
import typing
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import yaml

from monitor.errors import MonitorError, suggest

MOST_BYTES = 2**20
MOST_ENTRIES = 100_000  # once aliases are expanded
DEEPEST = 12

Shape = TypeVar("Shape", bound=msgspec.Struct)

# A variable is swapped for a mark before parsing, so that it may stand inside {...} too, and its value is put
# in afterwards, so that no character in it is ever read as YAML.
_VARIABLE = re.compile(r"\$\$\{|\$\{([A-Za-z_]\w*)(?::-([^}\n]*))?\}")
_MARK = re.compile("\ue000([0-9]+)\ue001")
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_WORDS = {
    "Expected": "give",
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "array": "a list",
    "object": "a mapping",
    " | null": "",
    " | ": " or ",
}
_JARGON = re.compile("|".join(rf"\b{re.escape(word)}\b" for word in _WORDS))


@dataclass(frozen=True, repr=False)
class Entry:
    where: str  # the file and the line
    keys: tuple[str, ...]
    value: "str | list[Entry] | dict[str, Entry] | None"
    written: str = ""  # a single value, with its variables not filled in

    def error(self, problem: str) -> MonitorError:
        keys = self.keys[:3] if "client" in self.keys[:2] else self.keys
        name = ".".join(key if key.isprintable() else repr(key) for key in keys) or "the config"
        return MonitorError(f"{self.where}: {name} {problem}")

    def refused(self, remedy: str) -> MonitorError:
        if not isinstance(self.value, str):
            shown = "a mapping" if isinstance(self.value, dict) else "a list" if self.value else "empty"
        else:
            shown = "not valid" if "client" in self.keys[:2] else f"{self.written!r:.80}"
        return self.error(f"is {shown}; {remedy}")

    def mapping(self, known: Collection[str] | None = None) -> dict[str, "Entry"]:
        """Its entries, less those that were left empty."""
        if self.value is None:
            return {}
        if not isinstance(self.value, dict):
            raise self.error("must be a mapping; write `key: value` lines, indented, with a space after :")
        for key, entry in self.value.items():
            if known is not None and key not in known:
                for_client = key.startswith(("sasl", "ssl", "security")) and self.keys[:1] != ("messages",)
                remedy = "put it under kafka.client" if for_client else suggest(key, known)
                raise entry.error(f"is not a known key; {remedy}")
        return {key: entry for key, entry in self.value.items() if entry.value is not None}

    def path(self, folder: Path) -> Path:
        if not isinstance(self.value, str) or not self.value:
            raise self.refused("give a path, relative to the config file or absolute")
        return folder / os.path.expanduser(self.value)  # noqa: PTH111 (Path's raises for an unknown user)

    def plain(self, guess: bool = False) -> Any:
        """As text, lists and dicts. With `guess`, what looks like a number or a switch becomes one."""
        if isinstance(self.value, dict):
            return {key: entry.plain(guess) for key, entry in self.value.items()}
        if isinstance(self.value, list):
            return [entry.plain(guess) for entry in self.value]
        if self.value is None or not guess:
            return self.value
        if re.fullmatch(r"-?[0-9][0-9_]{0,30}(?<!_)", self.value):
            return int(self.value.replace("_", ""))
        if re.fullmatch(r"-?[0-9]+\.[0-9]+", self.value):
            return float(self.value)
        return _SWITCHES.get(self.value.lower(), self.value)

    def to(self, kind: Any) -> Any:
        """Its value as this type. A single value stands for a list of one."""
        for option in (kind, *typing.get_args(kind)):
            if isinstance(option, msgspec.StructMeta) and typing.get_origin(kind) is not dict:
                return self.struct(option)  # type: ignore[arg-type]
        problems = []
        for reading in (self.plain(), self.plain(guess=True), [self.plain()]):
            try:
                return msgspec.convert(reading, kind, strict=False)
            except msgspec.ValidationError as error:
                problems.append(str(error).partition(" - at ")[0].partition(", got")[0])
        wanted = msgspec.inspect.type_info(kind)
        for option in getattr(wanted, "types", [wanted]):
            if isinstance(option, msgspec.inspect.LiteralType):
                raise self.refused(suggest(self.written, map(str, option.values)))
            if isinstance(option, msgspec.inspect.Metadata) and option.extra_json_schema:
                raise self.refused(f"give {option.extra_json_schema['description']}")
        raise self.refused(_JARGON.sub(lambda found: _WORDS[found[0]], problems[0].replace("`", "")))

    def struct(self, shape: type[Shape], others: Collection[str] = (), **ready: Any) -> Shape:
        """Its entries as a struct. Keys among `others` are passed over; `ready` fields are taken as given."""
        fields = {each.encode_name: each for each in msgspec.structs.fields(shape) if each.name not in ready}
        entries = self.mapping([*fields, *others])
        given = {field.name: entries[key].to(field.type) for key, field in fields.items() if key in entries}
        for key, entry in self.value.items() if isinstance(self.value, dict) else ():
            if entry.value is None and key in fields and type(None) in typing.get_args(fields[key].type):
                given[fields[key].name] = None
        try:
            return shape(**given, **ready)
        except (ValueError, MonitorError) as error:
            raise self.error(f"is not valid: {error}") from None


def read_entries(path: Path) -> Entry:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise MonitorError(f"{path}: {error.strerror}; give a YAML config file") from None
    if len(content) > MOST_BYTES:
        raise MonitorError(f"{path} is over {MOST_BYTES >> 20} MiB; give a YAML config file")
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        raise MonitorError(f"{path} is not UTF-8 text; save the config as UTF-8") from None
    return _Document(path, text).root()


class _Document:
    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._variables = {str(found.start()): found for found in _VARIABLE.finditer(text)}
        self._text = _VARIABLE.sub(lambda found: f"\ue000{found.start()}\ue001", text)
        self._entries = 0

    def root(self) -> Entry:
        try:
            node = yaml.compose(self._text, yaml.SafeLoader)
        except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
            marks = (getattr(error, name, None) for name in ("context_mark", "problem_mark"))
            lines = " to ".join(map(str, sorted({mark.line + 1 for mark in marks if mark})))
            raise MonitorError(
                f"{self._path}{lines and ', line '}{lines}: this is not valid YAML; indent with spaces, "
                "close every bracket and quote, and put quotes around values that hold any of : # * & ! % @"
            ) from None
        return Entry(str(self._path), (), None) if node is None else self._entry(node, node, (), 0)

    def _entry(self, node: yaml.Node, at: yaml.Node, keys: tuple[str, ...], depth: int) -> Entry:
        place = Entry(f"{self._path}, line {at.start_mark.line + 1}", keys, None)
        self._check(node, place, depth)
        if isinstance(node, yaml.SequenceNode):
            return Entry(place.where, keys, [self._entry(item, item, keys, depth + 1) for item in node.value])
        if isinstance(node, yaml.MappingNode):
            return Entry(place.where, keys, dict(self._items(node, place, depth + 1)))
        if node.tag.endswith(":null"):
            return place
        written = _MARK.sub(lambda mark: (self._variables.get(mark[1]) or mark)[0], node.value)
        return Entry(place.where, keys, self._filled(node.value, place), written)

    def _check(self, node: yaml.Node, place: Entry, depth: int) -> None:
        self._entries += 1
        if depth > DEEPEST or self._entries > MOST_ENTRIES:
            raise place.error("is nested too deeply, or its aliases repeat too much; write it out")
        if not node.tag.startswith("tag:yaml.org,2002:"):
            raise place.error("starts with !, which YAML reads as a tag; put quotes around the value")
        if isinstance(node, yaml.ScalarNode) and not node.style and node.start_mark.line < node.end_mark.line:
            raise place.error("runs on into the next line; check that line's indentation and its colon")

    def _items(self, node: yaml.MappingNode, place: Entry, depth: int) -> Iterator[tuple[str, Entry]]:
        """Those merged in with << come first, so that the mapping's own override them."""
        for key, value in node.value:
            if key.tag.endswith(":merge"):
                for merged in reversed(value.value) if isinstance(value, yaml.SequenceNode) else [value]:
                    yield from self._entry(merged, key, place.keys, depth).mapping().items()
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or (
                node.flow_style and value.value == "" and not value.style
            ):
                raise place.error(
                    "has an entry without a value; put a space after each colon, and quotes around values "
                    "that hold a comma"
                )
            if not key.tag.endswith(":merge"):
                name = self._filled(key.value, place)
                entry = self._entry(value, key, (*place.keys, name), depth)
                if name in seen:
                    raise entry.error("is given twice; keep one")
                seen.add(name)
                yield name, entry

    def _filled(self, text: str, place: Entry) -> str:
        def value(mark: re.Match[str]) -> str:
            if mark[1] not in self._variables:
                return mark[0]
            name, default = self._variables[mark[1]].groups()
            if name is None:
                return "${"
            if default is None and name not in os.environ:
                raise place.error(
                    f"needs the environment variable {name}, which is not set; set it, or give a default "
                    f"as ${{{name}:-value}}"
                )
            return os.environ.get(name) or default or ""

        filled = _MARK.sub(value, text)
        if re.search("[\0\ud800-\udfff]", filled):
            raise place.error("holds a character that is not text; write it in UTF-8")
        return filled
