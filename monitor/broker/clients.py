"""Opening kafka-python's clients, and putting their failures into words."""

import contextlib
import logging
import traceback
from collections.abc import Iterator
from typing import Any, Self

from kafka import errors
from kafka.net.compat import KafkaNetClient

from monitor.broker.settings import settings_for
from monitor.config.kafka import KafkaConfig
from monitor.errors import MonitorError

CLOSE_SECONDS = 2

_REFUSALS = (
    errors.AuthorizationError,
    errors.FencedInstanceIdError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeoutError,
    errors.KafkaConfigurationError,
    errors.SaslAuthenticationFailedError,
)
_LOGIN_FAILURES = (
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
    errors.KafkaConnectionError,
)


class BrokerError(MonitorError):
    """Kafka failed, in a way that may pass."""


class Refused(BrokerError):
    """The brokers or the client do not accept our credentials or settings."""


def in_words(error: BaseException) -> str:
    """kafka-python's errors name their own class, but no other does."""
    if isinstance(error, errors.KafkaTimeoutError | TimeoutError):
        return "no answer came in time"
    return (str(error) if isinstance(error, errors.KafkaError) else repr(error))[:400]


@contextlib.contextmanager
def attempting(what: str, problem: type[BrokerError] = BrokerError) -> Iterator[None]:
    """Turns whatever the client raises, which is not always a KafkaError, into BrokerError."""
    try:
        yield
    except MonitorError:
        raise
    except Exception as error:
        kind = Refused if isinstance(error, _REFUSALS) else problem
        raise kind(f"cannot {what}: {in_words(error)}") from None


def open_client(client: Any, config: KafkaConfig, **settings: Any) -> Any:
    """Raises Refused or BrokerError, with the cause."""
    servers = ", ".join(config.bootstrap_servers)
    with attempting(f"connect to {servers}"), _Connecting(len(config.bootstrap_servers)) as attempt:
        try:
            return client(**{**settings_for(client, config), **settings, "kafka_client": attempt.network})
        except Exception as error:
            attempt.abandon()
            if not isinstance(error, errors.KafkaTimeoutError):
                raise
    cause = f" ({in_words(attempt.cause)})" if attempt.cause else ""
    if attempt.fault:
        raise Refused(f"the broker at {servers} {attempt.fault}{cause}")
    protocol = config.client.get("security_protocol", "PLAINTEXT")
    hint = ", and whether it wants a client certificate" if "SSL" in protocol else ""
    raise BrokerError(
        f"no broker answers at {servers}{cause}; check that it is up and speaks {protocol} "
        f"(kafka.client.security_protocol){hint}"
    )


def close_producer(producer: Any) -> None:
    """Drops what is unsent. Its own close() would first flush, raise, and leave the sender retrying."""
    producer._sender.force_close()
    with contextlib.suppress(Exception):
        producer.close(timeout=CLOSE_SECONDS)


def close_consumer(consumer: Any) -> None:
    with contextlib.suppress(Exception):
        consumer.close(autocommit=False, timeout_ms=CLOSE_SECONDS * 1000)


class _Network(KafkaNetClient):  # type: ignore[misc]
    def connection_delay(self, node_id: object) -> float:
        """The producer takes these seconds for milliseconds, and would spin while a broker is down."""
        return 100 if super().connection_delay(node_id) else 0


class _Connecting(logging.Handler):
    """Watches a client being made.

    Whatever keeps kafka-python from connecting, it tries again until a timeout, and only logs the cause.
    """

    def __init__(self, servers: int) -> None:
        super().__init__()
        self._servers = servers
        self._network: Any = None
        self._refusals = 0
        self.cause: BaseException | None = None  # of the last failure
        self.fault: str | None = None  # if that was a refusal

    def __enter__(self) -> Self:
        logging.getLogger("kafka.net.manager").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("kafka.net.manager").removeHandler(self)

    def network(self, **settings: Any) -> Any:
        self._network = _Network(**settings)
        return self._network

    def abandon(self) -> None:
        """A constructor that fails leaves its thread and its sockets behind."""
        if self._network:
            self._network.close()

    def emit(self, record: logging.LogRecord) -> None:
        if self._network is None or not record.msg.startswith("Bootstrap connection"):
            return
        for cause in record.args or ():
            if isinstance(cause, BaseException) and self._refusals <= self._servers:
                self.cause, self.fault = cause, _fault(cause)
                self._refusals += self.fault is not None
        if self._refusals > self._servers:  # more tries could lock the account
            self._network._net.call_soon_threadsafe(self._network._manager.close)


def _fault(cause: BaseException) -> str | None:
    """What the broker holds against us, if anything."""
    text = in_words(cause)
    # A broker hangs up as it refuses a login, and the client often sees only that. How far it got tells why.
    for frame, _ in traceback.walk_tb(cause.__traceback__):
        if frame.f_code.co_name == "_sasl_authenticate" and isinstance(cause, _LOGIN_FAILURES):
            if "mechanism" not in frame.f_locals:
                return "does not offer this kind of SASL; check sasl_mechanism and the port"
            return "refused the user name or password; check sasl_plain_username and sasl_plain_password"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        if "mismatch" in text.lower():
            return "has a certificate for another host name; connect by a name that it lists"
        return "has a certificate that cannot be verified; check ssl_cafile"
    if "ALERT" in text and ("CERTIFICATE" in text or "UNKNOWN_CA" in text):
        return "refused our client certificate, or wants one; check ssl_certfile and ssl_keyfile"
    return None
