"""The `cycles` section: the topic of samples that `cut` reads, and how it tells the cycles in it."""

import msgspec

from monitor.config.entries import Entry
from monitor.config.kafka import KafkaConfig, Topic
from monitor.errors import MonitorError
from monitor.formats.cycles.rule import Cycles
from monitor.formats.cycles.samples import SampleReader


def read_cycles(entry: Entry, kafka: KafkaConfig) -> Cycles:
    """Its `topic` comes back as a tuple, and its `output` filled in."""
    entries = entry.mapping()
    cycles = entry.struct(Cycles)
    try:
        SampleReader(cycles)
    except MonitorError as error:
        raise entry.error(f"is not valid: {error}") from None
    topics = entries["topic"].to(tuple[Topic, ...]) if "topic" in entries else (cycles.topic,)
    inputs = kafka.topics.named_inputs
    if not topics or set(topics) & {*inputs, *kafka.topics.outputs, cycles.output}:
        raise entries.get("topic", entry).refused(
            "give the samples a topic of their own, apart from the curves"
        )
    if "output" not in entries and len(inputs) != 1:
        raise entry.error("needs `output`, the one among the curves topics that the cycles are written to")
    output = entries["output"].to(Topic) if "output" in entries else inputs[0]
    return msgspec.structs.replace(cycles, topic=topics, output=output)


def describe_cycles(cycles: Cycles) -> list[str]:
    return [
        f"Cycles: `cut` reads {', '.join(cycles.topic)}, cuts {cycles.describe()}, and writes {cycles.output}"
    ]
