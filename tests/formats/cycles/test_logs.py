"""A recorded log is cut as the live signal is."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from click.testing import CliRunner

from monitor import MonitorError
from monitor.cli import main
from tests.support.signals import RULES, STEP, in_blocks, interleaved, jumbled, signal

SIMPLE = {
    "id": {"by": "id"},
    "gap": {"gap": 0.5},
    "flag": {"while": "running"},
    "level": {"above": {"force": 0.5}},
}


def log(rows, time=str):
    lines = (
        f"{time(row['ts'])},{row['device']},{','.join(map(str, row['values'].values()))}\n" for row in rows
    )
    return "ts,device,force,travel,part,running\n" + "".join(lines)


def forces_of(curves, machine):
    return [curve.y[0].tolist() for curve in curves if curve.machine == machine]


@pytest.mark.parametrize("form", ["table", "table by the stream's rule", "dated table", "messages"])
@pytest.mark.parametrize("rule", RULES)
def test_a_log_gives_its_whole_cycles_in_order(read_text, rule, form):
    signals = {name: signal(rule, name, seed=seed) for seed, name in enumerate("AB")}
    rows = jumbled(interleaved(*(rows for rows, _ in signals.values())))
    if form == "messages":
        messages = jumbled(interleaved(*(in_blocks(rows) for rows, _ in signals.values())))
        curves = read_text("\n".join(map(json.dumps, messages)), "log.jsonl", cycles=RULES[rule])
    else:
        time = (lambda ts: datetime.fromtimestamp(ts, UTC).isoformat()) if form == "dated table" else str
        curves = read_text(log(rows, time), cycles=(RULES if "rule" in form else SIMPLE)[rule])
    assert [forces_of(curves, name) for name in "AB"] == [forces for _, forces in signals.values()]
    began = [datetime.fromisoformat(curve.timestamp) for curve in curves]
    assert began == sorted(began) and began[0].isoformat().startswith("2026-03-02T08:15:01.")
    assert curves[0].channels == ("force", "travel")
    np.testing.assert_allclose(np.diff(curves[0].x), STEP, atol=2e-6)


@pytest.mark.parametrize("rule", ["id", "gap"])
def test_the_cycles_at_the_ends_are_kept_only_if_they_are_as_long_as_the_rest(read_text, rule):
    rows, forces = signal(rule)
    whole = [row for row in rows if not row["values"]["part"].endswith("-0")]
    assert forces_of(read_text(log(whole), cycles=SIMPLE[rule]), "press-1") == forces
    assert forces_of(read_text(log(whole[15:-15]), cycles=SIMPLE[rule]), "press-1") == forces[1:-1]


def test_a_log_in_reverse_or_in_milliseconds_or_against_travel(read_text):
    rows, forces = signal("gap")
    assert forces_of(read_text(log(rows[::-1]), cycles={"gap": 0.5}), "press-1") == forces
    in_ms = log(rows, lambda ts: round(ts % 100 * 1000)).replace("ts,", "time (ms),", 1)
    curves = read_text(in_ms, cycles={"gap": 0.5}, x="travel")
    assert (forces_of(curves, "press-1"), curves[0].x[:3].tolist()) == (forces, [0, 0.5, 1])


def test_one_long_array_is_cut_too(read_text):
    content = json.dumps({"y": {"force": [0, 0, 1, 2, 1, 0, 0, 3, 4, 3, 0]}})
    curves = read_text(content, "a.json", cycles=SIMPLE["level"])
    assert [(c.id, c.x, c.y.tolist()) for c in curves] == [
        ("a:1", None, [[1, 2, 1]]),
        ("a:2", None, [[3, 4, 3]]),
    ]


@pytest.mark.parametrize(
    ("cycles", "message"),
    [
        ({"above": {"force": 50}}, "no whole cycle .none begins"),
        ({"above": {"forse": 1}}, "did you mean 'force'"),
        ({"while": "part"}, "line 2, column E.*neither on nor off"),
        ({"while": "running", "max_samples": 30}, "6 too long cycles.*raise max_samples"),
        ({"gap": 1, "by": "id"}, "exactly one rule"),
        ({"gap": -1}, "cycles.gap"),
    ],
)
def test_a_rule_that_does_not_fit_is_named(read_text, cycles, message):
    with pytest.raises(MonitorError, match=message):
        read_text(log(signal("flag")[0]), cycles=cycles)


def test_time_that_starts_afresh_is_not_shuffled_together(read_text):
    content = "time,part,force\n" + "".join(f"{t / 100},{part},{t}.5\n" for part in "AB" for t in range(50))
    with pytest.raises(MonitorError, match=r"line 52: the time goes back.*without cycles"):
        read_text(content, cycles={"by": "id"})


@pytest.mark.parametrize("rule", ["above: {force: 0.5}", "while=running", '{"while": "running"}'])
def test_inspect_shows_where_a_log_is_cut(tmp_path, rule):
    rows, forces = signal("flag")
    (tmp_path / "log.csv").write_text(log(rows))
    shown = CliRunner().invoke(main, ["inspect", str(tmp_path / "log.csv"), "--cycles", rule]).output
    first = 2 + next(at for at, row in enumerate(rows) if row["values"]["part"].endswith("-1"))
    assert "Read 6 curves" in shown and "1 partial cycle left out" in shown
    assert f"lines {first} to {first + len(forces[0]) - 1} " in shown
