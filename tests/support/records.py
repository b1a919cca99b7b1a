"""Kafka records without Kafka, and the curves in them."""

import json
from types import SimpleNamespace

from monitor.config.messages import MessagesConfig
from monitor.errors import CurveError
from monitor.formats.messages.fields import Fields
from monitor.service.scoring.decoding import RecordDecoder

SENT_AT = 1772439300_000  # 2026-03-02T08:15:00Z


def record(value, key=None, headers=(), offset=0, topic="curves", partition=3):
    """A value that is not bytes goes as JSON."""
    value = value if isinstance(value, bytes | None) else json.dumps(value).encode()
    place = {"topic": topic, "partition": partition, "offset": offset}
    return SimpleNamespace(**place, timestamp=SENT_AT, key=key, value=value, headers=headers)


def decoder(fields=None, **settings):
    return RecordDecoder(MessagesConfig(fields=fields and Fields(**fields), **settings))


def read_one(value, using=None, headers=(), **settings):
    """The record's only curve. Raises its error."""
    [(_, curve)] = (using or decoder(**settings)).curves(record(value, headers=headers))
    if isinstance(curve, CurveError):
        raise curve
    return curve
