"""Each reject goes back once, to its own topic."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from monitor import MonitorError
from monitor.broker.records import MOST_METADATA_BYTES, Commit
from monitor.cli import main
from monitor.cli.online.replay import Progress
from tests.support.kafka_audit import read_topic
from tests.support.kafka_plant import message
from tests.support.records import record
from tests.support.registry import CURVE_AVSC, Serializers, StandInRegistry
from tests.support.shapes import bumps


def rejected(offset, reason, model):
    headers = [("curve-monitor-reason", reason.encode()), ("curve-monitor-model", model and model.encode())]
    return record(b"{}", headers=headers, offset=offset)


def run(rejects, commit, reason=None, model=None):
    progress = Progress(commit, reason, model)
    return [each.offset for each in rejects[commit.offset :] if progress.take(each)], progress.commit()


@pytest.mark.parametrize("seed", range(20))
def test_whatever_the_filters_each_reject_is_taken_once_and_by_the_first_that_matches(seed):
    choose = random.Random(seed).choice
    kinds, waiting, commit = [], set(), Commit(0)
    for _ in range(30):
        waiting |= {len(kinds), len(kinds) + 1}
        kinds += [(choose("ab"), choose([None, *"xyz"])) for _ in range(2)]
        reason, model = choose([None, *"aabb"]), choose([None, *"xyz"])
        taken, commit = run([rejected(n, *kind) for n, kind in enumerate(kinds)], commit, reason, model)
        assert taken == sorted(
            n for n in waiting if reason in (None, kinds[n][0]) and model in (None, kinds[n][1])
        )
        waiting -= set(taken)


def test_filters_past_what_a_commit_holds_are_refused():
    rejects, commit = [rejected(n, "a", f"m{n}") for n in range(400)], Commit(0)
    with pytest.raises(MonitorError, match="replay without --model"):
        for number in range(1, 400):
            _, commit = run([rejects[0], rejects[number]], commit, model=f"m{number}")
    assert number > 200
    assert len(commit.metadata) <= MOST_METADATA_BYTES
    assert run(rejects, commit)[0] == [0, *range(number, 400)]


def test_stored_progress_is_still_read():
    stored = (Path(__file__).parents[2] / "stored" / "replay-1.json").read_text()
    rejects = [rejected(n, reason, None) for n, reason in enumerate(["too_large", *["unknown_model"] * 2])]
    assert run(rejects, Commit(0, stored))[0] == [0, 2]


def test_topics_a_registry_outage_and_replays_on_real_kafka(plant):
    def call(*arguments):
        result = CliRunner().invoke(main, [*map(str, arguments), "-c", str(plant.write_config())])
        assert result.exit_code == 0, result.output
        return result.output

    def scores():
        return [
            json.loads(each.value()) for each in read_topic(plant.cluster.address, plant.topics["scores"])
        ]

    one, other = (f"{plant.group}-press-{number}" for number in (1, 2))
    plant.cluster.create_topics([one, other], 1)
    plant.config["kafka"]["topics"]["curves"] = {"pattern": plant.group}  # which our own topics match too
    plant.config["models"] = {one: {"file": "press.npz"}, other: {"file": "press.npz"}}
    good = bumps(2, seed=9)
    np.save(plant.folder / "parts.npy", good)
    with StandInRegistry() as registry:
        plant.config["messages"] = {"model_from": "topic", "schema_registry": {"url": registry.url}}
        avro = Serializers(registry.url).avro({"id": "avro", "y": good[0].tolist()})
        registry.stop()
        plant.topics["curves"] = one
        plant.send([(None, avro), (None, b'[%s, {"y": "oops"}]' % message(good[1], "listed"))])
        plant.topics["curves"] = other
        plant.send([(b"key", b"\0\0\0\0\x63" + avro[5:], [("line", b"7")]), (None, b"")])
        replica = plant.start()
        replica.wait(lambda: "the schema registry at" in replica.get("/-/ready")[1])
        assert replica.metric("rejects_total", reason="unknown_schema") == 0

        registry.start()
        replica.wait(
            lambda: (replica.metric("curves_scored_total"), replica.metric("rejects_total")) == (2, 3)
        )
        registry.add(CURVE_AVSC, id=0x63)
        assert call("replay", "--reason", "unknown_schema") == f"Replayed 1 reject to {other}\n"
        assert call("replay", "--reason", "unknown_schema") == "Replayed 0 rejects\n"
        assert call("replay") == f"Replayed 1 reject to {one}\nPassed over 1 with no value\n"
        assert call("send", plant.folder / "parts.npy", "--model", other).endswith(f"to {other}\n")
        replica.wait(
            lambda: (replica.metric("curves_scored_total"), replica.metric("rejects_total")) == (5, 4)
        )

    found = {
        (each["model"], each["source"]["offset"], each["source"].get("index")): each for each in scores()
    }
    assert found.keys() == {(one, 0, None), (one, 1, 0), *((other, offset, None) for offset in (2, 3, 4))}
    assert found[other, 2, None]["replay_of"] == {"topic": other, "partition": 0, "offset": 0}
    assert (
        found[other, 2, None]["p_value"] == found[one, 0, None]["p_value"] == found[other, 3, None]["p_value"]
    )
    again = list(read_topic(plant.cluster.address, other))[2]
    assert (again.key(), again.headers()[0]) == (b"key", ("line", b"7"))
