"""Records in, records out."""

import functools
import json

import numpy as np
import pytest

import monitor
from monitor import Curve
from monitor.config.loading import Config
from monitor.config.messages import MessagesConfig
from monitor.config.models import ModelConfig
from monitor.conformal.verdicts import Classifier
from monitor.errors import CurveError
from monitor.service.scoring.decoding import RecordDecoder
from monitor.service.scoring.drift_alerts import PartitionDrift
from monitor.service.scoring.outputs import replayed
from monitor.service.scoring.pipeline import Batch, process_records
from tests.support.kafka_plant import bump_model, message
from tests.support.records import record
from tests.support.shapes import bumps, double_bumps

GOOD = bumps(8, seed=9)


def processed(records, names=("press",), classifier=Classifier, waiting=(), **messages):
    config = Config({name: ModelConfig() for name in names})
    classifiers = {name: classifier(name, bump_model(), 0.05) for name in names}

    def choose(name):
        if name not in (None, *names, *waiting):
            raise CurveError(f"there is no model {name!r}", "unknown_model")
        return classifiers.get(name or names[0])

    batch = Batch(config.kafka.topics)
    drift = {("curves", 3): PartitionDrift(config.models, "curves", 3)}
    process_records(batch, records, RecordDecoder(MessagesConfig(**messages)), choose, drift)
    return batch


def published(*arguments, **settings):
    return processed(*arguments, **settings).outputs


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


@pytest.mark.parametrize(
    "key",
    [
        b"b\0",
        b'"b"',
        b'{"schema": {"type": "string"}, "payload": "b"}',
        b'{"machine": "b"}',
        b'\0\0\0\0\x01{"machine": "b"}',
    ],
)
@pytest.mark.parametrize("source", ["key", "header"])
def test_a_name_may_come_in_quotes_or_an_envelope(key, source):
    named = record(message(GOOD[0]), key, [("model", key), ("machine", key)])
    [output] = published([named], "ab", model_from=source, machine_from=source)
    assert json.loads(output.value).items() >= {"model": "b", "machine": "b"}.items()


def test_the_topic_may_name_the_model_and_the_machine():
    named = record(message(GOOD[0], model="a", machine="m"))
    [output] = published([named], ("a", "curves"), model_from="topic", machine_from="topic")
    assert json.loads(output.value).items() >= {"model": "curves", "machine": "curves"}.items()
    assert json.loads(published([named], "a")[0].value)["machine"] == "m"


def listing(*models):
    return b"[%s]" % b",".join(message(GOOD[n % 8], f"SN-{n}", model=name) for n, name in enumerate(models))


def replay(reject, offset):
    again = replayed(record(reject.value, reject.key, reject.headers))
    return record(again.value, again.key, again.headers, offset, again.topic)


def sources(outputs, field="source"):
    return [json.loads(each.value)[field] for each in outputs if each.topic == "curve-scores"]


def test_each_curve_of_a_list_is_scored_once_through_any_replays():
    place = {"topic": "curves", "partition": 3, "offset": 5}
    first, third, *rejects = published([record(listing("a", "b", "a", "c"), offset=5)], "a")
    assert sources([first, third]) == [place | {"index": 0}, place | {"index": 2}]
    assert "replay_of" not in json.loads(first.value)
    assert [dict(each.headers)["curve-monitor-model"] for each in rejects] == [b"b", b"c"]

    scored, again = published([replay(rejects[0], 6), replay(rejects[1], 7)], "ab")
    assert sources([scored]) == [place | {"offset": 6, "index": 1}]
    last = published([replay(again, 8)], "abc")
    assert sources([scored, *last], "replay_of") == [place | {"index": 1}, place | {"index": 3}]


def test_a_long_list_of_bad_curves_is_copied_once():
    batch = processed([record(listing("a", *"b" * 40))], "a")
    _, reject = batch.outputs
    assert len(batch.rejected) == 40
    outputs = published([replay(reject, 1)], "ab")
    assert [source["index"] for source in sources(outputs)] == list(range(1, 41))


def test_a_record_that_waits_for_a_model_is_postponed_whole_with_those_behind_it():
    values = [listing("a"), listing("a", "b"), listing("a")]
    batch = processed([record(value, offset=n) for n, value in enumerate(values)], "a", waiting="b")
    assert ([each["offset"] for each in sources(batch.outputs)], batch.postponed) == ([0], {("curves", 3): 1})


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_times_since_1970_as_x_score_like_the_references_seconds(per_second):
    seconds = np.arange(GOOD.shape[1]) * 0.25
    [as_seconds, as_times] = (
        timed_model().score([Curve(GOOD[0], x) for x in (seconds, (1772439300 + seconds) * per_second)]).score
    )
    assert as_times == pytest.approx(as_seconds, rel=1e-3)


@functools.cache
def timed_model():
    return monitor.fit([Curve(y, np.arange(len(y)) * 0.25) for y in bumps(30)], method="efdm-plus")
