import itertools
import json
import re

import pytest
import yaml

from tests.support.tools import DEPLOY

DASHBOARD = json.loads((DEPLOY / "grafana" / "curve-monitor.json").read_text())


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        return {} if value is None else {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {place: leaf for key, part in parts for place, leaf in leaves(part, f"{path}/{key}").items()}


def unknown_settings(dashboard):
    """Grafana's SDK drops what its schema lacks. It warns on import, so that is done here."""
    from grafana_foundation_sdk.cog.encoder import JSONEncoder
    from grafana_foundation_sdk.cog.plugins import register_default_plugins
    from grafana_foundation_sdk.models.dashboard import Dashboard

    register_default_plugins()
    kept = leaves(json.loads(JSONEncoder().encode(Dashboard.from_json(dashboard))))
    return {place for place, value in leaves(dashboard).items() if kept.get(place) != value}


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")  # which older Grafanas cannot open
def test_grafanas_sdk_knows_every_setting():
    mistyped = json.loads(json.dumps(DASHBOARD).replace("rowHeight", "rowHight", 1))
    assert unknown_settings(DASHBOARD) == set()
    assert [place.rpartition("/")[2] for place in unknown_settings(mistyped)] == ["rowHight"]


def test_panels_are_described_and_follow_the_variables():
    assert [variable["name"] for variable in DASHBOARD["templating"]["list"]] == [
        "datasource",
        "job",
        "model",
    ]
    for panel in DASHBOARD["panels"]:
        assert panel["description"] and panel["fieldConfig"]["defaults"]["unit"]
        assert panel["datasource"]["uid"] == "${datasource}"
        for query in (target["expr"] for target in panel["targets"]):
            assert query.count("curve_monitor_") == query.count('{job="$job"')
            assert query.count("rate(") == query.count("[$__rate_interval]")
            assert not re.search(r"\[\d", query.replace("[1-9]", ""))


def test_panels_do_not_overlap():
    cells = [
        cell
        for box in (panel["gridPos"] for panel in DASHBOARD["panels"])
        for cell in itertools.product(
            range(box["x"], box["x"] + box["w"]), range(box["y"], box["y"] + box["h"])
        )
    ]
    assert len(cells) == len(set(cells))
    assert max(cells)[0] == 23


def test_grafana_is_told_the_scrape_interval():
    (source,) = yaml.safe_load((DEPLOY / "grafana/provisioning/datasources/prometheus.yml").read_text())[
        "datasources"
    ]
    prometheus = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    assert source["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]
