"""The manual's examples that need no server."""

import json
import re
from pathlib import Path

import msgspec
import numpy as np
import pytest

import monitor
from monitor.broker import check_settings
from monitor.config.loading import KEYS, load_config
from monitor.config.models import ModelConfig
from monitor.conformal.verdicts import Classifier
from monitor.service.scoring.drift_alerts import PartitionDrift
from tests.manual.examples import PAGES, blocks, call, commands, shows, spans
from tests.support.lines import fitted_line, made
from tests.support.shapes import bumps, double_bumps


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("KAFKA", "REGISTRY", "HISTORY"):
        monkeypatch.setenv(f"{name}_PASSWORD", "secret")
    np.savetxt("lot-17.csv", np.vstack([bumps(58, 30, seed=1), double_bumps(2, 30)]), delimiter=",")


def test_the_first_try_and_the_odd_curves_of_a_lot():
    *_, scored, screened = map(call, commands("commands"))
    assert shows("commands", scored), scored
    assert re.search(r"Outliers at alpha 0.01: [1-9] of 20", scored)
    assert "SN-000003" in Path("today.html").read_text()
    assert "lot-17:60" in Path("lot-17.html").read_text()
    assert 54 <= len(Path("trimmed.jsonl").read_text().splitlines()) < 60, screened


def test_the_report_on_a_lot():
    monitor.fit(bumps(60, 30)).save("press.npz")
    [score] = commands("status-page")
    assert re.search(r"^lot-17:60 .* yes ", call(score), re.MULTILINE)
    assert "lot-17:60" in Path("lot-17.html").read_text()


def test_the_python_example(capsys):
    exec(*blocks("python", "python"), {})
    flags, _, summary, drift = capsys.readouterr().out.splitlines()
    assert flags == "[False  True]"
    assert "above its usual course" in summary
    assert re.match("True .* higher than usual", drift)


def test_the_alert_is_one_that_a_drift_gives():
    [shown] = map(json.loads, blocks("alerts", "json"))
    classifier, alerts = Classifier("press", fitted_line(), 0.05), []
    drift = PartitionDrift({"press": ModelConfig()}, "curves", 0)
    for offset, (verdict, _, features) in enumerate(classifier.outcomes(made(30, force=3))):
        named = msgspec.structs.replace(verdict, id=f"SN-{offset}", machine="press-7")
        alerts += drift.update(classifier, named, offset, None, features)
    [alert] = alerts
    for field, text in shown.items():
        assert re.sub(r"[\d.]+", "N", alert[field]) == re.sub(r"[\d.]+", "N", text)
    assert blocks("drift", "text") == [shown["summary"] + "\n"]


def configs(page):
    """The blocks, and the top-level settings in running text."""
    return blocks(page, "yaml") + [
        span for span in spans(page) if span.partition(": ")[0] in {*KEYS} - {span}
    ]


@pytest.mark.parametrize("text", [pytest.param(text, id=page) for page in PAGES for text in configs(page)])
def test_every_config_loads(text):
    Path("monitor.yaml").write_text(text)
    config = load_config("monitor.yaml", need_models=False)
    check_settings(config.kafka)
    assert ("secret" in config.kafka.client.values()) == ("KAFKA_PASSWORD" in text)
