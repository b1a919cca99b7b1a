"""Records in, records out."""

import json
from types import SimpleNamespace

import pytest

from monitor.config.loading import Config
from monitor.config.messages import MessagesConfig
from monitor.config.models import ModelConfig
from monitor.conformal.verdicts import Classifier
from monitor.service.drift_alerts import PartitionDrift
from monitor.service.pipeline import Batch, score_records
from tests.support.kafka_plant import bump_model, message
from tests.support.shapes import bumps, double_bumps

GOOD = bumps(8, seed=9)


def record(value, key=None, headers=(), offset=0):
    return SimpleNamespace(
        topic="curves", partition=3, offset=offset, timestamp=0, key=key, value=value, headers=headers
    )


def published(records, names=("press",), classifier=Classifier, **messages):
    config = Config({name: ModelConfig() for name in names}, messages=MessagesConfig(**messages))
    classifiers = {name: classifier(name, bump_model(), 0.05) for name in names}
    batch = Batch(config.kafka.topics)
    score_records(
        batch, records, config, classifiers, {("curves", 3): PartitionDrift(config.models, "curves", 3)}
    )
    return batch.outputs


def test_a_score_has_the_fields_of_the_contract():
    fields = {"timestamp": "2026-03-02T08:15:00Z", "meta": {"lot": "A17"}}
    [output] = published([record(message(GOOD[0], "SN-1", **fields), b"key", offset=88)])
    score = json.loads(output.value)
    expected = {
        "schema": 1,
        "id": "SN-1",
        "model": "press",
        "method": "efdm",
        "alpha": 0.05,
        "outlier": False,
    }
    assert (output.topic, output.key) == ("curve-scores", b"key")
    assert score.items() >= (expected | fields).items()
    assert score.keys() >= {"model_version", "p_value", "score", "components", "cause"}
    assert score["source"] == {"topic": "curves", "partition": 3, "offset": 88}


def test_an_alerts_summary_is_one_line_whatever_the_id():
    _, alert = published([record(message(double_bumps(1)[0], "a\nb\x1b[2J"))])
    alert = json.loads(alert.value)
    assert alert["id"] == "a\nb\x1b[2J"
    assert alert["summary"].isprintable()


@pytest.mark.parametrize(
    ("model_from", "key", "headers", "named", "chosen"),
    [
        ("message", b"a", [("model", b"a")], "b", "b"),
        ("key", b"a", [], "b", "a"),
        ("key", None, [], "b", "b"),
        ("header", b"b", [("model", b"b"), ("model", b"a")], "b", "a"),
        ("header", b"a", [("model", None)], "b", "b"),
    ],
)
def test_the_model_is_chosen_by_message_key_or_header(model_from, key, headers, named, chosen):
    [output] = published([record(message(GOOD[0], model=named), key, headers)], "ab", model_from=model_from)
    assert json.loads(output.value)["model"] == chosen


@pytest.mark.parametrize(
    ("key", "detail"),
    [
        (b"pres", b"no model 'pres'; did you mean 'press'?"),
        (b"\xff", b"choose from"),
        (None, b"key names no model"),
    ],
)
def test_a_record_for_no_known_model_is_rejected(key, detail):
    [output] = published([record(message(GOOD[0]), key)], ("press", "lathe"), model_from="key")
    assert dict(output.headers)["curve-monitor-reason"] == b"unknown_model"
    assert detail in dict(output.headers)["curve-monitor-detail"]


def test_a_replayed_reject_keeps_its_own_headers_and_does_not_grow():
    [first] = published([record(b"{", b"key", [("line", b"7")], offset=5)])
    [again] = published([record(first.value, first.key, first.headers, offset=6)])
    assert (again.topic, again.key, again.value, again.headers[0]) == (
        "curve-rejects",
        b"key",
        b"{",
        ("line", b"7"),
    )
    assert dict(again.headers) == dict(first.headers) | {"curve-monitor-source-offset": b"6"}
    assert len(again.headers) == len(first.headers)


def test_a_curve_that_breaks_the_scorer_fails_alone():
    class Brittle(Classifier):
        def outcomes(self, curves):
            if any(curve.id == "5" for curve in curves):
                raise FloatingPointError("overflow")
            return super().outcomes(curves)

    records = [record(message(values, str(number)), offset=number) for number, values in enumerate(GOOD)]
    outputs, sound = published(records, classifier=Brittle), published(records)
    [reject] = [output for output in outputs if output.topic == "curve-rejects"]
    assert (reject.value, dict(reject.headers)["curve-monitor-reason"]) == (
        records[5].value,
        b"internal_error",
    )
    assert [output for output in outputs if output != reject] == [
        each for each in sound if b'"id":"5"' not in each.value
    ]
