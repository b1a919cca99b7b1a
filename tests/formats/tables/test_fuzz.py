"""Tables with random damage give curves or a message of ours, and the short way agrees with the long one."""

import os
import time

import numpy as np

from monitor import MonitorError
from monitor.formats.files import dispatch
from tests.support.instruments import lvm

RUNS = int(os.environ.get("FUZZ_RUNS", 150))
PIECES = [
    "",
    "1",
    "-2.5",
    "1,5",
    "1e999",
    "1e",
    "007",
    "nan",
    "ERR",
    "#DIV/0!",
    "time",
    "id",
    "X",
    "Increment",
]
PIECES += [
    "08:15:00",
    "2026-03-02",
    "9" * 400,
    '"',
    "#",
    "\n",
    "\n\n",
    "\r",
    ",",
    ";",
    "\t",
    " ",
    "µ",
    "dt = 0",
]
OPTIONS = [{}] * 6 + [{"layout": layout} for layout in ("rows", "columns", "long", "single")]
OPTIONS += [{"x": "none"}, {"y": "B"}, {"y": "2:", "x": 1}, {"id": 1}, {"decimal": ","}]
OPTIONS += [{"cycles": rule} for rule in ({"gap": 0.3}, {"by": "A"}, {"while": "B"}, {"above": {"C": 0}})]


def damaged_table(rng):
    count, values = int(rng.choice([4, 30, 30])), rng.normal(0, 3, (30, 3)).round(3).tolist()
    data = [[at / 4, *row] for at, row in enumerate(values[:count])]
    sweep = [["Sweep 1"], ["Rate", 4], ["time", "a", "b", "c"], ["s", "V", "V", "V"], *data]
    rows = [
        data,
        [["force"], *(row[1:2] for row in data)],
        [["n", "count"], *([at, round(row[1] * 9)] for at, row in enumerate(data))],
        sweep,
        sweep * 2,
        [["id", "time", "F"], *([at // 10, at % 10, row[1]] for at, row in enumerate(data))],
        [["part", "ts", "F"], *([f"S{at // 10}", f"08:15:{at:02}", row[1]] for at, row in enumerate(data))],
        [["t", "F", "t", "s"], *([row[0], row[1], row[0] * 2, row[2]] for row in data)],
        [
            ["X", "CH1", "Start", "Increment"],
            ["Sequence", "Volt", 0, 0.5],
            *([at, row[1], ""] for at, row in enumerate(data)),
        ],
        [["Record Length", count, "", *data[0][:2]], *(["", "", "", *row[:2]] for row in data[1:])],
        [
            line.split("\t")
            for line in lvm(
                [(0, 0, {"a": values[0], "b": values[1]})] * 2, rng.choice(["No", "Multi"])
            ).splitlines()
        ],
    ][rng.integers(11)]
    rows = [list(map(str, row)) for row in rows + [[], ["Peak", 7.5], ["End"]][rng.choice([0, 2, 3, 3]) :]]
    for _ in range(rng.choice([0, 1, 1, 2, 6])):
        row = rows[rng.integers(len(rows))]
        at = rng.integers(len(row) + 1)
        row[at : at + rng.integers(2)] = [rng.choice(PIECES)] * (rng.random() < 0.8)
    separator = rng.choice(list(",;\t "))
    text = "".join(separator.join(row) + "\n" for row in rows)[: rng.choice([None, None, -1, -2])]
    return text.replace(".", ",") if separator != "," and rng.random() < 0.3 else text


def test_a_damaged_table_gives_the_same_curves_either_way_or_a_message_of_ours(read_text, monkeypatch):
    def reading(text, options):
        try:
            return [(c.id, c.channels, c.x, c.y) for c in read_text(text, **options)]
        except MonitorError as error:
            assert error.__cause__ is None, (text, options)
            return "refused"

    read = 0
    for seed in range(RUNS):
        rng, began = np.random.default_rng(seed), time.process_time()
        text, options = damaged_table(rng), OPTIONS[rng.integers(len(OPTIONS))]
        found = reading(text, options)
        with monkeypatch.context() as patch:
            patch.setattr(dispatch, "read_plain", lambda *_: None)
            np.testing.assert_equal(found, reading(text, options), f"seed {seed}")
        read += isinstance(found, list)
        assert time.process_time() - began < 5, seed
    assert RUNS / 5 < read < RUNS
