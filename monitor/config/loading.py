"""The config as a whole: its top-level keys, and reading it from a file."""

import os
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from monitor.config.cycles import describe_cycles, read_cycles
from monitor.config.entries import read_entries
from monitor.config.history import HistoryConfig, describe_history, read_history
from monitor.config.kafka import KafkaConfig, Name, describe_kafka, read_kafka
from monitor.config.messages import MessagesConfig, describe_messages, read_messages
from monitor.config.models import Discover, ModelConfig, describe_discover, describe_model, read_models
from monitor.config.store import Pruning, describe_store, read_store
from monitor.formats.cycles.rule import Cycles

Port = Annotated[int, Meta(ge=0, le=65535, description="a port up to 65535, or 0 for any free one")]
Seconds = Annotated[float, Meta(ge=0, le=1e6, description="seconds, or 0 to reload on SIGHUP only")]
Quiet = Annotated[float, Meta(ge=0, le=3600, description="seconds, from 0 to 3600")]


class HttpConfig(Struct, frozen=True):
    host: Name = "127.0.0.1"
    port: Port = 9770
    status_page: bool | None = None


class Config(Struct, frozen=True):
    models: dict[str, ModelConfig] = {}  # those that name their source; see serving.discovery.find_models
    kafka: KafkaConfig = msgspec.field(default_factory=KafkaConfig)
    discover: Discover | None = None
    reload_seconds: Seconds = 30.0
    settle_seconds: Quiet = 2.0
    model_store: Path | None = None
    http: HttpConfig = HttpConfig()
    messages: MessagesConfig = MessagesConfig()
    cycles: Cycles | None = None
    history: HistoryConfig | None = None
    pruning: Pruning = msgspec.field(default_factory=Pruning)  # in the YAML, a part of model_store
    path: Path | None = None  # of the file itself


KEYS = [key for key in Config.__struct_fields__ if key not in ("pruning", "path")]


def load_config(path: str | os.PathLike[str], need_models: bool = True) -> Config:
    """Raises MonitorError, naming the line and the key. Opens no reference and no model."""
    root, folder = read_entries(Path(path)), Path(path).absolute().parent
    entries = root.mapping(KEYS)
    written = root.value if isinstance(root.value, dict) else {}  # a bare `history:` turns it on
    models, discover = read_models(entries.get("models"), entries.get("discover"), folder)
    if need_models and not (models or discover):
        raise root.error(
            "names no model; add `discover: {path: references/}`, or one model as in "
            "`models: {press-7: {reference: good/}}`"
        )
    kafka = read_kafka(entries["kafka"], folder) if "kafka" in entries else KafkaConfig()
    store, pruning = read_store(entries.get("model_store"), folder)
    return root.struct(
        Config,
        KEYS,
        models=models,
        discover=discover,
        kafka=kafka,
        cycles=read_cycles(entries["cycles"], kafka) if "cycles" in entries else None,
        messages=read_messages(entries["messages"], folder) if "messages" in entries else MessagesConfig(),
        history=read_history(written["history"], folder) if "history" in written else None,
        model_store=store,
        pruning=pruning,
        path=Path(path).absolute(),
    )


def describe(config: Config) -> str:
    """What the monitor would do."""
    lines = describe_kafka(config.kafka) + describe_messages(config.messages)
    for name, model in config.models.items():
        lines += describe_model(name, model)
    lines += describe_discover(config.discover) if config.discover else []
    lines += describe_store(config.model_store, config.pruning)
    lines += describe_cycles(config.cycles) if config.cycles else []
    lines += [describe_history(config.history)] if config.history else []
    every = f"every {config.reload_seconds:g} s and " if config.reload_seconds else ""
    lines += [f"Reloads: {every}on SIGHUP", f"HTTP: {config.http.host}, port {config.http.port}"]
    return "\n".join(lines)
