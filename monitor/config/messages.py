"""The `messages` section: how a record becomes a curve, and names its model."""

from typing import Literal

from msgspec import Struct

from monitor.config.kafka import Name
from monitor.formats.messages.fields import Fields


class MessagesConfig(Struct, frozen=True):
    fields: Fields | None = None
    model_from: Literal["message", "key", "header"] = "message"
    model_header: Name = "model"
