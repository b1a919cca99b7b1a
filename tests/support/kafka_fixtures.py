"""Brokers for tests. Those that use `kafka` take the mark `SHARED`, so that one broker serves them all."""

import pytest

from tests.support.kafka_cluster import Cluster, Embedded
from tests.support.kafka_plant import Plant

SHARED = pytest.mark.xdist_group("kafka")


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """One real broker, which tests share and must not stop."""
    with Cluster(tmp_path_factory.mktemp("kafka")) as cluster:
        yield cluster


@pytest.fixture
def plant(kafka, tmp_path):
    with Plant(kafka, tmp_path) as plant:
        yield plant


@pytest.fixture(params=["apache", "embedded"])
def any_plant(request, tmp_path):
    """On real Kafka, and again on the demo's broker, which needs no Java."""
    cluster = request.getfixturevalue("kafka") if request.param == "apache" else Embedded()
    with Plant(cluster, tmp_path) as plant:
        yield plant
