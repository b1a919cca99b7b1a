import re

import pytest
import yaml

from tests.manual.examples import ROOT, starting
from tests.support.tools import DEPLOY, run_tool

FOLDER = DEPLOY / "prometheus"
GROUPS = yaml.safe_load((FOLDER / "rules.yml").read_text())["groups"]
ALERTS = {rule["alert"]: rule for group in GROUPS for rule in group["rules"] if "alert" in rule}


def test_the_rules_pass_their_tests():
    [(*command, path)] = starting("promtool test rules")
    assert ROOT / path == FOLDER / "rules.test.yml"
    assert "SUCCESS" in run_tool(*command, ROOT / path)


def test_the_configs_are_valid():
    assert "1 rule files found" in run_tool("promtool", "check", "config", FOLDER / "prometheus.yml")
    assert "SUCCESS" in run_tool("amtool", "check-config", FOLDER / "alertmanager.yml")


def test_every_alert_is_tested_both_firing_and_silent():
    tests = yaml.safe_load((FOLDER / "rules.test.yml").read_text())["tests"]
    cases = {
        (case["alertname"], bool(case["exp_alerts"])) for test in tests for case in test["alert_rule_test"]
    }
    assert cases == {(name, fires) for name in ALERTS for fires in (True, False)}


def test_every_alert_has_its_runbook_section():
    runbook = (DEPLOY.parent / "docs" / "runbook.md").read_text()
    sections = dict(re.findall(r"^## (CurveMonitor\w+)\n\n\*\*(\w+)", runbook, re.MULTILINE))
    assert sections == {name: rule["labels"]["severity"].capitalize() for name, rule in ALERTS.items()}
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{name.lower()}"


@pytest.mark.parametrize(
    ("name", "receiver"),
    [("Stalled", "on-call"), ("Drift", "process-engineers"), ("LagGrowing", "operations")],
)
def test_alerts_reach_the_right_people(name, receiver):
    labels = [f"{key}={value}" for key, value in ALERTS[f"CurveMonitor{name}"]["labels"].items()]
    config = f"--config.file={FOLDER / 'alertmanager.yml'}"
    assert run_tool("amtool", "config", "routes", "test", config, *labels).split()[0] == receiver
