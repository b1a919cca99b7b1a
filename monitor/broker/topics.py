"""Finding the topics to read, and seeing to it that the topics exist."""

import contextlib
import hashlib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import structlog
from kafka import KafkaAdminClient, KafkaProducer, TopicPartition, errors

from monitor.broker.client.connection import attempting, close_producer, in_words, open_client
from monitor.broker.client.errors import BrokerError, NoTopic, Refused
from monitor.broker.client.settings import MIB
from monitor.config.kafka import KafkaConfig, Pattern
from monitor.formats.messages.payload import MAX_BYTES

# The newest segment is never compacted, and whoever restores a state reads all of it.
COMPACTED = {"cleanup.policy": "compact", "segment.bytes": str(16 * MIB), "min.cleanable.dirty.ratio": "0.1"}

log = structlog.get_logger()


class Subscription(NamedTuple):
    topics: Sequence[str] | Pattern
    never: Collection[str] = ()  # what a pattern must not match

    @classmethod
    def to_curves(cls, config: KafkaConfig, never: Collection[str] = ()) -> "Subscription":
        topics = config.topics
        chosen = topics.curves if isinstance(topics.curves, Pattern) else topics.named_inputs
        return cls(chosen, (*topics.outputs, *never))

    @property
    def names(self) -> Sequence[str]:
        return () if isinstance(self.topics, Pattern) else self.topics

    def matches(self, name: str) -> bool:
        """Names that begin with _ are those of Kafka's and the schema registry's own topics."""
        if not isinstance(self.topics, Pattern):
            return name in self.topics
        return bool(re.match(self.topics.pattern, name)) and name not in self.never and name[0] != "_"


class TopicFacts(NamedTuple):
    id: str  # another one once the topic is made anew; empty before Kafka 2.8
    partitions: int


Layout = Mapping[str, TopicFacts]


def read_layout(admin: Any, subscription: Subscription) -> Layout:
    """Raises BrokerError unless every named topic can be read, or some topic matches the pattern."""
    with attempting("list the topics"):
        described = admin.describe_topics(list(subscription.names) or None)
    if isinstance(wanted := subscription.topics, Pattern):
        described = [topic for topic in described if subscription.matches(topic["name"])]
        if not described:
            raise NoTopic(f"no topic matches the pattern {wanted.pattern}, or this user may see none")
    if missing := _missing(described):
        raise NoTopic(f"the topics {', '.join(missing)} do not exist; create them, or check the names")
    return {topic["name"]: TopicFacts(_id(topic), len(topic["partitions"])) for topic in described}


def partitions_of(layout: Layout) -> list[Any]:
    return [TopicPartition(name, each) for name, topic in layout.items() for each in range(topic.partitions)]


def ensure_topics(config: KafkaConfig, names: Sequence[str] = (), *, compacted: bool = False) -> None:
    """Creates the missing ones among these topics. Raises Refused, naming those that it cannot.

    By default they are the curves, scores, alerts and rejects.
    """
    topics = config.topics
    names = names or (*topics.named_inputs, topics.scores, topics.alerts, topics.rejects)
    # Kafka's usual limit of 1 MB would turn long curves away. A reject is a curve and some headers.
    room = dict.fromkeys(topics.named_inputs, MAX_BYTES) | {topics.rejects: MAX_BYTES + MIB}
    policy = COMPACTED if compacted else {}
    with attempting("list the topics"), open_client(KafkaAdminClient, config) as admin:
        missing = _missing(admin.describe_topics(list(set(names))))
        failures = {
            name: error for name in missing if (error := _create(admin, name, policy, room.get(name)))
        }
    if failures and (
        absent := list(failures) if compacted else _not_made_on_first_use(config, list(failures))
    ):
        cause = failures[absent[0]]
        passing = isinstance(cause, errors.RetriableError | errors.InvalidReplicationFactorError)
        raise (BrokerError if passing else Refused)(
            f"the topics {', '.join(absent)} do not exist, and the broker will not create them "
            f"({in_words(cause).partition(': Request')[0]}); create them, or name others in kafka.topics"
        )
    if missing:
        log.info("created topics", topics=missing)


def may_use(config: KafkaConfig, name: str) -> bool:
    """Whether this user may read and write the topic. Brokers before Kafka 2.3 do not say, and get a yes."""
    with attempting("list the topics"), open_client(KafkaAdminClient, config) as admin:
        [topic] = admin.describe_topics([name])
    allowed = topic.get("authorized_operations")
    return not topic["error_code"] and (not allowed or {"READ", "WRITE"} <= set(allowed))


def _id(topic: Mapping[str, Any]) -> str:
    return hashlib.sha256(str(topic["topic_id"]).encode()).hexdigest()[:8] if topic.get("topic_id") else ""


def _missing(described: Sequence[Mapping[str, Any]]) -> list[str]:
    found = {topic["name"]: errors.for_code(topic["error_code"]) for topic in described}
    if closed := sorted(name for name in found if found[name] is errors.TopicAuthorizationFailedError):
        raise Refused(f"this user may not use the topics {', '.join(closed)}; grant it access (ACLs)")
    return sorted(name for name in found if found[name] is errors.UnknownTopicOrPartitionError)


def _create(admin: Any, name: str, policy: dict[str, str], room: int | None) -> Exception | None:
    """With the broker's default partitions and replicas. Returns why it could not."""
    try:
        configs = policy | ({"max.message.bytes": str(room)} if room else {})
        with contextlib.suppress(errors.TopicAlreadyExistsError):  # another replica was first
            admin.create_topics({name: {"configs": configs}})
        admin.wait_for_topics([name])
    except errors.KafkaError as error:
        if room and isinstance(error, errors.PolicyViolationError | errors.InvalidConfigurationError):
            return _create(admin, name, policy, None)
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
