"""A live signal is cut into exactly its cycles, however it is sent and wherever cutting is interrupted."""

from collections import defaultdict

import msgspec
import numpy as np
import pytest

from monitor.broker.records import MOST_METADATA_BYTES
from monitor.errors import CurveError
from monitor.formats.cycles import machines
from monitor.formats.cycles.machines import Machines
from monitor.formats.cycles.rule import Cycles
from monitor.formats.cycles.samples import SampleReader
from tests.support.signals import (
    RULES,
    START,
    STEP,
    in_blocks,
    interleaved,
    jumbled,
    one_value_a_message,
    signal,
)


class Stream:
    """A partition and its consumer, on a clock of our own."""

    def __init__(self, rule, **settings):
        self.rule = msgspec.convert(rule | settings, Cycles)
        self.reader, self.machines = SampleReader(self.rule), Machines(self.rule)
        self.log, self.curves, self.outcomes, self.now = [], [], [], 0.0

    def send(self, messages):
        self.log += messages
        return self._read(len(self.log) - len(messages))

    def wait(self, seconds):
        self.now += seconds
        for machine in self.machines.by_name.values():
            machine.wait(self.now)
        return self._read(len(self.log))

    def restart(self):
        offset, text = self.machines.checkpoint(len(self.log))
        assert len(text) <= MOST_METADATA_BYTES
        self.machines = Machines(self.rule, offset, text)
        return self._read(offset)

    def forces(self):
        found = defaultdict(list)
        for curve in self.curves:
            found[curve.machine].append(curve.y[0].tolist())
        return dict(found)

    def _read(self, start):
        for offset in range(start, len(self.log)):
            name, samples = self.reader.read(self.log[offset])
            if samples:
                self.machines.add(name, samples, offset, self.now)
        for name, cycle in self.machines.take_ended():
            self.outcomes.append(cycle.outcome)
            if cycle.outcome == "whole":
                self.curves.append(cycle.curve(self.reader.channels, name, self.reader.has_x))
        return self


def level(values, **settings):
    messages = [
        {"timestamp": START + at * STEP, "force": value} for at, value in enumerate(map(float, values))
    ]
    return Stream({"above": {"force": 0.5}} | settings).send(messages).wait(20)


