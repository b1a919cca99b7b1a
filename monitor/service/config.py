"""The config file: its keys, their defaults, and what is checked before anything starts."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from monitor.curves.document import Fields
from monitor.curves.reading import ReadOptions
from monitor.detect.drift import DriftSettings
from monitor.detect.methods import DEFAULT_METHOD, METHODS, setting_names
from monitor.errors import suggest
from monitor.service.config_text import Entry, read_entries

Share = Annotated[float, Meta(ge=1e-12, lt=1, description="a share between 0 and 1, such as 0.05 or 0.95")]
Topic = Annotated[
    str,
    Meta(pattern=r"\A(?!\.\.?\Z)[A-Za-z0-9._-]{1,249}\Z", description="a name of letters, digits and . _ -"),
]
Name = Annotated[str, Meta(pattern=r"\A[^\x00-\x1f\x7f-\x9f]{1,249}\Z", description="a name on one line")]
Port = Annotated[int, Meta(ge=0, le=65535, description="a port up to 65535, or 0 for any free one")]
Seconds = Annotated[float, Meta(ge=0, le=1e6, description="seconds, or 0 to reload on SIGHUP only")]
Quiet = Annotated[float, Meta(ge=0, le=3600, description="seconds, from 0 to 3600")]
Seed = Annotated[int, Meta(ge=0, lt=2**32, description=f"a whole number from 0 to {2**32 - 1}")]
Shift = Annotated[float, Meta(gt=0, le=1, description="a share between alpha and 1, such as 0.5")]

_SERVER = re.compile(r"([\w.-]+|\[[0-9a-fA-F:.]+\])(:(?P<port>[0-9]{1,5}))?")
_CLIENT_FILES = ("ssl_cafile", "ssl_certfile", "ssl_keyfile", "ssl_crlfile")
_CLIENT_TEXT = re.compile(r"sasl_.*|.*(password|_id|_rack|_url|_proxy|_ciphers)")
_CLIENT_SHOWN = re.compile(r"security_protocol|sasl_mechanism|api_version|compression_type|ssl_.*(file|name)")


class Topics(Struct, frozen=True):
    curves: Topic = "curves"
    scores: Topic = "curve-scores"
    alerts: Topic = "curve-alerts"
    rejects: Topic = "curve-rejects"

    def __post_init__(self) -> None:
        if self.curves in (self.scores, self.alerts, self.rejects):
            raise ValueError("the monitor would read its own output; give curves a topic of its own")


class KafkaConfig(Struct, frozen=True):
    bootstrap_servers: tuple[str, ...] = ("localhost:9092",)
    group: Name = "curve-monitor"
    topics: Topics = Topics()
    client: dict[str, Any] = {}
    exactly_once: bool = False

    def __repr__(self) -> str:
        """Without `client`, which holds the secrets."""
        return f"KafkaConfig({self.bootstrap_servers}, group={self.group!r}, {self.topics})"


class HttpConfig(Struct, frozen=True):
    host: Name = "127.0.0.1"
    port: Port = 9770
    status_page: bool | None = None


class MessagesConfig(Struct, frozen=True):
    fields: Fields | None = None
    model_from: Literal["message", "key", "header"] = "message"
    model_header: Name = "model"


class ModelConfig(Struct, frozen=True):
    """Has `reference` or `file`. In the YAML, the keys of `settings` and `reading` stand beside these."""

    reference: tuple[Path, ...] = ()
    file: Path | None = None
    method: str = DEFAULT_METHOD
    seed: Seed = 0
    alpha: Share = 0.05
    confidence: Share | None = None
    max_shift: Shift | None = None
    drift: DriftSettings | None = DriftSettings()
    settings: dict[str, Any] = {}
    reading: ReadOptions = msgspec.field(default_factory=ReadOptions)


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
        models={name: _model(entry, folder) for name, entry in models.value.items()},
        kafka=_kafka(entries["kafka"], folder) if "kafka" in entries else KafkaConfig(),
        model_store=_path(entries["model_store"], folder) if "model_store" in entries else None,
    )


def describe(config: Config) -> str:
    """What the monitor would do. Of `kafka.client`, only values that cannot be secrets are shown."""
    kafka, topics = config.kafka, config.kafka.topics
    lines = [
        f"Kafka: {', '.join(kafka.bootstrap_servers)}, group {kafka.group}, "
        + ("exactly once" if kafka.exactly_once else "at least once"),
        f"  reads {topics.curves}; writes {topics.scores}, {topics.alerts} and {topics.rejects}",
    ]
    for key, value in kafka.client.items():
        shown = _CLIENT_SHOWN.fullmatch(key) or key.endswith(("_ms", "_bytes", "_records", "_size"))
        lines.append(f"  {key}: {value if shown else '(hidden)'}")
    for name, model in config.models.items():
        source = model.file or f"{model.method}, fitted on {', '.join(map(str, model.reference))}"
        rate = f"alpha {model.alpha:g}" + (
            f" with confidence {model.confidence:g}" if model.confidence else ""
        )
        drift = "no drift alarm"
        if model.drift:
            drift = f"at most one false drift alarm in {model.drift.false_alarm_every:,} curves"
        shift = f"; max_shift {model.max_shift:g}" if model.max_shift else ""
        lines += [f"Model {name}: {source}", f"  {rate}; {drift}{shift}"]
    every = f"every {config.reload_seconds:g} s and " if config.reload_seconds else ""
    kept = f"; models are kept in {config.model_store}" if config.model_store else ""
    lines += [f"Reloads: {every}on SIGHUP{kept}", f"HTTP: {config.http.host}, port {config.http.port}"]
    return "\n".join(lines)


def _kafka(entry: Entry, folder: Path) -> KafkaConfig:
    entries = entry.mapping(KafkaConfig.__struct_fields__)
    client = entries["client"].mapping() if "client" in entries else {}
    ready: dict[str, Any] = {"client": {key: _client_value(value, folder) for key, value in client.items()}}
    if servers := entries.get("bootstrap_servers"):
        ready["bootstrap_servers"] = listed = tuple(" ".join(servers.to(list[str])).replace(",", " ").split())
        found = [_SERVER.fullmatch(server) for server in listed]
        if not found or not all(server and 0 < int(server["port"] or 1) < 2**16 for server in found):
            raise servers.error(
                "must be host:port, or several with commas; a protocol, user or password goes in kafka.client"
            )
    return entry.struct(KafkaConfig, entries, **ready)


def _client_value(entry: Entry, folder: Path) -> Any:
    key = entry.keys[-1]
    if key in _CLIENT_FILES:
        return str(_path(entry, folder))
    if _CLIENT_TEXT.fullmatch(key):
        return entry.to(str)
    if key == "api_version":
        parts = ".".join(entry.to(list[str]))
        if not re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,3}){1,2}", parts):
            raise entry.refused("give a Kafka version, such as 3.9 or [3, 9]")
        return tuple(map(int, parts.split(".")))
    return entry.plain(guess=True)


def _model(entry: Entry, folder: Path) -> ModelConfig:
    name = entry.keys[-1]
    if not (name.isprintable() and 0 < len(name) <= 100):
        raise entry.error("is no name for a model; give 1 to 100 printable characters")
    entries = entry.mapping()
    method = entries["method"].to(str) if "method" in entries else DEFAULT_METHOD
    if method not in METHODS:
        raise entries["method"].refused(suggest(method, METHODS))
    own = [key for key in ModelConfig.__struct_fields__ if key not in ("settings", "reading")]
    known = [*own, *setting_names(method), *ReadOptions.__struct_fields__]
    for key in entries.keys() - known:
        if owners := [other for other in METHODS if key in setting_names(other)]:
            raise entries[key].error(f"is no setting of method {method}; it belongs to {', '.join(owners)}")
    entry.mapping(known)
    if ("reference" in entries) == ("file" in entries):
        raise entry.error("needs either reference (good curves to fit on) or file (a fitted model), not both")

    ready: dict[str, Any] = {"reading": entry.struct(ReadOptions, known)}
    settings = msgspec.to_builtins(entry.struct(METHODS[method].settings_type, known))
    ready["settings"] = {key: value for key, value in settings.items() if key in entries}
    if "file" in entries:
        ready["file"] = _path(entries["file"], folder)
        if "max_shift" in entries:
            raise entries["max_shift"].error("needs the new curves, which a model file lacks; use reference")
        for key in entries.keys() - {"file", "alpha", "confidence", "drift"}:
            raise entries[key].error(
                "has no effect on a fitted model; give it to `curve-monitor fit` instead"
            )
    else:
        sources = entries["reference"].value
        listed = sources if isinstance(sources, list) and sources else [entries["reference"]]
        ready["reference"] = tuple(_path(source, folder) for source in listed)
    if "drift" not in entries:  # left empty, it is not off
        ready["drift"] = DriftSettings()
    elif isinstance(entries["drift"].value, str):
        switch = entries["drift"].plain(guess=True)
        if not isinstance(switch, bool):
            raise entries["drift"].refused("give false, or settings such as {false_alarm_every: 100000}")
        ready["drift"] = DriftSettings() if switch else None
    model = entry.struct(ModelConfig, known, **ready)
    if model.max_shift is not None and model.max_shift <= model.alpha:
        raise entries["max_shift"].refused(
            f"a share of {model.alpha:g} (alpha) is flagged even in an unchanged reference, so give more"
        )
    return model


def _path(entry: Entry, folder: Path) -> Path:
    if not isinstance(entry.value, str) or not entry.value:
        raise entry.refused("give a path, relative to the config file or absolute")
    return folder / os.path.expanduser(entry.value)  # noqa: PTH111 (Path.expanduser raises for an unknown user)
