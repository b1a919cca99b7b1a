"""One small record of each kind that plants send, read as a message and, where it can be, as a file."""

import json
from pathlib import Path

import pytest
import yaml

from monitor import read_curves
from monitor.config.loading import load_config
from monitor.service.scoring.decoding import RecordDecoder
from tests.cli.online.test_peek import advised
from tests.support.records import record
from tests.support.registry import StandInRegistry

FOLDER = Path(__file__).with_name("samples")
CASES = yaml.safe_load((FOLDER / "cases.yaml").read_text())
Y = [0.0, 0.1, 0.4, 1.6, 2.1, 2.5, 3.2, 4.0, 8.7, 9.0, 8.9, 0.2]


def check(curves, name):
    assert [(curve.id, curve.y.tolist()) for curve in curves] == [("SN-1042", [Y])] * CASES[name]["curves"]
    if "date" in name:
        assert curves[0].timestamp.startswith("2026-03-02T08:15:00")


def decoded(name, messages):
    return [curve for _, curve in RecordDecoder(messages).curves(record((FOLDER / name).read_bytes()))]


@pytest.mark.parametrize("name", CASES)
def test_as_a_message(name, tmp_path):
    with StandInRegistry() as registry:
        registry.add((FOLDER / "curve.avsc").read_text(), id=7)
        registry.add({"type": "object"}, "JSON", id=8)
        registry.add((FOLDER / "curve.proto").read_text(), "PROTOBUF", id=9)
        text = json.dumps({"messages": CASES[name].get("messages")}).replace(
            "http://localhost:8081", registry.url
        )
        (tmp_path / "monitor.yaml").write_text(text.replace("curve.avsc", str(FOLDER / "curve.avsc")))
        check(decoded(name, load_config(tmp_path / "monitor.yaml", need_models=False).messages), name)


@pytest.mark.parametrize("name", [name for name in CASES if name.endswith(".json")])
def test_with_the_settings_that_peek_advises(name, tmp_path):
    check(decoded(name, advised(tmp_path, [record((FOLDER / name).read_bytes())])), name)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "messages" not in case])
def test_as_a_file_and_as_the_lines_of_one(name, tmp_path):
    content = (FOLDER / name).read_bytes()
    (tmp_path / "one.json").write_bytes(content)
    check(read_curves(tmp_path / "one.json"), name)
    (tmp_path / "two.jsonl").write_bytes((content.replace(b"\n", b"") + b"\n") * 2)
    assert [curve.y.tolist() for curve in read_curves(tmp_path / "two.jsonl")] == [[Y]] * 2 * CASES[name][
        "curves"
    ]


def test_pairs_deep_in_a_file_are_x_and_y(tmp_path):
    (tmp_path / "one.json").write_text(json.dumps({"result": {"points": list(enumerate(Y)), "ok": True}}))
    [curve] = read_curves(tmp_path / "one.json")
    assert (curve.x.tolist(), curve.y.tolist()) == (list(range(12)), [Y])
