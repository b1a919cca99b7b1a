"""All that touches Kafka. Nothing outside this package imports kafka-python or sees its errors."""

from monitor.broker.clients import BrokerError, Refused
from monitor.broker.consumer import GroupConsumer, Reassigned
from monitor.broker.lag import LagMonitor
from monitor.broker.plain import Reader, Sender
from monitor.broker.publisher import Publisher, Unpublished
from monitor.broker.settings import check_settings, patience
from monitor.broker.topics import ensure_topics

__all__ = [
    "BrokerError",
    "GroupConsumer",
    "LagMonitor",
    "Publisher",
    "Reader",
    "Reassigned",
    "Refused",
    "Sender",
    "Unpublished",
    "check_settings",
    "ensure_topics",
    "patience",
]
