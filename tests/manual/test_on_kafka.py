"""The manual's commands on real Kafka. The test's own brokers, topics and ports replace the manual's."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from monitor.cli import main
from tests.manual.examples import blocks, call, commands, inline_commands, prose, shows
from tests.support.kafka_audit import read_topic
from tests.support.shapes import bumps
from tests.support.signals import as_records, send_samples, signal


@pytest.fixture
def plant(plant, monkeypatch):
    monkeypatch.chdir(plant.folder)
    return plant


def configure(plant, page):
    config = yaml.safe_load(blocks(page, "yaml")[0])
    plant.config = config | {key: plant.config[key] for key in ("kafka", "http", "settle_seconds")}
    Path("monitor.yaml").write_text(yaml.safe_dump(plant.config))


def start(plant, arguments):
    command, *options = arguments
    assert options[:2] == ["-c", "monitor.yaml"]
    return plant.start(*options[2:], command=command).wait_ready()


def test_the_readme_from_a_topic_to_a_verdict_and_from_files(plant):
    configure(plant, "README")
    [simulate] = [line for line in inline_commands("README") if line.startswith("curve-monitor")]
    call(simulate.split()[1:])
    for arguments in commands("README"):
        if arguments[0] == "run":
            replica = start(plant, arguments)
        else:
            call(arguments)
    assert len(plant.audit(once=True).scores) == 300
    assert "press-7" in replica.get("/")[1]
    assert Path("today.html").exists()


def test_peek_names_a_wrong_setting_or_shows_the_records(plant, monkeypatch):
    [peek] = commands("kafka")
    monkeypatch.setenv("KAFKA_PASSWORD", "secret")
    mistyped = blocks("kafka", "yaml")[0].replace("sasl.mechanism", "sasl.mechanizm")
    Path("monitor.yaml").write_text(mistyped.replace("kafka-1:9093", plant.cluster.address))
    refused = CliRunner().invoke(main, peek)
    assert (refused.exit_code, "mechanizm" in refused.stderr) == (2, True), refused.output

    configure(plant, "kafka")
    plant.create_topics(1)
    plant.send_parts(3)
    assert "3 of 3 records can be read" in call(peek)


def test_the_runbook_sends_lost_curves_again_and_replays_rejects(plant):
    check, peek, send, replay = commands("runbook")
    [replay_some] = commands("messages")
    plant.config["models"] = {"press-7": plant.config["models"]["press"]}
    Path("monitor.yaml").write_text(yaml.safe_dump(plant.config))
    Path("saved").mkdir()
    np.savetxt("saved/shift.csv", bumps(20, seed=1), delimiter=",")
    plant.create_topics(1)
    replica = plant.start()

    assert "Loaded press-7" in call(check)
    call(send)
    assert "5 of 5 records can be read" in call(peek)
    replica.wait(lambda: replica.metric("curves_scored_total") == 20)
    route = re.search(r"<http://127.0.0.1:9770(.*?)>", prose("metrics"))[1]
    replica.wait(lambda: shows("metrics", replica.get(route)[1]))

    def rejects():
        return [replica.metric("rejects_total", reason=each) for each in ("unknown_schema", "invalid_json")]

    plant.send([(None, b"\0\0\0\0\x07\x02a"), (None, b"{garbled")])  # each replay has them rejected again
    replica.wait(lambda: rejects() == [1, 1])
    call(replay_some)
    replica.wait(lambda: rejects() == [2, 1])
    call(replay)
    replica.wait(lambda: rejects() == [3, 2])


def test_cut_makes_curves_of_the_pages_samples(plant):
    [cut] = [arguments for arguments in commands("cycles") if arguments[0] == "cut"]
    configure(plant, "cycles")
    topic = plant.config["cycles"]["topic"] = f"{plant.group}-samples"
    plant.cluster.create_topics([topic], 1)
    rows, forces = signal("flag", "press-7", 5)
    send_samples(plant, topic, as_records(rows))
    replica = start(plant, cut)
    replica.wait(lambda: replica.metric("cycles_total", outcome="sent") >= 3)
    curves = [json.loads(each.value()) for each in read_topic(plant.cluster.address, plant.topics["curves"])]
    assert [(curve["id"], curve["y"]["force"]) for curve in curves[:3]] == [
        (f"press-7-{number}", forces[number - 1]) for number in (1, 2, 3)
    ]
