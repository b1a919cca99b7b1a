"""Seeing to it that the topics exist."""

import contextlib
from collections.abc import Sequence
from typing import Any

import msgspec
import structlog
from kafka import KafkaAdminClient, KafkaProducer, errors

from monitor.broker.clients import BrokerError, Refused, attempting, close_producer, in_words, open_client
from monitor.broker.settings import MIB
from monitor.config.kafka import KafkaConfig
from monitor.formats.messages.payload import MAX_BYTES

log = structlog.get_logger()


def ensure_topics(config: KafkaConfig, names: Sequence[str] = ()) -> None:
    """Creates the missing ones among these topics, by default all four. Raises Refused, naming them."""
    topics = config.topics
    # Kafka's usual limit of 1 MB would turn long curves away. A reject is a curve and some headers.
    room = {topics.curves: MAX_BYTES, topics.rejects: MAX_BYTES + MIB}
    with attempting("list the topics"), open_client(KafkaAdminClient, config) as admin:
        described = admin.describe_topics(list(set(names or msgspec.structs.astuple(topics))))
        found = {topic["name"]: errors.for_code(topic["error_code"]) for topic in described}
        if closed := sorted(name for name in found if found[name] is errors.TopicAuthorizationFailedError):
            raise Refused(f"this user may not use the topics {', '.join(closed)}; grant it access (ACLs)")
        missing = sorted(name for name in found if found[name] is errors.UnknownTopicOrPartitionError)
        failures = {name: error for name in missing if (error := _create(admin, name, room.get(name)))}
    if failures and (absent := _not_made_on_first_use(config, list(failures))):
        cause = failures[absent[0]]
        passing = isinstance(cause, errors.RetriableError | errors.InvalidReplicationFactorError)
        raise (BrokerError if passing else Refused)(
            f"the topics {', '.join(absent)} do not exist, and the broker will not create them "
            f"({in_words(cause).partition(': Request')[0]}); create them, or name others in kafka.topics"
        )
    if missing:
        log.info("created topics", topics=missing)


def _create(admin: Any, name: str, room: int | None) -> Exception | None:
    """With the broker's default partitions and replicas. Returns why it could not."""
    try:
        configs = {"max.message.bytes": str(room)} if room else {}
        with contextlib.suppress(errors.TopicAlreadyExistsError):  # another replica was first
            admin.create_topics({name: {"configs": configs}})
        admin.wait_for_topics([name])
    except errors.KafkaError as error:
        if room and isinstance(error, errors.PolicyViolationError | errors.InvalidConfigurationError):
            return _create(admin, name, None)
        return error
    return None


def _not_made_on_first_use(config: KafkaConfig, names: list[str]) -> list[str]:
    """A broker that takes no request to create a topic may still make one that a producer asks about."""
    producer = open_client(
        KafkaProducer, config, max_block_ms=2000, enable_idempotence=False, transactional_id=None
    )
    absent = []
    for name in names:
        try:
            producer.partitions_for(name)
        except errors.KafkaError:
            absent.append(name)
    close_producer(producer)
    return absent
