"""What operators do to topics while the monitor runs: it carries on, or says why it is not ready."""

import json
import signal

import pytest
from confluent_kafka.admin import NewPartitions

from tests.support.kafka_audit import read_topic
from tests.support.kafka_cluster import wait_until
from tests.support.kafka_plant import message
from tests.support.shapes import bumps, double_bumps

GOOD = bumps(1)[0]


def send(plant, topic, ids, partition=0):
    producer = plant.producer()
    wait_until(lambda: partition in producer.list_topics(topic, 10).topics[topic].partitions)
    for id in ids:
        producer.produce(topic, message(GOOD, id), partition=partition)
    assert producer.flush(60) == 0


def scored(plant):
    return sorted(
        json.loads(each.value())["id"] for each in read_topic(plant.cluster.address, plant.topics["scores"])
    )


def named(prefix, count):
    return [f"{prefix}-{number:02}" for number in range(count)]


def remake(plant, topic):
    plant.cluster.admin_call("delete_topics", [topic])
    wait_until(lambda: topic not in plant.cluster.admin().list_topics(timeout=10).topics)
    plant.cluster.create_topics([topic])


@pytest.mark.parametrize("member", [{}, {"group_instance_id": "fixed"}], ids=["dynamic", "static"])
def test_added_partitions_are_read_from_their_first_record_though_the_group_began_at_the_end(plant, member):
    plant.client.update(member, auto_offset_reset="latest")
    plant.create_topics(1)
    topic = plant.topics["curves"]
    send(plant, topic, ["too-old"])
    replica = plant.start().wait_ready()
    plant.cluster.admin_call("create_partitions", [NewPartitions(topic, 2)])
    send(plant, topic, named("added", 20), partition=1)
    replica.wait(lambda: replica.metric("curves_scored_total") == 20, seconds=30)

    replica.stop()
    plant.cluster.admin_call("create_partitions", [NewPartitions(topic, 3)])
    send(plant, topic, ["meanwhile"], partition=2)
    plant.start()
    plant.drain()
    assert scored(plant) == [*named("added", 20), "meanwhile"]


def test_a_topic_made_anew_behind_the_monitors_back_is_read_whole(plant):
    """The new topic is longer than the old one, so the old offset is a valid one in it."""
    plant.client["auto_offset_reset"] = "latest"
    plant.create_topics(1)
    topic = plant.topics["curves"]
    replica = plant.start().wait_ready()
    send(plant, topic, named("first", 5))
    plant.drain()
    replica.signal(signal.SIGSTOP)
    remake(plant, topic)
    send(plant, topic, named("second", 20))
    replica.signal(signal.SIGCONT)
    replica.wait(lambda: replica.metric("alerts_total", kind="records_lost"))
    plant.drain()
    [alert] = plant.read().alerts_of("records_lost")
    assert ("made anew" in alert["summary"], alert["resumed_at"]) == (True, 0)

    replica.stop()
    remake(plant, topic)
    send(plant, topic, named("third", 30))
    plant.start()
    plant.drain()
    assert scored(plant) == [*named("first", 5), *named("second", 20), *named("third", 30)]


def test_a_pattern_takes_up_new_topics_and_never_our_own(plant):
    plant.client["auto_offset_reset"] = "latest"
    plant.config["kafka"]["topics"]["curves"] = {"pattern": f"^{plant.group}-"}
    replica = plant.start()
    replica.wait(lambda: "no topic matches" in replica.get("/-/ready")[1])
    topics = [f"{plant.group}-press-{number}" for number in (7, 8)]
    for count, topic in enumerate(topics, 1):
        plant.cluster.create_topics([topic])
        send(plant, topic, [topic])
        replica.wait(lambda count=count: replica.metric("curves_scored_total") == count, seconds=30)

    plant.cluster.admin_call("delete_topics", topics[:1])
    replica.wait(lambda: [each.labels["topic"] for each in replica.series("consumer_lag")] == topics[1:])
    assert replica.wait_ready().metric("rejects_total") == 0
    assert scored(plant) == topics


def test_a_deleted_topic_is_named_while_the_others_of_a_list_go_on(plant):
    topics = plant.config["kafka"]["topics"]["curves"] = [f"{plant.group}-{name}" for name in "ab"]
    replica = plant.start().wait_ready()
    plant.cluster.admin_call("delete_topics", topics[:1])
    replica.wait(lambda: f"{topics[0]} do not exist" in replica.get("/-/ready")[1])
    send(plant, topics[1], ["b"])
    replica.wait(lambda: replica.metric("curves_scored_total") == 1)
    plant.cluster.create_topics(topics[:1])
    send(plant, topics[0], ["a"])
    replica.wait(lambda: replica.metric("curves_scored_total") == 2)
    assert scored(plant) == ["a", "b"]
    replica.wait_ready()


@pytest.mark.parametrize("once", [False, True], ids=["at-least-once", "exactly-once"])
def test_a_record_that_its_topic_refuses_holds_up_no_other_and_is_not_lost(plant, once):
    plant.config["kafka"]["exactly_once"] = once
    plant.create_topics(1)
    replica = plant.start().wait_ready()
    for role in ("scores", "alerts", "rejects"):
        plant.cluster.alter_topic(plant.topics[role], cleanup_policy="compact", max_message_bytes=5000)
    bad, bulky = double_bumps(1)[0], {"note": "n" * 20_000}
    plant.send_parts(5)
    plant.send([(None, message(bad, "keyless")), (None, b"{garbled"), (None, b"{garbled")])
    plant.send(
        [(b"bulky", message(bad, "bulky", meta=bulky)), (b"plain", message(GOOD, "plain", meta={"a": 1}))]
    )
    audit = plant.audit(once=True)

    assert (audit.by_id["bulky"]["outlier"], audit.by_id["bulky"]["meta"]) == (True, None)
    assert audit.by_id["plain"]["meta"] == {"a": 1}
    assert len({copies[0].key() for copies in audit.rejects.values()}) == 2
    assert replica.ready
    assert replica.metric("kafka_errors_total") == 0


def test_a_deleted_output_topic_is_named_and_made_again(plant):
    plant.client.update(request_timeout_ms=2000, max_block_ms=500)
    plant.create_topics(1)
    replica = plant.start().wait_ready()
    plant.cluster.admin_call("delete_topics", [plant.topics["scores"]])
    plant.send_parts(10)
    plant.audit()
    assert plant.topics["scores"] in replica.logged("Kafka failed")[0]["error"]
    replica.wait_ready()