SHAPES = {
    "one sample a message": lambda rows: rows,
    "blocks": in_blocks,
    "a message for each channel": one_value_a_message,
    "blocks of each channel": lambda rows: one_value_a_message(in_blocks(rows)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("rule", RULES)
def test_jumbled_machines_give_each_whole_cycle_once_despite_restarts(rule, shape):
    signals = {name: signal(rule, name, 4, seed) for seed, name in enumerate("AB")}
    messages = jumbled(interleaved(*(SHAPES[shape](rows) for rows, _ in signals.values())))
    steady, interrupted = Stream(RULES[rule]).send(messages).wait(20), Stream(RULES[rule], late=0.5)
    for part in np.array_split(np.arange(len(messages)), 23):
        interrupted.send([messages[at] for at in part]).restart()
    interrupted.restart().wait(20).restart().wait(20)

    for stream in (steady, interrupted):
        assert stream.forces() == {name: forces for name, (_, forces) in signals.items()}
        assert stream.machines.checkpoint(len(messages))[0] == len(messages)
    assert {(c.machine, c.id, c.timestamp) for c in steady.curves} == {
        (c.machine, c.id, c.timestamp) for c in interrupted.curves
    }
    for curve in steady.curves:
        np.testing.assert_allclose([curve.x / STEP, curve.y[1] * 2], [np.arange(len(curve.x))] * 2, atol=1e-4)


@pytest.mark.parametrize(("rule", "seconds"), [("id", 11), ("gap", 4), ("flag", 4), ("level", 4)])
def test_the_last_cycle_is_sent_at_a_pause_and_the_next_is_whole_even_after_a_restart(rule, seconds):
    rows, forces = signal(rule, cycles=2)
    pause = next(at for at, row in enumerate(rows) if row["values"]["part"].endswith("-2"))
    stream = Stream(RULES[rule]).send(rows[:pause])
    assert not stream.wait(seconds - 2).curves
    assert stream.wait(2).forces() == {"press-1": forces[:1]}
    assert stream.restart().restart().send(rows[pause:]).wait(seconds).forces() == {"press-1": forces}


@pytest.mark.parametrize("rule", ["flag", "level"])
def test_a_gateway_that_stalls_in_mid_cycle_shortens_nothing(rule):
    rows, forces = signal(rule, cycles=1)
    rows[59:61] = rows[60], rows[59]
    assert Stream(RULES[rule]).send(rows[:60]).wait(300).send(rows[60:]).wait(5).forces() == {
        "press-1": forces
    }


def test_a_slow_process_is_not_taken_to_pause_between_its_samples():
    stream = Stream({"by": "id"})
    for minute in range(30):
        stream.send([{"timestamp": START + 60 * minute, "id": minute // 10, "y": minute}]).wait(60)
    assert stream.wait(60).forces() == {None: [list(range(10, 20)), list(range(20, 30))]}


@pytest.mark.parametrize(("rest", "settings"), [(0, {}), (20, {}), (-0.5, {}), (0, {"hysteresis": 0.3})])
def test_noise_about_the_level_splits_no_cycle_wherever_the_signal_rests(rest, settings):
    shape = np.r_[
        np.zeros(30),
        np.linspace(0, 0.5, 40),
        np.full(60, 0.5),
        np.linspace(0.5, 2, 20),
        np.linspace(2, 0, 90),
    ]
    values = rest + np.tile(shape, 9)[90:] + np.random.default_rng(0).normal(0, 0.04, 9 * len(shape) - 90)
    stream = level([*values, *[rest] * 5], above={"force": rest + 0.5}, **settings)
    assert stream.outcomes == ["partial", *["whole"] * 8]
    assert all(135 <= len(curve.x) <= 160 for curve in stream.curves)


def test_below_is_the_mirror_of_above():
    messages = [{"timestamp": at, "vacuum": value} for at, value in enumerate([0, 0, -3, -4, -0.9, -2, 0, 0])]
    assert Stream({"below": {"vacuum": -1}}).send(messages).wait(9).forces() == {None: [[-3, -4, -0.9, -2]]}


def test_a_spike_is_no_cycle():
    assert level([0, 0, 3, 0, 0, 1, 2, 1, 0]).outcomes == ["too_short", "whole"]


def test_a_cycle_that_never_ends_is_reported_once_and_frees_its_memory_and_its_offset():
    stream = Stream({"while": "on"}, max_samples=100)
    for at in range(3000):
        stream.send([{"timestamp": START + at * STEP, "on": 0 < at < 2900 or 2950 <= at < 2990, "y": at}])
        assert stream.machines.by_name[None].size() < 30_000
        assert at % 100 or stream.machines.checkpoint(at + 1)[0] > at - 200
    assert stream.wait(5).outcomes == ["too_long", "whole"]


@pytest.mark.parametrize("fault", ["set back", "one wild time"])
def test_cutting_goes_on_after_a_fault_of_the_clock(fault):
    rows, forces = signal("flag", cycles=8)
    if fault == "set back":
        rows[170:] = [row | {"ts": row["ts"] - 3600} for row in rows[170:]]
    else:
        rows.insert(170, rows[170] | {"ts": START + 1e8})
    stream = Stream(RULES["flag"]).send(rows[:300]).restart().send(rows[300:]).wait(5)
    assert stream.forces()["press-1"] == (forces[:2] + forces[3:] if fault == "set back" else forces)


def test_more_machines_than_bookmarks_lose_and_shorten_nothing():
    names = [f"m{number}" for number in range(machines.MOST_BOOKMARKS + 50)]
    messages = [
        {"machine": name, "timestamp": START + at, "id": (at + shift) // 10, "y": (at + shift) % 10}
        for at in range(40)
        for shift, name in enumerate(names)
    ]
    steady, stream = Stream({"by": "id"}).send(messages), Stream({"by": "id"})
    for at in range(0, len(messages), 1900):
        stream.send(messages[at : at + 1900]).restart()
    assert {(c.machine, c.id) for c in stream.curves} == {(c.machine, c.id) for c in steady.curves}
    assert {tuple(curve.y[0]) for curve in stream.curves} == {tuple(range(10))}


def test_the_number_of_machines_is_bounded(monkeypatch):
    monkeypatch.setattr(machines, "MOST_MACHINES", 3)
    with pytest.raises(CurveError, match="names machines, and not parts"):
        Stream({"gap": 1}).send([{"machine": name, "timestamp": 1, "y": 1} for name in "abcd"])


def test_tags_that_are_sent_on_change_and_on_clocks_of_their_own():
    sent = [(0, "State", "IDLE"), (0.95, "State", "RUN"), (4.5, "State", "IDLE"), (2, "Other", "x")]
    sent += [(t, "Press.Force", 10 * t) for t in range(6)] + [(t, "Press.Travel", t) for t in (1, 3.5, 4.25)]
    fields = {
        "tag": "id",
        "value": "v",
        "timestamp": "t",
        "y": {"force": '"Press.Force"'},
        "x": '"Press.Travel"',
    }
    stream = Stream({"while": "State == 'RUN'", "fields": fields})
    (curve,) = stream.send([{"t": t, "id": tag, "v": value} for t, tag, value in sorted(sent)]).wait(9).curves
    assert (curve.x.tolist(), curve.y.tolist()) == ([1, 2, 3, 4], [[10, 20, 30, 40]])


@pytest.mark.parametrize("dx", [0.25, "0.25", "step"])
def test_a_block_with_one_time_is_spaced_by_dx(dx):
    times = ["2026-03-02T08:15:00Z", "2026-03-02T09:15:10+01:00", 1772439311000]
    stream = Stream({"gap": 2, "fields": {"dx": dx}})
    (curve,) = stream.send([{"timestamp": t, "step": 0.25, "y": [1, 2, 3, 4]} for t in times]).wait(9).curves
    assert (curve.timestamp, curve.x.tolist()) == ("2026-03-02T08:15:10.000Z", [at / 4 for at in range(8)])


def test_a_null_id_is_no_part_and_samples_may_share_a_coarse_time():
    ids = [None, None, 7, 7, 7, 7, None, None]
    stream = Stream({"by": "part"}).send(
        [{"timestamp": at // 2, "part": part, "y": at} for at, part in enumerate(ids)]
    )
    assert [(curve.id, curve.y.tolist()) for curve in stream.wait(9).curves] == [("7", [[2, 3, 4, 5]])]


@pytest.mark.parametrize(
    ("message", "error"),
    [
        ({"timestamp": 1, "y": [1, 2]}, "2 samples and one time.*fields.dx"),
        ({"timestamp": [1, 2, 3], "y": [1, 2]}, r"lists have \[2, 3\] entries"),
        ({"timestamp": "noon", "y": 1}, "the time is 'noon'"),
        ({"y": 1}, "no time at timestamp"),
        ({"timestamp": 1, "y": "high"}, "y is 'high'"),
        ({"timestamp": 1, "y": {"a": 1}}, "name each channel"),
        ({"timestamp": 1, "on": "RUN"}, "neither on nor off.*on == 'RUN'"),
    ],
)
def test_a_bad_message_is_named(message, error):
    with pytest.raises(CurveError, match=error):
        Stream({"while": "on"}).send([message])
