"""kill -9, replicas that come and go, and the drift alarm through all of it."""

import random
import signal
import time

import pytest

import monitor
from monitor.broker import GroupConsumer, Publisher, Reader, Reassigned
from monitor.broker.records import Commit, Output
from monitor.config.loading import load_config
from tests.support.kafka_audit import read_topic
from tests.support.kafka_cluster import wait_until
from tests.support.kafka_plant import IMPATIENT, bump_model, message
from tests.support.shapes import bumps

both_modes = pytest.mark.parametrize("once", [False, True], ids=["at-least-once", "exactly-once"])


def wait_for_shares(*replicas):
    """Until each has some of the four partitions, and shows lag for its own alone."""

    def shared_out():
        shares = [replica.partitions for replica in replicas]
        return all(shares) and sorted(each for share in shares for each in share) == [0, 1, 2, 3]

    replicas[0].wait(shared_out)


@both_modes
def test_kills_at_random_moments_lose_nothing(plant, once):
    plant.config["kafka"]["exactly_once"] = once
    # With a fixed identity, a successor need not wait for the session or the transaction to time out.
    plant.client.update(group_instance_id="only", **({"transactional_id": plant.group} if once else {}))
    plant.create_topics()
    chance = random.Random(5)
    with plant.under_load(500):
        for _ in range(5):
            replica = plant.start().wait_to_score()
            time.sleep(chance.uniform(0, 0.3))
            replica.kill()
    plant.start()
    plant.audit(once=once)


@both_modes
def test_replicas_join_leave_freeze_and_die(plant, once):
    plant.config["kafka"]["exactly_once"] = once
    plant.client.update(IMPATIENT)
    plant.create_topics()
    with plant.under_load(200):
        first = plant.start().wait_to_score()
        second, third = plant.start(), plant.start()
        wait_for_shares(first, second, third)
        third.wait_to_score().stop()
        wait_for_shares(first, second)

        second.wait_to_score().signal(signal.SIGSTOP)
        wait_for_shares(first)
        first.wait_to_score(50)
        second.signal(signal.SIGCONT)
        wait_for_shares(first, second)
        second.wait_to_score(50)

        rebalances = first.metric("rebalances_total")
        first.kill()
        wait_for_shares(second)
    plant.audit(once=once)
    assert rebalances <= 9  # six changes of membership; a storm would make dozens


def test_the_auditor_reads_past_a_dead_producers_open_transaction(plant):
    plant.create_topics(1)
    dead = plant.producer(transactional_id=plant.group, transaction_timeout_ms=2000)
    dead.init_transactions(60)
    dead.begin_transaction()
    dead.produce(plant.topics["curves"], b"never committed")
    dead.flush(60)
    plant.send([(None, b"behind it")])
    assert [each.value() for each in read_topic(plant.cluster.address, plant.topics["curves"])] == [
        b"behind it"
    ]


def test_more_replicas_than_partitions_leaves_a_ready_spare(plant):
    plant.create_topics(1)
    replicas = plant.start(), plant.start()
    for replica in replicas:
        replica.wait_ready()
    replicas[0].wait(lambda: sorted(len(replica.partitions) for replica in replicas) == [0, 1])
    plant.send_parts(40)
    plant.audit(once=True)
    assert all(replica.ready and replica.metric("kafka_errors_total") == 0 for replica in replicas)


@both_modes
def test_the_drift_alarm_fires_on_the_same_record_after_a_kill_and_a_rebalance(plant, once):
    plant.config["kafka"]["exactly_once"] = once
    plant.client.update(IMPATIENT)
    plant.create_topics(1)
    values = [*bumps(60, seed=3).round(5), *bumps(200, seed=4, centre=0.56).round(5)]
    records = [(None, message(curve, f"part-{number}")) for number, curve in enumerate(values)]

    def alarm_from(start):
        detector = monitor.DriftDetector(bump_model())
        return start + detector.observe(bump_model().score(values[start:])).tolist().index(True)

    unbroken = alarm_from(0)
    killed_at, moved_at = unbroken - 4, unbroken - 2
    assert unbroken not in (alarm_from(killed_at), alarm_from(moved_at))  # a lost state would show

    first = plant.start()
    plant.send(records[:killed_at])
    plant.drain()
    first.kill()
    second = plant.start()
    plant.send(records[killed_at:moved_at])
    plant.drain()
    third = plant.start().wait_ready()
    second.stop()
    plant.send(records[moved_at:])
    audit = plant.audit(once=True)

    [alert] = audit.alerts_of("drift")
    assert (alert["state"], alert["source"]["offset"]) == ("started", unbroken)
    third.wait(lambda: third.metric("drift_alarm", model="press") == 1)

    bump_model(1).save(plant.folder / "press.npz")
    third.signal(signal.SIGHUP)
    third.wait(lambda: third.metric("alerts_total", kind="drift") == 2)
    third.wait(lambda: third.metric("drift_alarm") == 0)
    assert plant.read().alerts_of("drift")[-1]["reason"] == "model_replaced"


@both_modes
def test_a_replica_evicted_in_mid_batch_cannot_commit_it(plant, once):
    plant.config["kafka"]["exactly_once"] = once
    plant.client.update(IMPATIENT, max_poll_interval_ms=3000)
    plant.create_topics(1)
    config = load_config(plant.write_config()).kafka
    with Reader(config) as reader:
        [place], layout = reader.partitions, reader.layout
    with GroupConsumer(config, layout) as consumer, Publisher(config) as publisher:
        wait_until(consumer.settle)
        wait_until(lambda: not plant.cluster.admin_call("describe_consumer_groups", [plant.group])[0].members)
        with pytest.raises(Reassigned):
            publisher.publish([Output(config.topics.scores, None, b"{}")], {place: Commit(1)}, consumer)
    assert plant.offsets() == {0: (0, 0)}
    assert len(list(read_topic(plant.cluster.address, config.topics.scores))) == (0 if once else 1)
