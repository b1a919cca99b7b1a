"""Opening kafka-python's clients, and putting their failures into words."""

import contextlib
from collections.abc import Iterator
from typing import Any

from kafka import errors

from monitor.broker.client.errors import BrokerError, Refused
from monitor.broker.client.internals import Connecting, drop_unsent, login_step
from monitor.broker.client.oauth import token_provider
from monitor.broker.client.settings import settings_for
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
    oauth = config.client.get("sasl_mechanism") == "OAUTHBEARER"
    if oauth:
        settings["sasl_oauth_token_provider"] = token_provider(config)
    attempt = Connecting(len(config.bootstrap_servers), lambda cause: _fault(cause, oauth))
    with attempting(f"connect to {servers}"), attempt:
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
    drop_unsent(producer)
    with contextlib.suppress(Exception):
        producer.close(timeout=CLOSE_SECONDS)


def close_consumer(consumer: Any) -> None:
    with contextlib.suppress(Exception):
        consumer.close(autocommit=False, timeout_ms=CLOSE_SECONDS * 1000)


def _fault(cause: BaseException, oauth: bool) -> str | None:
    """What the broker holds against us, if anything."""
    text = in_words(cause)
    if isinstance(cause, _LOGIN_FAILURES) and (step := login_step(cause)):
        if step == "handshake":
            return "does not offer this kind of SASL; check sasl_mechanism and the port"
        if oauth:
            return "refused the token; check that the client and its scope are meant for this cluster"
        return "refused the user name or password; check sasl_plain_username and sasl_plain_password"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        if "mismatch" in text.lower():
            return "has a certificate for another host name; connect by a name that it lists"
        return "has a certificate that cannot be verified; check ssl_cafile"
    if "ALERT" in text and ("CERTIFICATE" in text or "UNKNOWN_CA" in text):
        return "refused our client certificate, or wants one; check ssl_certfile and ssl_keyfile"
    return None
