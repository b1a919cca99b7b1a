"""Opening kafka-python's clients, and putting their failures into words."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient

from monitor.errors import MonitorError
from monitor.service.broker.settings import settings_for
from monitor.service.config import KafkaConfig

CLOSE_SECONDS = 2

_REFUSALS = (
    errors.AuthorizationError,
    errors.FencedInstanceIdError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeoutError,
    errors.KafkaConfigurationError,
    errors.SaslAuthenticationFailedError,
)


class Trouble(MonitorError):
    """Kafka failed, in a way that may pass."""


class Refused(Trouble):
    """The brokers or the client do not accept our credentials or settings."""


def in_words(error: BaseException) -> str:
    """kafka-python's errors name their own class, but no other does."""
    return (str(error) if isinstance(error, errors.KafkaError) else repr(error))[:400]


@contextlib.contextmanager
def attempting(what: str, trouble: type[Trouble] = Trouble) -> Iterator[None]:
    """Turns whatever the client raises, which is not always a KafkaError, into Trouble."""
    try:
        yield
    except MonitorError:
        raise
    except Exception as error:
        kind = Refused if isinstance(error, _REFUSALS) else trouble
        raise kind(f"cannot {what}: {in_words(error)}") from None


def open_client(client: Any, config: KafkaConfig, **settings: Any) -> Any:
    """Raises Refused or Trouble, with the cause."""
    networks = []

    def network(**given: Any) -> Any:
        networks.append(KafkaNetClient(**given))
        return networks[0]

    servers, causes = ", ".join(config.bootstrap_servers), _Causes()
    with attempting(f"connect to {servers}"), causes:
        try:
            return client(**{**settings_for(client, config), **settings, "kafka_client": network})
        except Exception as error:
            for opened in networks:  # a constructor that fails leaves its thread and its sockets behind
                opened.close()
            if isinstance(error, errors.KafkaTimeoutError):
                raise _diagnosis(servers, causes.seen, config) from None
            raise


def close_producer(producer: Any) -> None:
    """Drops what is unsent. Its own close() would first flush, raise, and leave the sender retrying."""
    producer._sender.force_close()
    with contextlib.suppress(Exception):
        producer.close(timeout=CLOSE_SECONDS)


def close_consumer(consumer: Any) -> None:
    with contextlib.suppress(Exception):
        consumer.close(autocommit=False, timeout_ms=CLOSE_SECONDS * 1000)


class _Causes(logging.Handler):
    """kafka-python raises the same timeout whatever kept it from connecting, and only logs the cause."""

    def __enter__(self) -> None:
        self.seen: list[BaseException] = []
        logging.getLogger("kafka.net").addHandler(self)

    def __exit__(self, *_: object) -> None:
        logging.getLogger("kafka.net").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self.seen += [value for value in record.args or () if isinstance(value, BaseException)]


def _diagnosis(servers: str, causes: list[BaseException], config: KafkaConfig) -> Trouble:
    client = config.client
    for cause in causes:
        text = in_words(cause)
        if isinstance(cause, errors.SaslAuthenticationFailedError):
            fault = "refused the user name or password; check sasl_plain_username and sasl_plain_password"
        elif isinstance(cause, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
            fault = f"does not offer SASL {client.get('sasl_mechanism')}; check sasl_mechanism and the port"
        elif "mismatch" in text.lower() and "CERTIFICATE_VERIFY_FAILED" in text:
            fault = "has a certificate for another host name; connect by a name that it lists"
        elif "CERTIFICATE_VERIFY_FAILED" in text:
            fault = "has a certificate that cannot be verified; check ssl_cafile"
        elif "ALERT" in text and ("CERTIFICATE" in text or "UNKNOWN_CA" in text):
            fault = "refused our client certificate, or wants one; check ssl_certfile and ssl_keyfile"
        else:
            continue
        return Refused(f"the broker at {servers} {fault} ({text})")
    last = next((each for each in reversed(causes) if not isinstance(each, errors.KafkaTimeoutError)), None)
    return Trouble(
        f"no broker answers at {servers}{f' ({in_words(last)})' if last else ''}; check that it is up, and "
        f"that this port speaks {client.get('security_protocol', 'PLAINTEXT')} (kafka.client.security_protocol)"
    )
