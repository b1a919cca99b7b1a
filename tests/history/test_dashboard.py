"""Every query of the parts' dashboard, as Grafana would send it, under its own role on real PostgreSQL."""

import json
import re
from datetime import timedelta

import psycopg
import pytest
import yaml

from tests.deploy.test_dashboard import unknown_settings
from tests.support.browser import MARKUP
from tests.support.grafana import DASHBOARD, QUERIES, VARIABLES, as_sent, reader_url
from tests.support.history import FedHistory, press_curves, record, score, scored, stroke_model, strokes
from tests.support.tools import DEPLOY

CURVE, VERDICTS = "The part's curve over the good band", "The part's verdicts"
DAY = timedelta(days=1)
ODD = [
    "'; DROP TABLE stored_verdicts; --",
    "\\' OR 1=1 --",
    '"quoted"',
    "$__timeFrom()",
    "50%41 ü 部品",
    "a\0b",
]
PARTS = press_curves(2, 1)


@pytest.fixture(scope="module")
def reader(postgres):
    with psycopg.connect(postgres.url()) as administrator:
        administrator.execute("CREATE ROLE archive LOGIN PASSWORD 'writing'")
    url = postgres.database("OWNER archive")
    reading = reader_url(postgres, url)  # before the tables are there, as in the compose stack
    with FedHistory(postgres.url(url.rpartition("/")[2], "archive", "writing")) as history:
        lathe = {"model": "lathe", "outlier": True}
        odd = [score(10 + n, id=text, model=text, machine=text, outlier=True) for n, text in enumerate(ODD)]
        older = [
            *odd,
            score(1, **lathe, machine="L1", cause="level", severity=1e8),
            score(2, **lathe, machine="L1", cause="level", severity=2),
            score(3, **lathe, machine="L2", cause="phase", channel="torque", severity=3),
            score(4, model="lathe", machine="L1", severity=0, id=PARTS[1].id),
            {"kind": "drift", "model": "lathe", "machine": "L1", "state": "started", "summary": MARKUP},
            *({"kind": "model_changed", "model": "lathe", "summary": f"on replica {n}"} for n in (1, 2)),
        ]
        history.feed([record(each, age=600) for each in older])
        history.feed([record(score(5, **lathe, machine="L3"), age=3 * 86_400)])
        for number, each in enumerate(scored(strokes(91)[-1:], stroke_model(), 90) + scored(PARTS)):
            each.timestamp -= 20_000 * (2 - number)
            history.feed([each])
    with psycopg.connect(reading, autocommit=True) as connection:
        yield connection


@pytest.fixture
def ask(reader):
    return lambda name, span=DAY, **chosen: reader.execute(as_sent(QUERIES[name], span, **chosen)).fetchall()


def curve_in(rows):
    return [y for _, y, *_ in rows if y is not None]


@pytest.mark.parametrize("span", [timedelta(hours=1), 90 * DAY])
def test_every_query_returns_rows(ask, span):
    assert [name for name in QUERIES if not ask(name, span)] == []


def test_outliers_follow_the_time_range_and_the_variables(ask):
    assert ask("Latest outliers")[0][1] == PARTS[1].id
    assert {row[1] for row in ask("Latest outliers", model="lathe")} == {"SN-1", "SN-2", "SN-3"}
    assert {row[1] for row in ask("Latest outliers", machine="L1")} == {"SN-1", "SN-2"}
    assert sorted(ask("Machine", 7 * DAY, model="lathe")) == [("L1",), ("L2",), ("L3",)]


def test_the_chosen_part_is_drawn_over_its_band(ask):
    rows = ask(CURVE, part=PARTS[0].id)
    assert curve_in(rows) == PARTS[0].y[0].tolist()
    assert [row[0] for row in rows] == sorted(row[0] for row in rows)  # or the panel would refuse them
    band = [row[2:] for row in rows if row[1] is None]
    assert len(band) > 200 and all(low <= middle <= high for low, middle, high in band)
    assert curve_in(ask(CURVE)) == curve_in(ask(CURVE, channel="force")) == PARTS[1].y[0].tolist()
    assert ask(CURVE, part="SN-1") == ask(CURVE, part="unknown") == []


