"""All that touches Kafka. Nothing outside this package imports kafka-python or sees its errors."""

from monitor.broker.client.errors import BrokerError, NoTopic, Refused
from monitor.broker.client.settings import check_settings, patience
from monitor.broker.consumer import GroupConsumer, Reassigned
from monitor.broker.group import prepare_group
from monitor.broker.publisher import Publisher, Unpublished
from monitor.broker.reader import Reader
from monitor.broker.sender import Sender
from monitor.broker.topics import Subscription, ensure_topics, may_use
from monitor.broker.watch import TopicWatch

__all__ = [
    "BrokerError",
    "GroupConsumer",
    "NoTopic",
    "Publisher",
    "Reader",
    "Reassigned",
    "Refused",
    "Sender",
    "Subscription",
    "TopicWatch",
    "Unpublished",
    "check_settings",
    "ensure_topics",
    "may_use",
    "patience",
    "prepare_group",
]
