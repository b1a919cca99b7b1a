"""The private names of kafka-python that we lean on. If one fails, read `broker/client/internals.py`."""

import inspect
import re
from importlib import metadata
from pathlib import Path

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.consumer.fetcher import Fetcher
from kafka.net.compat import KafkaNetClient
from kafka.net.connection import KafkaConnection
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from kafka.producer.sender import Sender
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.memory_records import MemoryRecords

import monitor


@pytest.mark.parametrize(
    ("owner", "names"),
    [
        (
            KafkaProducer,
            [
                "self._sender = Sender(",
                "self._sender.wakeup()",
                "self._metadata = ",
                "self.config['kafka_client'](",
            ],
        ),
        (KafkaConsumer, ["self.config['kafka_client'](", "self._fetcher = Fetcher("]),
        (Fetcher, ["def fetched_records(self, max_records", "self._nodes_with_pending_fetch_requests.add("]),
        (KafkaAdminClient, ["self.config['kafka_client']("]),
        (Sender, ["def force_close(self)", "node_delay_ms = self._client.connection_delay("]),
        (KafkaNetClient, ["self._net = ", "self._manager = ", "def connection_delay(self, node_id)"]),
        (NetworkSelector, ["def call_soon_threadsafe("]),
        (KafkaConnectionManager, ["log.warning('Bootstrap connection to %s failed: %s"]),
        (KafkaConnection, ["async def _sasl_authenticate(", " mechanism = get_sasl_mechanism("]),
        (
            DefaultRecordBatch,
            ["self._buffer = ", "self._pos = ", "self._decompressed = ", "def _read_msg("],
        ),
        (MemoryRecords, ["return DefaultRecordBatch("]),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_they_are_still_there(owner, names):
    source = inspect.getsource(owner)
    assert [name for name in names if name not in source] == []


def test_only_the_tested_version_can_be_installed():
    project = (Path(__file__).parents[2] / "pyproject.toml").read_text()
    assert f'"kafka-python=={metadata.version("kafka-python")}"' in project


def test_no_object_uses_anothers_private_members_elsewhere():
    private = re.compile(
        r"(?<!\bself)(?<!\bcls)(?<!super\(\))(?<=[\w)\]])\._(?!(replace|asdict|fields|make|exit)\b)[a-z]"
    )
    files = [path for path in Path(monitor.__file__).parent.rglob("*.py") if private.search(path.read_text())]
    assert [path.name for path in files] == ["internals.py"]
