"""All that touches Kafka. Nothing outside this package imports kafka-python or sees its errors."""

from monitor.service.broker.clients import Refused, Trouble
from monitor.service.broker.intake import Intake, Reassigned
from monitor.service.broker.lookout import Lookout
from monitor.service.broker.plain import Reader, Sender
from monitor.service.broker.publisher import Publisher, Unpublished
from monitor.service.broker.settings import check_settings, patience
from monitor.service.broker.topics import ensure_topics

__all__ = [
    "Intake",
    "Lookout",
    "Publisher",
    "Reader",
    "Reassigned",
    "Refused",
    "Sender",
    "Trouble",
    "Unpublished",
    "check_settings",
    "ensure_topics",
    "patience",
]
