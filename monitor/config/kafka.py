"""The `kafka` section: brokers, topics and the client's settings."""

import re
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct

from monitor.config.entries import Entry

Topic = Annotated[
    str,
    Meta(pattern=r"\A(?!\.\.?\Z)[A-Za-z0-9._-]{1,249}\Z", description="a name of letters, digits and . _ -"),
]
Name = Annotated[str, Meta(pattern=r"\A[^\x00-\x1f\x7f-\x9f]{1,249}\Z", description="a name on one line")]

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


def describe_kafka(kafka: KafkaConfig) -> list[str]:
    """Of `kafka.client`, only values that cannot be secrets are shown."""
    topics = kafka.topics
    lines = [
        f"Kafka: {', '.join(kafka.bootstrap_servers)}, group {kafka.group}, "
        + ("exactly once" if kafka.exactly_once else "at least once"),
        f"  reads {topics.curves}; writes {topics.scores}, {topics.alerts} and {topics.rejects}",
    ]
    for key, value in kafka.client.items():
        shown = _CLIENT_SHOWN.fullmatch(key) or key.endswith(("_ms", "_bytes", "_records", "_size"))
        lines.append(f"  {key}: {value if shown else '(hidden)'}")
    return lines


def read_kafka(entry: Entry, folder: Path) -> KafkaConfig:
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
        return str(entry.path(folder))
    if _CLIENT_TEXT.fullmatch(key):
        return entry.to(str)
    if key == "api_version":
        parts = ".".join(entry.to(list[str]))
        if not re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,3}){1,2}", parts):
            raise entry.refused("give a Kafka version, such as 3.9 or [3, 9]")
        return tuple(map(int, parts.split(".")))
    return entry.plain(guess=True)
