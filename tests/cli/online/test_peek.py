"""From records of an unknown shape to a config that reads them, and every recipe of the manual."""

import base64
import json
import re
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from confluent_kafka.admin import AdminClient

from monitor.cli import main
from monitor.cli.online.peek import explain
from monitor.config.loading import load_config
from monitor.config.messages import MessagesConfig
from monitor.service.scoring.decoding import RecordDecoder
from tests.support.records import read_one, record
from tests.support.registry import Serializers, StandInRegistry

Y = [0.1, 0.4, 1.6, 0.2]
X = [0, 1, 2, 3]
PAGE = (Path(__file__).parents[3] / "docs" / "gateways.md").read_text()
RECIPES = re.findall(r"^## (.*?)\n.*?```json\n(.*?)```\s*```yaml\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE)


def loaded(folder, text):
    (folder / "monitor.yaml").write_text(text)
    return load_config(folder / "monitor.yaml", need_models=False).messages


def advised(folder, records, messages=None, models=()):
    """The config that peek's block gives, or the same one if it prints none."""
    messages = messages or MessagesConfig()
    lines = explain(records, messages, models)
    return loaded(folder, "\n".join(lines[lines.index("messages:") :])) if "messages:" in lines else messages


@pytest.mark.parametrize(("title", "example", "config"), RECIPES, ids=[title for title, _, _ in RECIPES])
def test_each_recipe_reads_its_example_and_so_does_what_peek_advises(
    title, example, config, tmp_path, monkeypatch
):
    assert len(RECIPES) == PAGE.count("\n## ")
    monkeypatch.setenv("REGISTRY_PASSWORD", "secret")
    value, start = example.encode(), MessagesConfig()
    with StandInRegistry() as registry:
        if "registry" in title:
            value = Serializers(registry.url).avro({"serial": "SN-1042", "force": Y}, json.loads(example))
            block = "\n".join(explain([record(value)], start, ())[-3:])
            start = loaded(tmp_path, block.replace("http://localhost:8081", registry.url))
        recipe = loaded(tmp_path, config.replace("http://localhost:8081", registry.url))
        for messages in (recipe, advised(tmp_path, [record(value)], start)):
            curve = read_one(value, RecordDecoder(messages))
            assert (curve.id, curve.y.tolist()) == ("SN-1042", [Y])


def b64(value):
    return base64.b64encode(json.dumps(value).encode()).decode()


FOREIGN = {"serial": "SN-1", "force": Y}


@pytest.mark.parametrize(
    ("value", "x"),
    [
        ({"schema": {}, "payload": {"before": None, "after": FOREIGN}}, None),
        ({"Body": b64({"strokes": [FOREIGN]}), "EnqueuedTimeUtc": "2026-03-02T08:15:00Z"}, None),
        ({"batch": [{"topic": "a", "payload": json.dumps(FOREIGN)}]}, None),
        ([FOREIGN], None),
        ([{"topic": "a", "payload": b64(FOREIGN)}], None),
        (
            {"metrics": [{"name": "press", "tags": {"part": "SN-1"}, "fields": {f"v_{i}": Y[i] for i in X}}]},
            None,
        ),
        ({"metrics": [{"name": "Part", "value": "SN-1"}, {"name": "Force", "value": Y}]}, None),
        ({"id": "SN-1", "channels": [{"name": "Time", "data": X}, {"name": "Force", "data": Y}]}, X),
        ({"id": "SN-1", **{f"force[{i}]": Y[i] for i in X}}, None),
        ({"id": "SN-1", "points": [{"t": i, "f": Y[i], "ok": True} for i in X]}, X),
        ({"id": "SN-1", "points": [[i, Y[i]] for i in X]}, X),
        ({"id": "SN-1", "values": {str(i): Y[i] for i in X}}, None),
        ({"id code": "x", "part no": "SN-1", "steps": [{"torque": Y[:3]}, {"torque": Y[3:]}]}, None),
        ({"id": "SN-1", "Weg": X, "Kraft": Y, "limits": [0, 1, 2]}, X),
        ({"id": "SN-1", "ts": [f"2026-03-02T08:15:0{i}Z" for i in X], "v": Y}, X),
        ({"id": "SN-1", "f": Y, "dt": 1, "cycleCount": 3000}, X),
        ({"id": "SN-1", "y": Y + [0] * 20, "n": 4}, None),
        ({"id": "SN-1", "y": Y + [0] * 20, "count": 4}, None),
        ({"ID": "SN-1", "y": Y}, None),
        ({"id": "SN-1", "y": Y, "dx": 1}, X),
        ({"id": {"serial": "SN-1"}, "y": Y, "x": 12.5, "meta": "text", "model": {}}, None),
        ({"Part": {"Value": "SN-1"}, "Force": {"Value": {"Type": 11, "Body": Y}}}, None),
    ],
)
def test_the_advice_reads_other_shapes(value, x, tmp_path):
    messages = advised(tmp_path, [record({"heartbeat": 1}), record(value)])
    curve = read_one(value, RecordDecoder(messages))
    assert (curve.id, curve.y.tolist(), curve.x if x is None else curve.x.tolist()) == ("SN-1", [Y], x)


@pytest.mark.parametrize("keys", [("t", "v"), ("position", "force")])
def test_a_list_of_points_is_one_curve(keys, tmp_path):
    value = [dict(zip(keys, point, strict=True)) for point in zip(X, Y, strict=True)]
    curve = read_one(value, RecordDecoder(advised(tmp_path, [record(value)])))
    assert (curve.x.tolist(), curve.y.tolist()) == (X, [Y])


def test_several_lists_become_channels(tmp_path):
    value = {"Force": Y, "Speed": Y[::-1], "Time": X}
    assert read_one(value, RecordDecoder(advised(tmp_path, [record(value)]))).channels == ("force", "speed")


@pytest.mark.parametrize(
    "named",
    [
        record({"y": Y}, topic="b"),
        record({"y": Y}, b'"b"'),
        record({"y": Y}, headers=[("recipe", b"b")]),
        record({"y": Y, "model": "CS-9", "program": "b"}),
    ],
)
def test_the_advice_finds_the_models_name(named, tmp_path):
    [(_, curve)] = RecordDecoder(advised(tmp_path, [named], models=("a", "b"))).curves(named)
    assert curve.model == "b"


@pytest.mark.parametrize(
    ("value", "last_words"),
    [
        ({"id": "a", "y": Y}, "1 of 1 records can be read"),
        ({"force": 1.5}, "curve-monitor cut"),
        (b"\x02\x0eSN-1042\x18\0\0", "schema: curve.avsc"),
        (None, "No settings were found"),
    ],
)
def test_where_there_is_nothing_to_guess(value, last_words):
    assert last_words in explain([record(value)], MessagesConfig(), ["press"])[-1]


def test_the_manuals_session_on_real_kafka_joins_no_group(plant):
    config = yaml.safe_load(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
    session = re.search(r"\$ curve-monitor peek -c monitor.yaml (.*?)\n(.*?)```", PAGE, re.DOTALL)
    topic = config["kafka"]["topics"]["curves"] = plant.topics["curves"]
    plant.config = {
        "kafka": config["kafka"] | {"bootstrap_servers": plant.cluster.address, "group": plant.group}
    }
    plant.create_topics(1)

    def peek(*options):
        result = CliRunner().invoke(main, ["peek", "-c", str(plant.write_config()), *options])
        assert result.exit_code == 0, result.output
        return result.output

    assert "no records" in peek()
    plant.send([(None, re.search("it holds (.*)", PAGE)[1].encode())])
    assert peek(*session[1].split()) == session[2].replace("press-7", topic)
    plant.send([(None, json.dumps({"id": f"\x1b[2J{number}", "y": Y})) for number in range(3)])
    assert re.findall(r"id \\x1b\[2J(\d)", peek("--records", "2")) == ["2", "1"]
    admin = AdminClient({"bootstrap.servers": plant.cluster.address})
    assert not [each for each in admin.list_consumer_groups().result().valid if plant.group in each.group_id]
