"""Cutting a signal that has been recorded whole, and saying where it was cut."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from monitor.curves.curve import Curve
from monitor.errors import MonitorError
from monitor.formats.cycles.cutter import Cutter, Cycle, Sample
from monitor.formats.cycles.rule import Cycles
from monitor.types import Floats, Integers

LISTED = 40  # cycles that `inspect` lists
WHOLE = 0.95  # a cycle at either end is whole if it lasts this share of what a short one of the others does
BARS = " ▁▂▃▄▅▆▇█"
WORDS = {"partial": "partial", "too_short": "too short", "too_long": "too long"}


@dataclass
class Signal:
    """One machine's samples, in the order of the file."""

    machine: str | None
    times: Floats
    sample: Callable[[int], Sample]
    lines: Integers
    origin: str | None = None  # the date and time at which `times` is 0, unless they count from 1970


class Cut(NamedTuple):
    curves: list[Curve]
    remarks: list[str]  # for the summary
    details: list[str]


def cut_log(signals: Sequence[Signal], rule: Cycles, channels: Sequence[str], has_x: bool, place: str) -> Cut:
    """`place` is what the signals' lines count. The curves come in the order in which they began."""
    found = sorted(
        ((cycle, signal) for signal in signals for cycle in _cycles(signal, rule, place)),
        key=lambda pair: pair[0].start,
    )
    curves, details = [], []
    for number, (cycle, signal) in enumerate(found):
        curve = None
        if cycle.outcome == "whole":
            curve = cycle.curve(channels, signal.machine, has_x)
            if signal.origin:
                curve.timestamp = (
                    datetime.fromisoformat(signal.origin) + timedelta(0, cycle.start)
                ).isoformat()
            curves.append(curve)
        if number < LISTED - 5 or number >= len(found) - 5:
            details.append(_describe(cycle, signal, curve, place))
        elif number == LISTED - 5:
            details.append(f"... {len(found) - LISTED:,} more")
        cycle.rows = cycle.rows[:0]
    left = Counter(WORDS[cycle.outcome] for cycle, _ in found if cycle.outcome != "whole")
    remarks = [f"{count:,} {word} cycle{'s' * (count > 1)} left out" for word, count in left.items()]
    if not curves:
        more = "; raise max_samples if cycles are that long" if "too long" in left else ""
        raise MonitorError(
            f"cut {rule.describe()}, it holds no whole cycle ({', '.join(remarks) or 'none begins'}); "
            f"check the rule against the values in the file{more}"
        )
    return Cut(curves, remarks, [f"cycles, cut {rule.describe()}:", *details])


def _cycles(signal: Signal, rule: Cycles, place: str) -> list[Cycle]:
    cutter = Cutter(rule)
    order = _in_order(signal, rule, place)
    for at in order.tolist():
        cutter.add(signal.sample(at), at)
    cutter.break_off()
    cycles = cutter.ended
    if rule.by or rule.gap:  # these rules cannot see whether the log began or ended in mid-cycle
        lengths = [cycle.end - cycle.start for cycle in cycles if cycle.outcome == "whole"]
        longest = max((cycle.end - cycle.start for cycle in cycles), default=0)
        short = np.quantile(lengths, 0.1, method="lower") if lengths else longest
        for cycle in cycles:
            if cycle.outcome == "partial" and cycle.end - cycle.start >= WHOLE * short:
                cycle.outcome = "whole" if cycle.count >= rule.min_samples else "too_short"
    return cycles


def _in_order(signal: Signal, rule: Cycles, place: str) -> Integers:
    """By time. A clock that starts afresh would shuffle two stretches together, so that is refused."""
    times = signal.times
    steps = np.diff(times)
    if (steps > 0).all():
        return np.arange(len(times))
    samples = [signal.sample(at) for at in range(len(times))]
    rows = np.array(sorted({repr(sample): at for at, sample in reversed(list(enumerate(samples)))}.values()))
    steps = np.diff(times[rows])
    if 0 < np.mean(steps < 0) < 0.2 if len(steps) else False:  # more are a log in reverse, or in no order
        usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0
        afresh = (steps < -20 * usual) & (times[rows[1:]] <= times[rows[0]] + 2 * usual)
        for at in np.flatnonzero(afresh | (steps < -max(rule.late, 100 * usual)))[:1]:
            raise MonitorError(
                f"{place} {signal.lines[rows[at + 1]]}: the time goes back by {-steps[at]:g}. If machines "
                "take turns, name their column as fields.machine in cycles; if time starts afresh for "
                "each part, read the file without cycles"
            )
    unwatched = [samples[at][1] is None for at in rows]
    return rows[np.lexsort((unwatched, times[rows]))]


def _describe(cycle: Cycle, signal: Signal, curve: Curve | None, place: str) -> str:
    lines = signal.lines[(signal.times >= cycle.start) & (signal.times <= cycle.end)]
    where = f"{place}s {lines.min():,} to {lines.max():,}" if len(lines) else ""
    name = " ".join(filter(None, [signal.machine, cycle.label(0)]))[:40]
    shape = f"left out: {WORDS[cycle.outcome]}" if curve is None else _sketch(curve.y[0])
    size = f"{cycle.count:>8,} samples, lasts {cycle.end - cycle.start:<8.4g}"
    return f"  {where:<26}{size}  {shape:<24}  {name}".rstrip()


def _sketch(values: Floats, width: int = 24) -> str:
    values = np.nan_to_num(values, nan=0, posinf=0, neginf=0).clip(-1e100, 1e100)
    heights = np.interp(np.linspace(0, len(values) - 1, width), np.arange(len(values)), values - values.min())
    return "".join(BARS[1 + round(7 * height / (np.ptp(values) or 1))] for height in heights)
