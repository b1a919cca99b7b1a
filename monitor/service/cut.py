"""Cutting as the loop's processor: samples in, curves out."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from monitor.broker.health import Health
from monitor.broker.records import Commit, Gap, Output, Partition, Record
from monitor.config.loading import Config
from monitor.errors import Unavailable
from monitor.formats.cycles.cutter import Cycle, Sample, to_date
from monitor.formats.cycles.machines import Machines
from monitor.formats.cycles.samples import SampleReader
from monitor.formats.messages.document import encode_curve
from monitor.service.logs import QuietLog
from monitor.service.loop import Processor, Work
from monitor.service.loop_metrics import LoopMetrics
from monitor.service.scoring.decoding import RecordDecoder, as_curve_error
from monitor.service.scoring.outputs import records_lost_alert, reject

MOST_BYTES = 2**28  # of open cycles, in all partitions together
OUTAGE_SECONDS = 6.0  # between two looks at the partitions' ends, which are made every two seconds
RECONNECT_SECONDS = 30.0  # that gateways are given after an outage, before their silence counts

COUNTERS = {
    "cycles": ("Cycles that have ended.", ("sent", "partial", "too_short", "too_long", "scattered")),
    "samples": ("Samples read, and those dropped as repeated or too late.", ("read", "dropped")),
    "sample_messages": ("Messages that gave no sample.", ("rejected", "unused")),
}


class Cutting(Processor):
    most_records = 4096

    def __init__(self, config: Config, health: Health, metrics: LoopMetrics) -> None:
        assert config.cycles and config.cycles.output
        self._rule, self._output = config.cycles, config.cycles.output
        self._messages, self._topics, self._health = config.messages, config.kafka.topics, health
        self._decoder, self._reader = RecordDecoder(config.messages), SampleReader(config.cycles)
        self._partitions: dict[Partition, Machines] = {}
        self._unkeyed: dict[str | None, dict[Partition, tuple[float, float]]] = {}  # first and latest times
        self._looked_at = self._calm_until = 0.0
        self._log = QuietLog()
        self._counts: Counter[tuple[str, str]] = Counter()
        self._counters: dict[tuple[str, str], Any] = {}
        for name, (description, outcomes) in COUNTERS.items():
            counter = metrics.counter(name, description, "outcome")
            self._counters |= {(name, outcome): counter.labels(outcome) for outcome in outcomes}

    def assign(self, commits: Mapping[Partition, Commit]) -> None:
        self._partitions = {place: Machines(self._rule, *commit) for place, commit in commits.items()}
        self._unkeyed.clear()

    def process(
        self, records: Sequence[Record], gaps: Sequence[Gap], positions: Mapping[Partition, int]
    ) -> Work:
        self._counts.clear()
        outputs = [self._alert(records_lost_alert(gap)) for gap in gaps]
        for gap in gaps:  # the cycles that were open have lost samples
            self._partitions[gap.topic, gap.partition] = Machines(self._rule)
        now = time.monotonic()
        for record in records:
            outputs += self._take(record, now)
        self._notice_pauses(positions)
        self._bound_memory()
        commits = {}
        for place, position in positions.items():
            machines = self._partitions[place]
            for machine, cycle in machines.take_ended():
                outputs += self._send(place, machine, cycle)
            self._counts["samples", "dropped"] += machines.take_dropped()
            commits[place] = Commit(*machines.checkpoint(position))
        return Work(outputs, commits)

    def committed(self) -> None:
        for key, count in self._counts.items():
            self._counters[key].inc(count)

    def _take(self, record: Record, now: float) -> list[Output]:
        """The reject, if the record cannot be read. Its messages that can be read are used all the same."""
        place, messages, decoder = (record.topic, record.partition), self._messages, self._decoder
        machines, fault = self._partitions[place], None
        is_new = record.offset >= machines.read_before
        try:
            documents = decoder.documents(record)
            model = decoder.name_in(record, messages.model_from, messages.model_header)
            named = decoder.name_in(record, messages.machine_from, messages.machine_header)
        except Unavailable:
            raise
        except Exception as error:
            documents, fault = [], as_curve_error(error)
        for document in documents:
            try:
                machine, samples = self._reader.read(document, record.timestamp / 1000, model)
                if samples:
                    machine = named or machine or decoder.name_in(record, "key")
                    machines.add(machine, samples, record.offset, now)
                    self._counts["samples", "read"] += is_new * len(samples)
                    if record.key is None:
                        self._note_unkeyed(machine, place, samples)
                elif is_new:
                    self._counts["sample_messages", "unused"] += 1
                    self._log.write(
                        "warning", "a message holds none of cycles.fields", "", offset=record.offset
                    )
            except Unavailable:
                raise
            except Exception as error:
                fault = fault or as_curve_error(error)
        if fault is None or not is_new:
            return []
        self._counts["sample_messages", "rejected"] += 1
        self._log.write("warning", "rejected", fault.reason, error=str(fault), offset=record.offset)
        return [reject(self._topics.rejects, record, fault)]

    def _note_unkeyed(self, machine: str | None, place: Partition, samples: Sequence[Sample]) -> None:
        spans = self._unkeyed.setdefault(machine, {})
        spans[place] = (spans[place][0] if place in spans else samples[0][0], samples[-1][0])

    def _notice_pauses(self, positions: Mapping[Partition, int]) -> None:
        """Silence counts up to the last moment at which the brokers said that nothing more was waiting."""
        looked_at, ends = self._health.ends_at, self._health.ends
        if self._looked_at and looked_at - self._looked_at > OUTAGE_SECONDS:
            self._calm_until = looked_at + RECONNECT_SECONDS
        self._looked_at = looked_at
        for place, position in positions.items():
            if looked_at >= self._calm_until and place in ends and position >= ends[place]:
                for machine in self._partitions[place].by_name.values():
                    machine.wait(looked_at)

    def _bound_memory(self) -> None:
        sizes = {
            each: each.size() for machines in self._partitions.values() for each in machines.by_name.values()
        }
        while sum(sizes.values()) > MOST_BYTES:
            largest = max(sizes, key=sizes.__getitem__)
            largest.give_up()
            del sizes[largest]

    def _send(self, place: Partition, machine: str | None, cycle: Cycle) -> list[Output]:
        others = (span for other, span in self._unkeyed.get(machine, {}).items() if other != place)
        scattered = any(first <= cycle.end and cycle.start <= latest for first, latest in others)
        outcome = "scattered" if scattered else "sent" if cycle.outcome == "whole" else cycle.outcome
        self._counts["cycles", outcome] += 1
        began = to_date(cycle.start) or f"{cycle.start:.6f}"
        if outcome == "sent":
            curve = cycle.curve(self._reader.channels, machine, self._reader.has_x)
            curve.id = curve.id or (f"{machine}@{began}" if machine else began)
            key = curve.model if self._messages.model_from == "key" else machine
            sources = (
                (self._messages.model_from, self._messages.model_header, curve.model),
                (self._messages.machine_from, self._messages.machine_header, machine),
            )
            headers = tuple(
                (name, text.encode()) for source, name, text in sources if source == "header" and text
            )
            return [Output(self._output, (key or place[0]).encode(), encode_curve(curve), headers)]
        why = {
            "partial": "its start was not seen",
            "too_short": f"it has {cycle.count} samples, fewer than cycles.min_samples",
            "too_long": f"it has not ended after {cycle.count - 1:,} samples; check the rule and the signal, "
            "or raise cycles.max_samples",
            "scattered": "its samples are spread over several partitions; send them with the machine as key",
        }[outcome]
        summary = f"{machine or place[0]!r}: the cycle that began at {began} was left out, as {why}"
        if outcome in ("partial", "too_short"):
            self._log.write("info", "a cycle was left out", outcome, summary=summary)
            return []
        self._log.write("warning", "a cycle was left out", outcome, summary=summary)
        alert = {"schema": 1, "kind": "cycle_dropped", "summary": summary, "reason": outcome}
        source = {"topic": place[0], "partition": place[1], "offset": cycle.offset}
        return [self._alert(alert | {"machine": machine, "id": cycle.label(0), "source": source})]

    def _alert(self, alert: dict[str, Any]) -> Output:
        return Output(self._topics.alerts, alert["source"]["topic"].encode(), msgspec.json.encode(alert))
