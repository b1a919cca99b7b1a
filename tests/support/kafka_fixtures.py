"""Brokers for tests. One real broker serves all the workers: the first that needs it starts it."""

import contextlib
import fcntl
import os
import tempfile
from pathlib import Path

import psutil
import pytest

from tests.support.kafka_cluster import Cluster, Embedded, Running
from tests.support.kafka_plant import Plant

FOLDER = "CURVE_MONITOR_TEST_FOLDER"  # the workers inherit it


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory()
        os.environ[FOLDER] = folder.name
        config.add_cleanup(folder.cleanup)
        config.add_cleanup(lambda: _end(Path(folder.name, "pid")))


def _end(pid_file):
    with contextlib.suppress(FileNotFoundError, psutil.NoSuchProcess):
        broker = psutil.Process(int(pid_file.read_text()))
        broker.kill()
        psutil.wait_procs([broker], 2)


@pytest.fixture(scope="session")
def kafka():
    """Tests share it, and must not stop it. CURVE_MONITOR_TEST_KAFKA names one that is running already."""
    if address := os.environ.get("CURVE_MONITOR_TEST_KAFKA"):
        return Running(address)
    folder = Path(os.environ[FOLDER])
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "address").exists():
            cluster = Cluster(folder / "kafka").__enter__()
            (folder / "pid").write_text(str(cluster.processes[1].pid))
            (folder / "address").write_text(cluster.address)
    return Running((folder / "address").read_text())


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
