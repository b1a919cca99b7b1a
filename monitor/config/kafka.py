"""The `kafka` section: brokers, topics and the client's settings."""

import re
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct

from monitor.config.client import read_client
from monitor.config.entries import Entry

Topic = Annotated[
    str,
    Meta(pattern=r"\A(?!\.\.?\Z)[A-Za-z0-9._-]{1,249}\Z", description="a name of letters, digits and . _ -"),
]
Name = Annotated[str, Meta(pattern=r"\A[^\x00-\x1f\x7f-\x9f]{1,249}\Z", description="a name on one line")]

MOST_TOPICS = 5000

_SERVER = re.compile(r"([\w.-]+|\[[0-9a-fA-F:.]+\])(:(?P<port>[0-9]{1,5}))?")
_CLIENT_SHOWN = re.compile(r"security_protocol|sasl_mechanism|api_version|compression_type|ssl_.*(file|name)")


class Pattern(Struct, frozen=True):
    """A regular expression that the start of a topic's name must match."""

    pattern: Name

    def __post_init__(self) -> None:
        try:
            re.compile(self.pattern)
        except re.error as error:
            raise ValueError(f"{self.pattern!r} is no regular expression: {error}") from None

    def __str__(self) -> str:
        return f"the topics that match {self.pattern}"


class Topics(Struct, frozen=True):
    curves: Topic | tuple[Topic, ...] | Pattern = "curves"
    scores: Topic = "curve-scores"
    alerts: Topic = "curve-alerts"
    rejects: Topic = "curve-rejects"
    drift_state: Topic = "curve-drift-state"

    def __post_init__(self) -> None:
        if set(self.named_inputs) & set(self.outputs):
            raise ValueError("the monitor would read its own output; give curves a topic of its own")

    @property
    def named_inputs(self) -> tuple[str, ...]:
        """The curves topics, or none for a pattern."""
        if isinstance(self.curves, Pattern):
            return ()
        return (self.curves,) if isinstance(self.curves, str) else self.curves

    @property
    def outputs(self) -> tuple[str, ...]:
        """All that the monitor writes, which no pattern matches."""
        return self.scores, self.alerts, self.rejects, self.drift_state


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
        f"  reads {', '.join(topics.named_inputs) or topics.curves}; "
        f"writes {topics.scores}, {topics.alerts} and {topics.rejects}",
    ]
    for key, value in kafka.client.items():
        shown = _CLIENT_SHOWN.fullmatch(key) or key.endswith(("_ms", "_bytes", "_records", "_size"))
        lines.append(f"  {key}: {value if shown else '(hidden)'}")
    return lines


def read_kafka(entry: Entry, folder: Path) -> KafkaConfig:
    entries = entry.mapping(KafkaConfig.__struct_fields__)
    ready: dict[str, Any] = {"client": read_client(entries["client"], folder) if "client" in entries else {}}
    if "topics" in entries:
        ready["topics"] = _topics(entries["topics"])
    if servers := entries.get("bootstrap_servers"):
        ready["bootstrap_servers"] = listed = tuple(" ".join(servers.to(list[str])).replace(",", " ").split())
        found = [_SERVER.fullmatch(server) for server in listed]
        if not found or not all(server and 0 < int(server["port"] or 1) < 2**16 for server in found):
            raise servers.error(
                "must be host:port, or several with commas; a protocol, user or password goes in kafka.client"
            )
    return entry.struct(KafkaConfig, entries, **ready)


def _topics(entry: Entry) -> Topics:
    curves = entry.mapping(Topics.__struct_fields__).get("curves")
    if curves is None:
        return entry.struct(Topics)
    given: Any
    if isinstance(curves.value, dict) and "pattern" in curves.mapping(["pattern"]):
        given = curves.struct(Pattern)
    elif isinstance(curves.value, list) and 0 < len(curves.value) <= MOST_TOPICS:
        given = tuple(dict.fromkeys(each.to(Topic) for each in curves.value))
    elif isinstance(curves.value, str):
        given = curves.to(Topic)
    else:
        raise curves.refused(f"give a name, a list of up to {MOST_TOPICS:,} names, or {{pattern: '^line3'}}")
    return entry.struct(Topics, ["curves"], curves=given)
