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

from monitor.service.background import in_background
from monitor.service.broker.clients import Trouble, attempting, close_producer, in_words, open_client
from monitor.service.broker.intake import Intake, Marks, Reassigned
from monitor.service.broker.settings import patience, setting
from monitor.service.config import KafkaConfig
from monitor.service.records import Output, shortened

REMEMBER_SECONDS = 300  # a topic's size limit may be raised, so what we learnt of it is tried again

_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
_FENCED = (errors.CommitFailedError, errors.IllegalGenerationError, errors.UnknownMemberIdError)


class Unpublished(Trouble):
    """The batch was not committed, or may not have been. The consumer is unharmed."""


def deliver(producer: Any, outputs: Sequence[Output], seconds: float) -> dict[Output, Exception]:
    """Sends the records and waits for the brokers. Returns those not acknowledged, each with its error."""
    failures: dict[Output, Exception] = {}
    closed: dict[str, Exception] = {}  # topics whose metadata cannot be had: each try would wait again
    sent = []
    for output in outputs:
        try:
            if output.topic not in closed:
                sent.append(
                    (output, producer.send(output.topic, output.value, output.key, [*output.headers]))
                )
                continue
        except errors.KafkaError as error:
            if isinstance(error, _TOO_LARGE):
                failures[output] = error
                continue
            closed[output.topic] = error
        failures[output] = closed[output.topic]
    deadline = time.monotonic() + seconds
    with contextlib.suppress(errors.KafkaError):  # it says nothing of single records: their futures do
        producer.flush(seconds)
    for output, future in sent:
        if not future.succeeded():
            try:
                future.get(max(deadline - time.monotonic(), 0))
            except Exception as error:
                failures[output] = error
    return failures


def describe_failures(failures: dict[Output, Exception]) -> str:
    """Names each topic with its first error. An error that only follows from another's comes last."""
    first: dict[str, Exception] = {}
    for output, error in sorted(failures.items(), key=lambda item: not hasattr(item[1], "errno")):
        first.setdefault(output.topic, error)
    return "; ".join(
        f"cannot write to the topic {topic}: {in_words(error)}" for topic, error in first.items()
    )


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
        self._too_large: dict[str, tuple[int, float]] = {}  # by topic: the smallest size refused, and when

    def __enter__(self) -> Self:
        self._connect()
        return self

    def __exit__(self, *_: object) -> None:
        self._discard()

    def publish(self, outputs: Sequence[Output], marks: Marks, intake: Intake) -> None:
        """Raises Reassigned, Unpublished or Trouble. After any of them, go back to the committed offsets."""
        try:
            with attempting(f"commit the offsets of the group {self._config.group}", Unpublished):
                self._write(outputs)
                self._commit(marks, intake)
        except Exception:
            self._discard()
            if self._transactional_id:  # or readers, and we ourselves, would wait for its timeout
                with contextlib.suppress(Trouble):
                    self._connect()
            raise
        self._delivered.clear()

    def _write(self, outputs: Sequence[Output]) -> None:
        while True:
            self._connect()
            fitted = [self._fitted(output) for output in outputs] if self._too_large else outputs
            if self._transactional_id:
                self._producer.begin_transaction()
            elif self._delivered:
                fitted = [output for output in fitted if output not in self._delivered]
            failures = deliver(self._producer, fitted, self._seconds)
            if not failures:
                return
            if not self._transactional_id:
                self._delivered.update(output for output in fitted if output not in failures)
            if not self._learn_limits(failures):
                raise Unpublished(describe_failures(failures))
            self._discard()

    def _commit(self, marks: Marks, intake: Intake) -> None:
        if not self._transactional_id:
            intake.commit(marks)
            return
        producer = self._producer

        def finish() -> None:
            if marks:
                producer.send_offsets_to_transaction(intake.offsets(marks), intake.membership)
            producer.commit_transaction()

        try:
            self._in_time(finish)
        except _FENCED:
            raise Reassigned from None

    def _learn_limits(self, failures: dict[Output, Exception]) -> bool:
        """Returns whether a reject was refused for its size, and would be tried shorter."""
        refused = [
            output
            for output, error in failures.items()
            if isinstance(error, _TOO_LARGE) and shortened(output).size < output.size
        ]
        for output in sorted(refused, key=lambda output: -output.size):
            self._too_large[output.topic] = output.size, time.monotonic()
        return bool(refused)

    def _fitted(self, output: Output) -> Output:
        size, when = self._too_large.get(output.topic, (0, -REMEMBER_SECONDS))
        refused = time.monotonic() - when < REMEMBER_SECONDS and output.size >= size
        return shortened(output) if refused else output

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
            except Trouble:
                self._discard()
                raise

    def _in_time(self, call: Callable[[], None]) -> None:
        """kafka-python's transaction calls take no timeout."""
        in_background(call).result(self._seconds)

    def _discard(self) -> None:
        if self._producer is not None:
            close_producer(self._producer)
            self._producer = None
