"""`teach` on real Kafka, and the walk-through of docs/plant.md."""

import json
import shlex
import time
from datetime import datetime
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

import monitor
from monitor.cli import main
from monitor.config.loading import load_config
from monitor.serving.candidate import examine
from monitor.serving.discovery import find_models
from tests.manual.examples import commands
from tests.support.kafka_plant import message
from tests.support.shapes import bumps, double_bumps

SHIFT = datetime(2026, 3, 2, 7).timestamp()


@pytest.fixture
def plant(plant, monkeypatch):
    del plant.config["models"]
    plant.config["discover"] = {"path": "references", "method": "efdm"}
    plant.cluster.create_topics(list(plant.topics.values()), 2, retention_ms=-1)
    monkeypatch.chdir(plant.folder)
    return plant


def send(plant, model, rows, prefix, at=None):
    """A millisecond apart, from `at` on, or up to now."""
    producer, first = plant.producer(), int(1000 * at) if at else int(1000 * time.time()) - len(rows)
    for number, row in enumerate(rows):
        id = f"{prefix}-{number}"
        producer.produce(plant.topics["curves"], message(row, id, model=model), id, timestamp=first + number)
    assert producer.flush(60) == 0


def call(plant, line):
    Path("monitor.yaml").write_text(yaml.safe_dump(plant.config))
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def teach(plant, options):
    return call(plant, f"teach -c monitor.yaml {options}")


def taught(folder):
    return [curve.id for curve in monitor.read_curves(folder)]


def test_the_pages_commands_take_a_plant_from_nothing_to_an_accepted_change(plant):
    peek, first, run, second, replay, again = map(shlex.join, commands("plant"))
    plant.config |= {"reload_seconds": 0.1}
    plant.config["discover"]["max_shift"] = 0.5
    send(plant, "press-8", double_bumps(60, 20), "new", SHIFT)
    send(plant, "press-7", bumps(60, 20), "old", time.time() - 3 * 3600)
    assert "press-7" in call(plant, peek).output
    assert call(plant, first).exit_code == 0
    assert run == "run -c monitor.yaml"
    replica = plant.start()
    replica.wait(lambda: replica.metric("rejects_total", reason="unknown_model") == 60)
    replica.wait(lambda: replica.metric("curves_scored_total", model="press-7") == 60)
    assert "--model press-8</code>" in replica.get("/")[1]

    assert call(plant, second).exit_code == 0
    replica.wait(lambda: replica.metric("model_info", model="press-8"))
    assert call(plant, replay).exit_code == 0
    replica.wait(lambda: replica.metric("curves_scored_total", model="press-8") == 60)

    send(plant, "press-7", bumps(80, 20, seed=1, height=1.5), "changed")
    replica.wait(lambda: replica.metric("drift_alarm", model="press-7"))
    assert 'id="drift"' in replica.get("/")[1]
    assert call(plant, again).exit_code == 0
    replica.wait(lambda: not replica.metric("drift_alarm", model="press-7"))
    [changed] = plant.read().alerts_of("model_changed")
    assert (changed["reference_size"], changed["shift"] > 0.5) == (80, True)
    assert replica.metric("rebalances_total") == 1


def test_the_latest_are_taken_in_order_with_the_odd_ones_and_nothing_is_overwritten_unasked(plant):
    rows, began = bumps(100, 20), time.time() - 60
    rows[90], rows[91, 3:15] = double_bumps(1, 20)[0], float("nan")
    send(plant, "a", rows, "a", began)
    send(plant, "a", rows[:95], "a", began - 10)  # sent twice
    send(plant, "b", bumps(70, 20), "b")
    plant.send([(None, b"{garbled")])
    result = teach(plant, "--model a --curves 150")
    assert result.exit_code == 0, result.output
    assert sorted(taught("references/a")) == sorted(f"a-{number}" for number in range(100) if number != 91)
    assert result.stdout.splitlines()[1].startswith("a-90 ")
    assert "a-90" in Path("references/a/taught.html").read_text()
    for said in (
        "Left out 1 that cannot be scored, such as curve 'a-91'",
        "95 that were sent twice",
        "1 that cannot be read",
    ):
        assert said in result.stderr

    assert teach(plant, "--model b --curves 60").exit_code == 0
    before = taught("references/b")
    assert before == [f"b-{number}" for number in range(10, 70)]
    refused = teach(plant, "--model b")
    assert (refused.exit_code, "give --replace" in refused.stderr, taught("references/b")) == (
        2,
        True,
        before,
    )
    assert teach(plant, "--model b --replace --without b-3").exit_code == 0
    assert taught("references/b") == [f"b-{number}" for number in range(70) if number != 3]
    assert [taught(folder) for folder in Path("references/b").glob(".*")] == [before]


def test_a_span_takes_only_its_own_curves_though_they_came_late(plant):
    send(plant, None, bumps(5, 20), "before", SHIFT - 100)
    send(plant, None, bumps(9, 20), "after", SHIFT + 100)
    send(plant, None, bumps(60, 20), "within", SHIFT)
    result = teach(plant, "--model a --since '2026-03-02 07:00' --until 2026-03-02T07:01 -o mine")
    assert taught("mine") == [f"within-{number}" for number in range(60)]
    assert "does not read that folder" in result.stderr
    assert "widen the span" in teach(plant, "--model a --since 1h").stderr


def test_a_taught_reference_ignores_reading_options_and_is_trusted_only_for_its_own_model(plant):
    plant.config["discover"] |= {"max_shift": 0.5, "x": "time", "y": "force"}
    send(plant, "a", double_bumps(60, 20), "a")
    teach(plant, "--model a")
    config, serving = find_models(load_config("monitor.yaml"))["a"], monitor.fit(bumps(60, 20), "efdm")
    assert examine("a", config, serving, []).model.reference_size == 60
    assert "more than max_shift" in examine("b", config, serving, []).error
    assert json.loads(Path("references/a/taught.jsonl").read_text().splitlines()[0])["model"] == "a"


def test_what_cannot_be_taught_is_explained_and_writes_nothing(plant):
    send(plant, "few", bumps(9, 20), "few")
    plant.config["models"] = {"fitted": {"file": "press.npz"}, "loose": {"reference": "good/*.csv"}}
    for options, words in [
        ("--model few", "found 9 usable curves of few in 9 records, and alpha 0.05 needs at least 57"),
        ("--model fwe", "the curves there name few (9)"),
        ("--model few --curves 9", "--curves is 9, and alpha 0.05 needs at least 57"),
        ("--model few --since yesterday", "--since 'yesterday' is not a time"),
        ("--model few --since 1h --until 2h", "must come before --until"),
        ("--model few -o press.npz", "is a file; give a folder"),
        ("--model ../up", "cannot be the name of a folder"),
        ("--model /tmp", "cannot be the name of a folder"),
        ("--model ..", "cannot be the name of a folder"),
        ("--model fitted", "comes from the file"),
        ("--model loose", "is not one folder"),
    ]:
        result = teach(plant, options)
        assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
    del plant.config["discover"]
    assert "add `discover: {path: references/}`" in teach(plant, "--model few").stderr
    assert sorted(path.name for path in plant.folder.iterdir()) == ["monitor.yaml", "press.npz"]
