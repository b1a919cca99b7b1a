"""Protobuf, by a descriptor or the text of a .proto file. Fields keep the names that the schema gives them.

A number that was left out is 0, as Protobuf has it; text or a list that is empty counts as absent. A
message is measured against the limits before it is parsed.
"""

import base64
import importlib
import importlib.util
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from google.protobuf.descriptor import FieldDescriptor as Field
from google.protobuf.message import DecodeError

from monitor.errors import suggest
from monitor.formats.messages.limits import Budget
from monitor.formats.messages.schemas.wire import Cursor, Schema, misfit

COMPILE_SECONDS = 60

_MAIN = "curve-monitor-message.proto"
_LOW_BYTES = bytes(range(128))  # each ends one varint
_WIDTHS = dict.fromkeys((Field.TYPE_DOUBLE, Field.TYPE_FIXED64, Field.TYPE_SFIXED64), 8)
_WIDTHS |= dict.fromkeys((Field.TYPE_FLOAT, Field.TYPE_FIXED32, Field.TYPE_SFIXED32), 4)
_VARINT, _FIXED64, _SIZED, _FIXED32 = 0, 1, 2, 5  # the wire types


class ProtobufReader:
    """Of these FileDescriptorProtos, the last holds the message. Raises ValueError if they are not valid."""

    def __init__(self, files: Sequence[Any], message: str | None = None) -> None:
        self._pool = descriptor_pool.DescriptorPool()
        self._files = {file.name: file for file in files}
        self._added: set[str] = set()
        try:
            for file in files:
                self._add(file)
            self._main = files[-1]
            self._chosen = None if message is None else self._by_name(message)
        except (TypeError, LookupError) as error:
            raise ValueError(str(error)) from None

    @classmethod
    def from_registry(cls, schema: Schema) -> "ProtobufReader":
        """A registry gives descriptors in base64 if it can, and otherwise the text."""
        texts = {**schema.references, _MAIN: schema.text}
        files = {name: _descriptor(name, text) for name, text in texts.items()}
        if sources := [name for name, file in files.items() if file is None]:
            with tempfile.TemporaryDirectory() as folder:
                for name in sources:
                    if not re.fullmatch(r"(\w[\w.-]*/)*\w[\w.-]*", name):
                        raise ValueError(f"it imports {name!r}, which is no plain relative path")
                    Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                    Path(folder, name).write_text(texts[name], encoding="utf-8")
                files |= {file.name: file for file in _compiled(Path(folder), sources)}
        main = files.pop(_MAIN)
        return cls([*files.values(), main])

    @classmethod
    def from_file(cls, path: Path, message: str | None) -> "ProtobufReader":
        """A .proto file, with its imports beside it, or a descriptor set."""
        try:
            files = _compiled(path.parent, [path.name]) if path.suffix == ".proto" else _set_in(path)
        except DecodeError:
            files = []
        names = [each.name for each in files[-1].message_type] if files else []
        if message is None and len(names) != 1:
            raise ValueError(
                f"it has several messages; name one of {', '.join(names)} as `schema_message`"
                if names
                else "it is no Avro schema, .proto file or descriptor set"
            )
        return cls(files, message or f"{files[-1].package}.{names[0]}".lstrip("."))

    def read(self, payload: bytes, budget: Budget, indexes: Sequence[int] = (0,)) -> Any:
        """`indexes` lead to the message among those of its file."""
        try:
            descriptor = self._chosen or self._by_indexes(indexes)
            _measure(descriptor, payload, Cursor(payload), len(payload), budget, 1)
            return _document(message_factory.GetMessageClass(descriptor).FromString(payload))
        except (ValueError, DecodeError, json_format.Error) as error:
            raise misfit("Protobuf", error) from None

    def _add(self, file: Any) -> None:
        """After its imports. Registries leave out those that come with Google's and Confluent's libraries."""
        if file.name in self._added:
            return
        self._added.add(file.name)
        for name in file.dependency:
            self._add(self._files.get(name) or _built_in(name))
        self._pool.Add(file)

    def _by_name(self, name: str) -> Any:
        known = [f"{f.package}.{m.name}".lstrip(".") for f in self._files.values() for m in f.message_type]
        try:
            return self._pool.FindMessageTypeByName(next((k for k in known if k.endswith(f".{name}")), name))
        except KeyError:
            raise ValueError(f"it has no message {name!r}; {suggest(name, known)}") from None

    def _by_indexes(self, indexes: Sequence[int]) -> Any:
        names, messages = [self._main.package], self._main.message_type
        for index in indexes:
            if not 0 <= index < len(messages):
                raise ValueError(f"the schema has no message at the indexes {list(indexes)}")
            names.append(messages[index].name)
            messages = messages[index].nested_type
        return self._pool.FindMessageTypeByName(".".join(names).lstrip("."))


