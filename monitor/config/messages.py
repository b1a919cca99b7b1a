"""The `messages` section: how a record becomes curves, and names their model and machine."""

from pathlib import Path
from typing import Any, Literal

from msgspec import Struct

from monitor.config.entries import Entry
from monitor.config.kafka import Name
from monitor.errors import MonitorError
from monitor.formats.messages.fields import Fields, check_path
from monitor.formats.messages.schemas.framing import BinaryDecoder, read_schema_file
from monitor.formats.messages.schemas.registry import Registry, RegistrySettings

Source = Literal["message", "key", "header", "topic"]


class MessagesConfig(Struct, frozen=True):
    fields: Fields | None = None
    model_from: Source = "message"
    model_header: Name = "model"
    machine_from: Source = "message"
    machine_header: Name = "machine"
    format: Literal["auto", "json", "avro", "protobuf"] = "auto"
    schema_registry: RegistrySettings | None = None
    schema: Path | None = None
    schema_message: Name | None = None
    unwrap: str | None = None
    each: str | None = None

    def __post_init__(self) -> None:
        for setting in ("unwrap", "each"):
            if (path := getattr(self, setting)) is not None:
                check_path(path, setting)
        if self.format in ("avro", "protobuf") and not (self.schema or self.schema_registry):
            raise ValueError(f"format {self.format} needs a schema file as `schema`, or a `schema_registry`")
        if self.format == "json" and self.schema:
            raise ValueError("JSON is read without a schema; leave `schema` out")
        if self.schema_message and not self.schema:
            raise ValueError("`schema_message` names a message in the file `schema`; give that too")


def binary_decoder(messages: MessagesConfig) -> BinaryDecoder:
    """Opens the schema file and the certificates. The registry is not asked until a record needs it."""
    return BinaryDecoder(
        Registry(messages.schema_registry).fetch if messages.schema_registry else None,
        read_schema_file(messages.schema, messages.format, messages.schema_message)
        if messages.schema
        else None,
    )


def read_messages(entry: Entry, folder: Path) -> MessagesConfig:
    entries = entry.mapping(MessagesConfig.__struct_fields__)
    ready: dict[str, Any] = {}
    if "schema" in entries:
        ready["schema"] = entries["schema"].path(folder)
    if "schema_registry" in entries:
        ready["schema_registry"] = _read_registry(entries["schema_registry"], folder)
    messages = entry.struct(MessagesConfig, entries, **ready)
    try:
        binary_decoder(messages)
    except MonitorError as error:
        raise MonitorError(f"{entry.where}: {error}") from None
    return messages


def describe_messages(messages: MessagesConfig) -> list[str]:
    lines = [f"Schema registry: {messages.schema_registry!r}"] if messages.schema_registry else []
    return lines + ([f"Schema: {messages.schema}"] if messages.schema else [])


def _read_registry(entry: Entry, folder: Path) -> RegistrySettings:
    """No error here quotes a value, since any may hold a password."""
    entries = entry.mapping(RegistrySettings.__struct_fields__)
    ready: dict[str, Any] = {}
    for key, each in entries.items():
        if key == "url" and isinstance(each.value, list):
            ready[key] = ",".join(each.to(list[str]))
        else:
            ready[key] = each.path(folder) if key.endswith("file") else each.to(str)
    return entry.struct(RegistrySettings, entries, **ready)
