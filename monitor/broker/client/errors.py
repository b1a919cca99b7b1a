"""How Kafka can fail us: for a while, or until a person mends something."""

from monitor.errors import MonitorError


class BrokerError(MonitorError):
    """Kafka failed, in a way that may pass."""


class Refused(BrokerError):
    """The brokers or the client do not accept our credentials or settings."""


class NoTopic(BrokerError):
    """A topic to read is not there, or none matches the pattern."""
