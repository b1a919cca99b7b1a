"""What a release stored opens in this one, and means the same."""

import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner
from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

import monitor
from monitor.cli import main
from tests.release.surface import STORED
from tests.support.kafka_plant import message
from tests.support.shapes import bumps

FIRST = STORED / "release-9465dc5"


@pytest.mark.parametrize("method", ["efdm-plus", "efdm", "sncm", "gmd", "gmdm"])
def test_a_model_of_two_channels_and_uneven_lengths_scores_as_it_did(method):
    model, expected = (
        monitor.load(FIRST / f"{method}.npz"),
        json.loads((FIRST / "scores.json").read_text())[method],
    )
    result = model.score(monitor.read_curves(FIRST / "new.jsonl"))
    assert model.version == expected["version"]
    assert result.score == pytest.approx(expected["score"], rel=1e-9)
    assert result.p_value == pytest.approx(expected["p_value"], rel=1e-9)
    assert (result.cause, result.channel) == (expected["cause"], expected["channel"])
    for name, values in expected["components"].items():
        assert result.components[name] == pytest.approx(values, rel=1e-9)


@pytest.mark.parametrize("header", ["voltage,current", ""])
def test_a_model_that_took_a_sweep_for_a_channel_scores_its_files(header, tmp_path):
    """The first release read such a file as two channels. Its first column is x now."""
    names = header.split(",") if header else None
    sweep = np.interp(np.arange(41), [0, 20, 40], [0, 1, 0])
    curves = [monitor.Curve([sweep, current], channels=names) for current in bumps(31, 41)]
    model = monitor.fit(curves[1:], "efdm")
    for name, x in (("sweep.csv", sweep), ("time.csv", np.arange(41))):
        titles = header.replace("voltage", "time") if name == "time.csv" else header
        np.savetxt(tmp_path / name, np.c_[x, curves[0].y[1]], delimiter=",", header=titles, comments="")
    assert model.score(monitor.read_curves(tmp_path / "sweep.csv")).score == model.score(curves[:1]).score
    with pytest.raises(monitor.CurveError, match="is missing"):
        model.score(monitor.read_curves(tmp_path / "time.csv"))


def test_a_model_fitted_anew_on_such_files_takes_the_messages_of_two_channels():
    sweep = np.interp(np.arange(41), [0, 20, 40], [0, 1, 0])
    strokes = [monitor.Curve({"current": current}, sweep) for current in bumps(31, 41)]
    model, sent = monitor.fit(strokes[1:], "efdm"), {"voltage": sweep, "current": strokes[0].y[0]}
    assert model.score([monitor.Curve(sent)]).score == model.score(strokes[:1]).score
    with pytest.raises(monitor.CurveError, match="has no x"):
        model.score([monitor.Curve({"current": sent["current"]})])


def test_a_stored_model_is_saved_again_whole(tmp_path):
    old, curves = monitor.load(FIRST / "efdm-plus.npz"), monitor.read_curves(FIRST / "new.jsonl")
    old.save(tmp_path / "again.npz")
    again = monitor.load(tmp_path / "again.npz")
    assert again.version == old.version
    assert again.score(curves).p_value.tolist() == old.score(curves).p_value.tolist()


def test_the_commands_take_a_stored_model():
    arguments = ["score", str(FIRST / "efdm-plus.npz"), str(FIRST / "new.jsonl"), "--alpha", "0.1"]
    result = CliRunner().invoke(main, [*arguments, "--format", "jsonl"])
    expected = json.loads((FIRST / "scores.json").read_text())["efdm-plus"]["p_value"]
    assert [json.loads(line)["p_value"] for line in result.stdout.splitlines()] == pytest.approx(expected)


def test_the_model_store_serves_and_the_drift_state_goes_on(plant):
    """The release stopped three curves short of an alarm. Its reference has gone since."""
    stored = json.loads((FIRST / "drift.json").read_text())
    shutil.copytree(FIRST / "store", plant.folder / "store")
    plant.config |= {"model_store": "store", "models": {"press": {"reference": "gone", "alpha": 0.05}}}
    plant.create_topics(1)
    values = [*bumps(60, 20, seed=3), *bumps(100, 20, seed=4, centre=0.55)]
    plant.send((None, message(curve, f"part-{number}")) for number, curve in enumerate(values))
    consumer = KafkaConsumer(bootstrap_servers=plant.cluster.address, group_id=plant.group)
    committed = OffsetAndMetadata(stored["offset"], stored["metadata"], -1)
    consumer.commit({TopicPartition(plant.topics["curves"], 0): committed})
    consumer.close(autocommit=False)
    plant.start()
    plant.drain()

    audit = plant.read()
    assert {score["model_version"] for score in audit.by_id.values()} == {stored["model_version"]}
    [alert] = audit.alerts_of("drift")
    assert (alert["id"], alert["first"]) == (stored["id"], stored["first"])
