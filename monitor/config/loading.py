"""The config as a whole: its top-level keys, and reading it from a file."""

import os
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from monitor.config.entries import read_entries
from monitor.config.kafka import KafkaConfig, Name, describe_kafka, read_kafka
from monitor.config.messages import MessagesConfig
from monitor.config.models import ModelConfig, describe_model, read_model

Port = Annotated[int, Meta(ge=0, le=65535, description="a port up to 65535, or 0 for any free one")]
Seconds = Annotated[float, Meta(ge=0, le=1e6, description="seconds, or 0 to reload on SIGHUP only")]
Quiet = Annotated[float, Meta(ge=0, le=3600, description="seconds, from 0 to 3600")]


class HttpConfig(Struct, frozen=True):
    host: Name = "127.0.0.1"
    port: Port = 9770
    status_page: bool | None = None


class Config(Struct, frozen=True):
    models: dict[str, ModelConfig]
    kafka: KafkaConfig = msgspec.field(default_factory=KafkaConfig)
    reload_seconds: Seconds = 30.0
    settle_seconds: Quiet = 2.0
    model_store: Path | None = None
    http: HttpConfig = HttpConfig()
    messages: MessagesConfig = MessagesConfig()


def load_config(path: str | os.PathLike[str]) -> Config:
    """Raises MonitorError, naming the line and the key. Opens no reference and no model."""
    root, folder = read_entries(Path(path)), Path(path).absolute().parent
    entries = root.mapping(Config.__struct_fields__)
    models = entries.get("models")
    if models is None or not models.value:
        raise root.error("names no model; add one, as in `models: {press-7: {reference: references/}}`")
    models.mapping()
    assert isinstance(models.value, dict)
    return root.struct(
        Config,
        entries,
        models={name: read_model(entry, folder) for name, entry in models.value.items()},
        kafka=read_kafka(entries["kafka"], folder) if "kafka" in entries else KafkaConfig(),
        model_store=entries["model_store"].path(folder) if "model_store" in entries else None,
    )


def describe(config: Config) -> str:
    """What the monitor would do."""
    lines = describe_kafka(config.kafka)
    for name, model in config.models.items():
        lines += describe_model(name, model)
    every = f"every {config.reload_seconds:g} s and " if config.reload_seconds else ""
    kept = f"; models are kept in {config.model_store}" if config.model_store else ""
    lines += [f"Reloads: {every}on SIGHUP{kept}", f"HTTP: {config.http.host}, port {config.http.port}"]
    return "\n".join(lines)
