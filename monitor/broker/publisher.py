"""Publishing a batch's records and committing its offsets, in that order or in one transaction.

A producer that has failed is never trusted again. Its successor has the same transactional id, and so makes
the broker finish whatever transaction was left open.
"""

import contextlib
import time
import uuid
from collections.abc import Callable, Sequence
from typing import Any, Self

from kafka import KafkaProducer, errors

from monitor.background import in_background
from monitor.broker.client.connection import attempting, close_producer, in_words, open_client
from monitor.broker.client.errors import BrokerError
from monitor.broker.client.internals import queueing
from monitor.broker.client.settings import patience, setting
from monitor.broker.consumer import Commits, GroupConsumer, Reassigned
from monitor.broker.records import Output
from monitor.broker.refusals import Refusals
from monitor.config.kafka import KafkaConfig

_FENCED = (errors.CommitFailedError, errors.IllegalGenerationError, errors.UnknownMemberIdError)


class Unpublished(BrokerError):
    """The batch was not committed, or may not have been. The consumer is unharmed."""


def deliver(producer: Any, outputs: Sequence[Output], seconds: float) -> dict[Output, Exception]:
    """Sends records of one topic, and waits. Returns those not acknowledged, each with its error.

    One topic at a time, because kafka-python fails all that is queued with the first error.
    """
    failures: dict[Output, Exception] = {}
    futures = []
    try:
        with queueing(producer, {output.topic for output in outputs}):
            for output in outputs:
                futures.append(producer.send(output.topic, output.value, output.key, list(output.headers)))
    except errors.KafkaError as error:
        failures = dict.fromkeys(outputs[len(futures) :], error)
    deadline = time.monotonic() + seconds
    with contextlib.suppress(errors.KafkaError):  # it says nothing of single records: their futures do
        producer.flush(seconds)
    for output, future in zip(outputs, futures, strict=False):
        if not future.succeeded():
            try:
                future.get(max(deadline - time.monotonic(), 0))
            except Exception as error:
                failures[output] = error
    return failures


def describe_failures(failures: dict[Output, Exception]) -> str:
    """By the broker's own error if there is one: the client's only follow from it."""
    output, error = max(failures.items(), key=lambda item: isinstance(item[1], errors.BrokerResponseError))
    return f"cannot write to the topic {output.topic}: {in_words(error)}"


class Publisher:
    """Connects on entering, and again after a failure."""

    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._seconds = patience(config)
        self._transactional_id = None
        if config.exactly_once:
            self._transactional_id = setting(config, "transactional_id") or f"{config.group}-{uuid.uuid4()}"
        self._producer: Any = None
        self._delivered: set[Output] = set()  # by batches that then failed; a retry does not repeat them
        self._refusals = Refusals(config.topics)

    def __enter__(self) -> Self:
        self._connect()
        return self

    def __exit__(self, *_: object) -> None:
        self._discard()

    def publish(self, outputs: Sequence[Output], commits: Commits, consumer: GroupConsumer) -> None:
        """Raises Reassigned, Unpublished or BrokerError. After any, go back to the committed offsets."""
        try:
            with attempting(f"commit the offsets of the group {self._config.group}", Unpublished):
                self._write(outputs)
                self._commit(commits, consumer)
        except Exception:
            self._discard()
            if self._transactional_id:  # or readers, and we ourselves, would wait for its timeout
                with contextlib.suppress(BrokerError):
                    self._connect()
            raise
        if self._delivered:
            repeated = self._delivered.intersection(self._refusals.acceptable(list(outputs)))
            self._delivered = self._delivered - repeated if repeated else set()

    def _write(self, outputs: Sequence[Output]) -> None:
        while failures := self._attempt(outputs):
            if not self._refusals.learn(failures):
                self._refusals.forget()  # once the topic is mended, it gets whole records
                raise Unpublished(describe_failures(failures))
            self._discard()

    def _attempt(self, outputs: Sequence[Output]) -> dict[Output, Exception]:
        self._connect()
        if self._transactional_id:
            self._producer.begin_transaction()
        outputs = self._refusals.acceptable(list(outputs))
        if self._delivered:
            outputs = [output for output in outputs if output not in self._delivered]
        tried: list[Output] = []
        for topic in dict.fromkeys(output.topic for output in outputs):
            share = [output for output in outputs if output.topic == topic]
            tried += share
            if failures := deliver(self._producer, share, self._seconds):
                if not self._transactional_id:
                    self._delivered.update(output for output in tried if output not in failures)
                return failures
        return {}

    def _commit(self, commits: Commits, consumer: GroupConsumer) -> None:
        if not self._transactional_id:
            consumer.commit(commits)
            return
        producer = self._producer

        def finish() -> None:
            if commits:
                producer.send_offsets_to_transaction(consumer.offsets(commits), consumer.membership)
            producer.commit_transaction()

        try:
            self._in_time(finish)
        except _FENCED:
            raise Reassigned from None

    def _connect(self) -> None:
        if self._producer is not None:
            return
        self._producer = open_client(
            KafkaProducer,
            self._config,
            transactional_id=self._transactional_id,
            retry_backoff_ms=self._config.client.get(
                "retry_backoff_ms", 20 if self._transactional_id else 100
            ),
        )
        if self._transactional_id:
            try:
                with attempting(f"begin transactions under the id {self._transactional_id}"):
                    self._in_time(self._producer.init_transactions)
            except BrokerError:
                self._discard()
                raise

    def _in_time(self, call: Callable[[], None]) -> None:
        """kafka-python's transaction calls take no timeout."""
        in_background(call).result(self._seconds)

    def _discard(self) -> None:
        if self._producer is not None:
            close_producer(self._producer)
            self._producer = None
