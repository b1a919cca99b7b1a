"""Cycles from files that are no table: a dump of a signal's messages, or one long curve."""

import numpy as np

from monitor.errors import CurveError, MonitorError
from monitor.formats.cycles.cutter import Sample
from monitor.formats.cycles.log import Signal, cut_log
from monitor.formats.cycles.rule import Cycles
from monitor.formats.cycles.samples import SampleReader
from monitor.formats.messages.payload import parse_json
from monitor.formats.options import CYCLES, Found, ReadOptions, joined
from monitor.formats.tables.cutting import cut_table
from monitor.formats.tables.table import table_of


def cut_messages(content: bytes, rule: Cycles) -> Found:
    """JSON Lines, or one JSON list, of messages such as `cut` reads."""
    try:
        place, documents = "item", list(enumerate(_listed(parse_json(content)), 1))
    except CurveError:
        lines = [(number, line) for number, line in enumerate(content.splitlines(), 1) if line.strip()]
        place, documents = "line", [(n, each) for n, line in lines for each in _listed(parse_json(line, n))]
    reader = SampleReader(rule)
    machines: dict[str | None, tuple[list[Sample], list[int]]] = {}
    for number, document in documents:
        try:
            machine, samples = reader.read(document)
        except CurveError as error:
            raise MonitorError(f"{place} {number}: {error}") from None
        if samples:
            own, numbers = machines.setdefault(machine, ([], []))
            own += samples
            numbers += [number] * len(samples)
    if not machines:
        raise MonitorError("nothing lies at the paths in cycles.fields; check them against a message")
    signals = [
        Signal(machine, np.array([sample[0] for sample in own]), own.__getitem__, np.array(numbers))
        for machine, (own, numbers) in machines.items()
    ]
    cut = cut_log(signals, rule, reader.channels, reader.has_x, place)
    return Found(cut.curves, CYCLES, cut.remarks, cut.details)


def cut_curves(found: Found, options: ReadOptions) -> Found:
    """Each curve is taken as a log, with its x as the time."""
    readings = []
    for curve in found.curves:
        columns = ({} if curve.x is None else {"time": curve.x}) | dict(
            zip(curve.channels, curve.y, strict=True)
        )
        readings.append(cut_table(table_of(columns), ReadOptions(cycles=options.cycles)))
        for cycle in readings[-1].curves:
            cycle.machine, cycle.model = cycle.machine or curve.machine, curve.model
    return joined(readings)


def _listed(document: object) -> list[object]:
    return document if isinstance(document, list) else [document]
