"""Whatever is sent, the cutter gives curves or a message of ours, and its checkpoint can be taken up."""

import contextlib
import os

import msgspec
import numpy as np

from monitor.errors import CurveError
from monitor.formats.cycles.machines import Machines
from monitor.formats.cycles.rule import Cycles
from monitor.formats.cycles.samples import SampleReader
from monitor.formats.messages.document import decode_curve, encode_curve
from tests.support.signals import RULES, START, in_blocks, one_value_a_message, signal

RUNS = int(os.environ.get("FUZZ_RUNS", 24))
ODD = [None, True, "", "on", "1,5", "x" * 2000, 0, -1, 1e308, -1e308, 10**400, float("nan"), float("inf")]
ODD += [
    [],
    [[1]],
    [None],
    [1, "a"],
    {},
    {"seconds": 1e30},
    START - 1e6,
    START + 1e6,
    "9999-12-31T23:59:59-12:00",
]


def spoilt(value, rng):
    if rng.random() < 0.01:
        return ODD[rng.integers(len(ODD))]
    if isinstance(value, dict):
        return {key: spoilt(inner, rng) for key, inner in value.items() if rng.random() > 0.01}
    return [spoilt(inner, rng) for inner in value] if isinstance(value, list) else value


def test_spoilt_messages_give_sound_curves_in_bounded_memory():
    sent = 0
    for seed in range(RUNS):
        rng, name = np.random.default_rng(seed), list(RULES)[seed % 4]
        rule = msgspec.convert(RULES[name] | {"max_samples": int(rng.choice([20, 100])), "late": 0.2}, Cycles)
        rows = [list, in_blocks, one_value_a_message][rng.integers(3)](signal(name, cycles=3, seed=seed)[0])
        reader, machines = SampleReader(rule), Machines(rule)
        for offset, message in enumerate(rows):
            with contextlib.suppress(CurveError):
                machine, samples = reader.read(spoilt(message, rng))
                if samples:
                    machines.add(machine, samples, offset, 0)
            for each in machines.by_name.values() if rng.random() < 0.02 else ():
                each.wait(rng.choice([1, 1000]))
            for machine, cycle in machines.take_ended():
                if cycle.outcome == "whole":
                    curve = decode_curve(encode_curve(cycle.curve(reader.channels, machine)))
                    assert curve.y.shape[0] == 2 and (np.diff(curve.x) >= 0).all(), seed
                    sent += 1
            assert all(each.size() < 100_000 for each in machines.by_name.values()), seed
            if rng.random() < 0.01:
                start, text = machines.checkpoint(offset + 1)
                assert 0 <= start <= offset + 1, seed
                machines = Machines(
                    rule, start, text if rng.random() < 0.8 else text[: rng.integers(len(text))]
                )
    assert sent > RUNS / 2
