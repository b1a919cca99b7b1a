"""Two replicas on Kafka, watched by real Prometheus and Alertmanager, through a drift and a new model."""

import json
import re
import signal
from types import SimpleNamespace

import pytest

from tests.support.alerting import Alerting
from tests.support.kafka_cluster import wait_until
from tests.support.kafka_plant import Plant, bump_model, message
from tests.support.shapes import bumps
from tests.support.tools import DEPLOY, run_tool

DASHBOARD = json.loads((DEPLOY / "grafana" / "curve-monitor.json").read_text())
PANELS = {panel["title"]: [target["expr"] for target in panel["targets"]] for panel in DASHBOARD["panels"]}
VARIABLES = {
    "job": "curve-monitor",
    "model": ".+",
    "__rate_interval": "1m",
    "__range": "1h",
    "__interval": "1s",
}


def filled(query, **chosen):
    return re.sub(r"\$(\w+)", lambda found: (VARIABLES | chosen)[found[1]], query)


def values(series):
    return [float(each["value"][1]) for each in series]


@pytest.fixture(scope="module")
def live(kafka, tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    with Plant(kafka, folder) as plant, Alerting() as alerting:

        def reaches(query, value):
            wait_until(lambda: values(alerting.now(query)) == [value], explain=lambda: alerting.now(query))

        def send(rows, name):
            plant.send((f"{name}-{index}", message(y, f"{name}-{index}")) for index, y in enumerate(rows))

        plant.create_topics(partitions=2)
        replicas = [plant.start(), plant.start()]
        alerting.start(folder, [replica.address.removeprefix("http://") for replica in replicas])
        wait_until(lambda: [len(replica.partitions) for replica in replicas] == [1, 1])
        reaches("sum(curve_monitor_ready)", 2)

        send(bumps(200, seed=5), "good")
        reaches("sum(curve_monitor_curves_scored_total)", 200)
        when_healthy = alerting.now('ALERTS{audience="process"} or ALERTS{alertstate="firing"}')

        plant.send([("garbled", b"{")])
        send(bumps(400, seed=6, height=1.3), "drifted")
        reaches("sum(curve_monitor_curves_scored_total)", 600)
        reaches("sum(curve_monitor_drift_alarm)", 2)
        wait_until(lambda: len(alerting.notifications) >= 2)

        bump_model(seed=1).save(folder / "press.npz")
        for replica in replicas:
            replica.signal(signal.SIGHUP)
        reaches(f'sum(curve_monitor_model_info{{version="{bump_model(seed=1).version}"}})', 2)
        (folder / "press.npz").write_bytes(b"damaged")
        replicas[0].signal(signal.SIGHUP)
        reaches("min(curve_monitor_model_last_reload_successful)", 0)
        yield SimpleNamespace(alerting=alerting, replicas=replicas, when_healthy=when_healthy)


def test_promtool_finds_no_fault_in_the_metrics(live):
    metrics = live.replicas[0].get("/metrics")[1]
    assert "curve_monitor_p_value_bucket" in metrics
    assert run_tool("promtool", "check", "metrics", input=metrics) == ""


def test_a_planted_drift_reaches_the_engineers_webhook_once(live):
    received = {each["groupLabels"]["alertname"]: each for each in live.alerting.notifications}
    (alert,) = received["CurveMonitorDrift"]["alerts"]
    assert live.when_healthy == []
    assert received["CurveMonitorDrift"]["receiver"] == "process-engineers"
    assert alert["annotations"]["summary"] == "The curves of press have drifted away from its reference."
    assert received["CurveMonitorRejects"]["commonLabels"]["reason"] == "invalid_json"
    assert live.alerting.now('ALERTS{alertname="CurveMonitorOutlierRateHigh", model="press"}')


def test_the_rules_name_only_metrics_that_exist(live):
    rules = [rule for group in live.alerting.ask("rules")["groups"] for rule in group["rules"]]
    named = {name for rule in rules for name in re.findall(r"[\w:]*curve_monitor_[\w:]+", rule["query"])}
    assert {rule["health"] for rule in rules} == {"ok"}
    named = {name for name in named if not re.search("_(archive|cycles)_", name)}  # of other commands
    assert named and named <= set(live.alerting.ask("label/__name__/values"))


@pytest.mark.parametrize("query", [query for queries in PANELS.values() for query in queries])
def test_every_panel_has_data_with_the_replicas_taken_together(live, query):
    def with_numbers():
        series = live.alerting.lately(filled(query))
        return [each["metric"] for each in series if any(value != "NaN" for _, value in each["values"])]

    assert all("instance" not in labels for labels in wait_until(with_numbers, 20))


def test_panels_add_up_over_replicas(live):
    def shown(title, **chosen):
        return live.alerting.now(filled(PANELS[title][0], **chosen))

    scored, outliers = (
        sum(replica.metric(name) for replica in live.replicas)
        for name in ("curves_scored_total", "outliers_total")
    )
    tenths = sorted(values(shown("P-value distribution")))
    assert values(shown("Replicas ready")) == [2]
    assert values(shown("Curves scored")) == [pytest.approx(scored, rel=0.2)]  # increase() extrapolates
    assert values(shown("Outliers")) == [pytest.approx(outliers / scored, rel=0.1)]
    assert len(shown("Lag")) == 2
    assert (len(tenths), tenths[-1]) == (10, pytest.approx(1, rel=0.1))
    assert shown("Throughput", model="another") == []


def test_the_variables_have_values_and_a_new_model_is_annotated_once(live):
    for variable, expected in zip(
        DASHBOARD["templating"]["list"][1:], ["curve-monitor", "press"], strict=True
    ):
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", filled(variable["query"])).groups()
        assert live.alerting.ask(f"label/{label}/values", **{"match[]": series}) == [expected]

    query, version = filled(DASHBOARD["annotations"]["list"][0]["expr"]), bump_model(seed=1).version
    (change,) = wait_until(
        lambda: [each for each in live.alerting.lately(query) if version in each["metric"].values()]
    )
    assert len(change["values"]) == 1


def test_each_replica_serves_the_page_of_its_own_curves(live):
    for replica in live.replicas:
        code, html = replica.get("/?id=drifted-39")
        assert code == 200
        assert f"<b>{replica.metric('curves_scored_total'):.0f}</b> scored" in html
        assert "<h2>drifted-39" in html


def test_the_manual_lists_every_metric_and_counts_a_models_series(live):
    page, metrics = (DEPLOY.parent / "docs" / "metrics.md").read_text(), live.replicas[0].get("/metrics")[1]
    assert set(re.findall(r"# TYPE curve_monitor_(\w+)", metrics)) <= set(re.findall(r"\| `(\w+)` \|", page))
    series = sum('model="press"' in line and "machine=" not in line for line in metrics.splitlines())
    assert f"and {series} for each model" in page
