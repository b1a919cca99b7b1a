"""`run --check` and `send`, on the embedded broker."""

import json
import subprocess
import sys

import numpy as np
import pytest

from tests.support.kafka_audit import read_topic
from tests.support.kafka_cluster import Embedded, free_port
from tests.support.kafka_plant import Plant, bump_model
from tests.support.shapes import bumps


@pytest.fixture
def plant(tmp_path):
    np.save(tmp_path / "parts.npy", bumps(12, seed=3))
    with Plant(Embedded(), tmp_path) as plant:
        yield plant


def call(plant, name, *arguments):
    command = [sys.executable, "-m", "monitor", name, "-c", plant.write_config(), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def sent(plant):
    return list(read_topic(plant.cluster.address, plant.topics["curves"]))


def test_check_loads_the_models_hides_secrets_and_needs_no_broker(plant):
    plant.config["kafka"]["bootstrap_servers"] = f"127.0.0.1:{free_port()}"
    plant.client.update(security_protocol="SASL_SSL", sasl_mechanism="PLAIN")
    plant.client.update(sasl_plain_username="line", sasl_plain_password="hunter2")
    result = call(plant, "run", "--check")
    assert result.returncode == 0
    assert f"Loaded press: version {bump_model().version}" in result.stdout
    assert "hunter2" not in result.stdout + result.stderr


@pytest.mark.parametrize("options", [["--check"], []])
def test_an_alpha_out_of_reach_is_refused_with_the_curves_it_needs(plant, options):
    plant.config["models"]["press"]["alpha"] = 0.001
    result = call(plant, "run", *options)
    assert result.returncode == 2
    assert result.stderr.splitlines()[-1].startswith("Error: model press:")
    assert "2,997" in result.stderr


def test_during_the_first_fit_it_is_healthy_not_ready_and_stops_at_once(plant):
    np.save(plant.folder / "reference.npy", bumps(900, 2000))
    plant.config["models"]["press"] = {"reference": "reference.npy", "method": "efdm"}
    replica = plant.start()
    began = replica.wait(lambda: replica.logged("listening") and replica.usage.cpu_times().user)
    replica.wait(lambda: replica.usage.cpu_times().user > began + 2)
    assert (replica.get("/-/healthy")[0], replica.get("/-/ready")) == (200, (503, "loading the models\n"))
    replica.stop()
    assert "Traceback" not in replica.output


def test_sent_curves_score_as_they_do_offline(plant):
    result = call(plant, "send", plant.folder / "parts.npy", "--rate", "5")
    assert (result.returncode, result.stderr.splitlines()[-1]) == (
        0,
        f"Sent 12 curves to {plant.topics['curves']}",
    )
    stamps = [record.timestamp()[1] for record in sent(plant)]
    assert max(stamps) - min(stamps) >= 200  # about 2,200 ms; a busy machine may start late
    plant.start()
    audit = plant.audit(once=True)
    assert set(audit.inputs.values()) == {name.encode() for name in audit.by_id}
    offline = bump_model().score(bumps(12, seed=3)).p_value
    assert sorted(score["p_value"] for score in audit.by_id.values()) == sorted(offline)


@pytest.mark.parametrize("model_from", ["key", "header"])
def test_send_follows_the_configs_mapping_and_choice_of_model(plant, model_from):
    plant.config["models"]["lathe"] = {"file": "press.npz"}
    plant.config["messages"] = {"model_from": model_from, "fields": {"id": "serial", "y": "graph.torque"}}
    export = plant.folder / "export.json"
    export.write_text(json.dumps({"serial": "SN-1", "graph": {"torque": [1, 2, 4], "angle": [0, 5, 9]}}))
    assert call(plant, "send", export, "--model", "lathe").returncode == 0
    [record] = sent(plant)
    assert json.loads(record.value()) == {"id": "SN-1", "model": "lathe", "y": [1, 2, 4]}
    expected = {"key": (b"lathe", None), "header": (b"SN-1", [("model", b"lathe")])}
    assert (record.key(), record.headers()) == expected[model_from]


def test_send_says_what_keeps_it_from_sending(plant):
    parts = plant.folder / "parts.npy"
    plant.config["models"]["lathe"] = {"file": "press.npz"}
    plant.config["kafka"]["bootstrap_servers"] = address = f"127.0.0.1:{free_port()}"
    plant.client["bootstrap_timeout_ms"] = 300
    for options, words in [
        (["--model", "pres"], "did you mean 'press'?"),
        ([], "give --model, one of lathe, press"),
        (["--model", "press"], f"no broker answers at {address}"),
    ]:
        result = call(plant, "send", parts, *options)
        assert (result.returncode, words in result.stderr.splitlines()[-1]) == (2, True), result.stderr