def test_a_stroke_is_drawn_in_the_order_of_its_samples(ask):
    rows = ask(CURVE, part="loop-90")
    assert curve_in(rows) == strokes(91)[-1].y[0].tolist()
    assert (rows[0][0], rows[-1][0], len(rows)) == (0, 100, 80)


def test_a_click_chooses_among_a_parts_verdicts_until_another_part_is_named(ask):
    latest, earlier = ask(VERDICTS, part=PARTS[1].id)
    assert ask(VERDICTS, part=PARTS[1].id, verdict=earlier[-1]) == [earlier, latest]
    assert [row[1] for row in ask(VERDICTS, part="SN-1", verdict=earlier[-1])] == ["SN-1"]


@pytest.mark.parametrize("span", [DAY, 2 * DAY])
def test_severity_and_causes(ask, span):
    def by_machine(name):
        return {machine: value for _, machine, value in ask(name, span, model="lathe")}

    assert by_machine("Mean severity by machine") == {"L1": (10 + 2 + 0) / 3, "L2": 3}
    assert by_machine("Highest severity by machine") == {"L1": 1e8, "L2": 3}
    assert ask("Causes", span, model="lathe") == [("level", 2), ("phase in torque", 1)]


def test_annotations_are_text_and_a_model_change_is_marked_once(ask):
    [(_, text, state)] = ask("Drift", machine="L1")
    assert state == "started" and "<" not in text and text.startswith("&lt;img")
    assert ask("Drift", machine="L2") == []
    assert len(ask("Model changes")) == 1


@pytest.mark.parametrize("text", ODD)
def test_a_variable_is_only_ever_a_value(ask, text):
    stored = text.replace("\0", "\\x00")
    assert [row[1] for row in ask("Latest outliers", model=text, machine=text)] == [stored]
    assert [row[1] for row in ask(VERDICTS, part=text, verdict=text)] == [stored]
    for value in (text + "x", [text, text]):  # a link can give a variable twice
        assert [name for name in QUERIES if ask(name, **dict.fromkeys(VARIABLES, value))] == ["Model"]


def test_no_variable_reaches_a_query_unencoded():
    for query in QUERIES.values():
        rest = re.sub(r"percent_decoded\('\$\{\w+:percentencode\}'\)|\$__(time\w+|interval_ms)", "", query)
        assert "$" not in rest and "[[" not in rest


def test_the_role_can_change_nothing(reader):
    reader.execute("SET default_transaction_read_only = off")
    for statement in ("DELETE FROM verdicts", "DROP VIEW outliers", "CREATE TABLE mine (a int)"):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            reader.execute(statement)


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_grafanas_sdk_knows_every_setting():
    mistyped = json.loads(json.dumps(DASHBOARD).replace("xField", "xFeld", 1))
    assert unknown_settings(DASHBOARD) == set()
    assert [place.rpartition("/")[2] for place in unknown_settings(mistyped)] == ["xFeld"]


def test_the_stack_provisions_it_and_the_alerts_link_to_it():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    provisioned = DEPLOY / "grafana/provisioning/datasources/history.yml"
    (source,) = yaml.safe_load(provisioned.read_text())["datasources"]
    database, grafana = services["postgres"]["environment"], services["grafana"]["environment"]
    assert (source["type"], source["user"]) == (VARIABLES["datasource"]["query"], "curve_reader")
    assert source["jsonData"]["database"] == database["POSTGRES_DB"]
    assert grafana[source["secureJsonData"]["password"][1:]] == database["READER_PASSWORD"]
    assert any("curve-monitor-parts.json" in mount for mount in services["grafana"]["volumes"])
    assert f"/d/{DASHBOARD['uid']}?var-model=" in (DEPLOY / "prometheus/rules.yml").read_text()
