"""Brokers that are down, restarted, frozen or killed."""

import signal
import time

import pytest

from tests.support.kafka_cluster import Cluster
from tests.support.kafka_plant import IMPATIENT, Plant


@pytest.fixture
def two_plants(tmp_path):
    """Makes a plant for each mode, so that both go through one outage."""

    def make(cluster):
        plants = []
        for once in (False, True):
            (tmp_path / str(once)).mkdir()
            plant = Plant(cluster, tmp_path / str(once))
            plant.config["kafka"]["exactly_once"] = once
            plant.client.update(IMPATIENT, request_timeout_ms=5000, bootstrap_timeout_ms=2000)
            plants.append(plant)
        return plants

    return make


def assert_waiting(replicas):
    """Not ready, yet healthy; and neither spinning nor growing."""
    for replica in replicas:
        replica.wait(lambda replica=replica: replica.logged("model loaded") and not replica.ready)
    before = [(sum(each.usage.cpu_times()[:2]), each.usage.memory_info().rss) for each in replicas]
    time.sleep(4)
    for replica, (cpu, memory) in zip(replicas, before, strict=True):
        assert sum(replica.usage.cpu_times()[:2]) - cpu < 0.6
        assert replica.usage.memory_info().rss - memory < 10 * 2**20
        assert replica.get("/-/healthy")[0] == 200
        assert replica.metric("ready") == 0


def test_a_broker_that_is_down_at_start_and_killed_mid_run(tmp_path, two_plants):
    cluster = Cluster(tmp_path / "kafka", properties={"num.partitions": 2})
    plain, exact = two_plants(cluster)
    with plain, exact:
        replicas, impatient = [plain.start(), exact.start()], plain.start()
        for replica in replicas:
            [failure, *_] = replica.wait(lambda replica=replica: replica.logged("Kafka failed"))
            assert f"no broker answers at {cluster.address}" in failure["error"]
        assert_waiting(replicas)
        impatient.stop()

        with cluster:
            for replica in replicas:
                replica.wait_ready()
            # A lone broker that is killed as it commits a transaction can lose the commit's markers (see
            # docs/guarantees.md). Transactions meet a kill under load in the cluster of three.
            exact.send_parts(100)
            exact.audit(once=True)
            with plain.under_load(100):
                replicas[0].wait_to_score(50)
                cluster.kill()
                assert_waiting(replicas)
                cluster.start()
                exact.send_parts(100)
                replicas[0].wait_ready().wait_to_score(50)
            plain.audit()
            exact.audit(once=True)

            # The worst for stopping: a broker that takes requests in mid-batch, and never answers.
            for plant, replica in zip((plain, exact), replicas, strict=True):
                replica.signal(signal.SIGSTOP)
                plant.send_parts(3000)
            for replica in replicas:
                replica.signal(signal.SIGCONT)
            replicas[1].wait_to_score()
            cluster.processes[1].send_signal(signal.SIGSTOP)
            for replica in replicas:
                replica.signal(signal.SIGTERM)
            deadline = time.monotonic() + 10
            assert [replica.process.wait(deadline - time.monotonic()) for replica in replicas] == [0, 0]
            assert all("Traceback" not in replica.output for replica in replicas)


def test_the_leader_is_killed_in_a_cluster_of_three(tmp_path, two_plants):
    with Cluster(tmp_path / "kafka", brokers=3) as cluster:
        plain, exact = two_plants(cluster)
        with plain, exact:
            # With three partitions a topic, each broker leads one of every topic.
            plain.create_topics(3)
            exact.create_topics(3)
            replicas = [plain.start(), exact.start()]
            with plain.under_load(100), exact.under_load(100):
                for replica in replicas:
                    replica.wait_to_score(100)
                [group] = cluster.admin_call("describe_consumer_groups", [exact.group])
                cluster.kill(group.coordinator.id)
                for replica in replicas:
                    replica.wait_to_score(300)
            plain.audit()
            exact.audit(once=True)
            for replica in replicas:
                replica.wait_ready()