def _descriptor(name: str, text: str) -> Any:
    try:
        file = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    except (ValueError, DecodeError):
        return None
    file.name = name
    return file


def _built_in(name: str) -> Any:
    """An empty file stands in for one that is not at hand, which is enough if it only gives options."""
    file = descriptor_pb2.FileDescriptorProto(name=name)
    if found := re.fullmatch(r"google/(protobuf|type)/(\w+)\.proto", name):
        try:
            importlib.import_module(f"google.{found[1]}.{found[2]}_pb2").DESCRIPTOR.CopyToProto(file)
        except ImportError:
            return file
    return file


def _compiled(folder: Path, names: Iterable[str]) -> list[Any]:
    """In a process of its own, since protoc reports on its standard error alone."""
    if importlib.util.find_spec("grpc_tools") is None:
        raise ImportError("grpc_tools")
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "set")
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", "-I.", "--include_imports", f"-o{output}"]
        command += [f"./{name}" for name in names]
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=COMPILE_SECONDS)
        if done.returncode:
            said = done.stderr.decode(errors="replace")
            raise ValueError(" ".join(re.findall(r"^\S+:\d+:\d+: .*", said, re.MULTILINE)) or said[-300:])
        return _set_in(output)


def _set_in(path: Path) -> list[Any]:
    return list(descriptor_pb2.FileDescriptorSet.FromString(path.read_bytes()).file)


def _measure(descriptor: Any, payload: bytes, cursor: Cursor, end: int, budget: Budget, depth: int) -> None:
    fields = descriptor.fields_by_number
    budget.spend(containers=1, values=len(fields), depth=depth)
    seen = set()
    while cursor.at < end:
        number, wire_type = divmod(cursor.varint(), 8)
        field, values = fields.get(number), int(number in seen)
        seen.add(number)
        if wire_type == _VARINT:
            cursor.varint()
        elif wire_type in (_FIXED64, _FIXED32):
            cursor.skip(8 if wire_type == _FIXED64 else 4)
        elif wire_type != _SIZED:
            raise ValueError(f"field {number} has the wire type {wire_type}")
        elif field is not None and field.type == Field.TYPE_MESSAGE:
            size = cursor.varint()
            _measure(field.message_type, payload, cursor, cursor.at + size, budget, depth + 1)
        else:
            cursor.skip(size := cursor.varint())
            if field is not None and field.type in _WIDTHS:
                values += size // _WIDTHS[field.type]
            elif field is not None and field.type not in (Field.TYPE_STRING, Field.TYPE_BYTES):
                values += size - len(payload[cursor.at - size : cursor.at].translate(None, _LOW_BYTES))
        budget.spend(values=values + (field is None))
    if cursor.at > end:
        raise ValueError("a field runs past the end of its message")


def _document(message: Any) -> Any:
    descriptor = message.DESCRIPTOR
    if descriptor.file.name == "google/protobuf/struct.proto":
        return json_format.MessageToDict(message)
    document = {field.name: _field(message, field) for field in descriptor.fields}
    if descriptor.file.name == "google/protobuf/wrappers.proto":
        return document["value"]
    return {name: value for name, value in document.items() if value is not None}


def _field(message: Any, field: Any) -> Any:
    if field.has_presence and not message.HasField(field.name):
        return None
    value = getattr(message, field.name)
    if field.has_presence or isinstance(value, str | bytes | int | float):
        return None if value in ("", b"") else _value(value, field)
    if field.message_type is not None and field.message_type.GetOptions().map_entry:
        inner = field.message_type.fields_by_name["value"]
        return {str(key): _value(value[key], inner) for key in sorted(value)} or None
    return (value[:] if field.type in _WIDTHS else [_value(item, field) for item in value]) or None


def _value(value: Any, field: Any) -> Any:
    if field.message_type is not None:
        return _document(value)
    if field.enum_type is not None and value in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[value].name
    return base64.b64encode(value).decode() if isinstance(value, bytes) else value
