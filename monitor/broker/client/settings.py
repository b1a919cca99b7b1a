"""kafka-python's settings: our defaults, those that the guarantees rest on, and checks of the user's."""

import re
import ssl
from collections.abc import Mapping
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.net.sasl import SASL_MECHANISMS

from monitor.broker.client import oauth
from monitor.config.kafka import KafkaConfig
from monitor.errors import MonitorError, suggest

MIB = 2**20

DEFAULTS = {
    "client_id": "curve-monitor",
    "bootstrap_timeout_ms": 5_000,
    "request_timeout_ms": 30_000,
    "reconnect_backoff_max_ms": 2_000,
    "metadata_max_age_ms": 60_000,
    "metrics_enabled": False,
    # Reading. A partition is fetched again only when the broker has answered for the idle ones, so a
    # fetch must hold more work than that wait.
    "auto_offset_reset": "earliest",
    "fetch_max_wait_ms": 400,
    "max_partition_fetch_bytes": 4 * MIB,
    "fetch_max_bytes": 8 * MIB,
    "session_timeout_ms": 20_000,
    "heartbeat_interval_ms": 1_000,
    # Writing. Each batch ends with a flush, so lingering adds no delay. Sizes are the broker's to refuse.
    "linger_ms": 100,
    "batch_size": MIB // 4,
    "max_request_size": 64 * MIB,
    "max_block_ms": 10_000,
    "transaction_timeout_ms": 15_000,
}
FIXED = {
    "enable_auto_commit": False,
    "isolation_level": "read_committed",
    "acks": -1,
}
_OURS = {"bootstrap_servers": "kafka.bootstrap_servers", "group_id": "kafka.group"}
_OBJECTS = (
    *("key_serializer", "value_serializer", "key_deserializer", "value_deserializer", "partitioner"),
    *("partition_assignment_strategy", "default_offset_commit_callback", "metric_reporters", "selector"),
    *("kafka_client", "ssl_context", "sasl_oauth_token_provider"),
)
_CHOICES = {
    "security_protocol": ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"),
    "sasl_mechanism": tuple(SASL_MECHANISMS),
    "compression_type": ("gzip", "snappy", "lz4", "zstd"),
    "auto_offset_reset": ("earliest", "latest"),
}
_LONGER = {
    "request_timeout_ms": "fetch_max_wait_ms",
    "session_timeout_ms": "heartbeat_interval_ms",
    "connections_max_idle_ms": "request_timeout_ms",
    "delivery_timeout_ms": "request_timeout_ms",
}


def setting(config: KafkaConfig, name: str) -> Any:
    return config.client.get(name, DEFAULTS.get(name))


def patience(config: KafkaConfig) -> float:
    """The seconds to wait for an answer."""
    return setting(config, "request_timeout_ms") / 1000


def settings_for(client: Any, config: KafkaConfig) -> dict[str, Any]:
    """The settings that fit this class of client."""
    merged = {**DEFAULTS, **config.client, **FIXED, "bootstrap_servers": list(config.bootstrap_servers)}
    return {name: value for name, value in merged.items() if name in client.DEFAULT_CONFIG}


def check_settings(config: KafkaConfig) -> None:
    """Checks `kafka.client` without connecting. No error shows a value that could be a secret."""
    known = KafkaAdminClient.DEFAULT_CONFIG | KafkaConsumer.DEFAULT_CONFIG | KafkaProducer.DEFAULT_CONFIG
    known |= dict.fromkeys(oauth.PREFIX + key for key in oauth.KEYS)
    for name, value in config.client.items():
        if fault := _fault(name, value, known):
            raise MonitorError(f"kafka.client.{name} {fault}")
    client = config.client
    merged = known | DEFAULTS | client
    for longer, shorter in _LONGER.items():
        if merged[longer] <= merged[shorter]:
            raise MonitorError(
                f"kafka.client.{longer} ({merged[longer]}) must be more than {shorter} ({merged[shorter]})"
            )
    if "transactional_id" in client and not config.exactly_once:
        raise MonitorError("kafka.client.transactional_id has no effect without kafka.exactly_once: true")
    protocol = client.get("security_protocol", "PLAINTEXT")
    for part, prefix in (("SSL", "ssl_"), ("SASL", "sasl_")):
        for name in client:
            if name.startswith(prefix) and part not in protocol:
                raise MonitorError(
                    f"kafka.client.{name} has no effect with security_protocol {protocol}; "
                    f"choose from {', '.join(each for each in _CHOICES['security_protocol'] if part in each)}"
                )
    needed = ["sasl_mechanism"] if "SASL" in protocol else []
    if client.get("sasl_mechanism", "").startswith(("PLAIN", "SCRAM")):
        needed += ["sasl_plain_username", "sasl_plain_password"]
    if client.get("sasl_mechanism") == "OAUTHBEARER":
        needed += [oauth.PREFIX + key for key in oauth.NEEDED]
    elif idle := [name for name in client if name.startswith(oauth.PREFIX)]:
        raise MonitorError(f"kafka.client.{idle[0]} has no effect without sasl_mechanism: OAUTHBEARER")
    for name in needed:
        if not client.get(name):
            raise MonitorError(f"kafka.client.{name} is missing or empty; {protocol} needs it")
    _check_certificates(client)


def _fault(name: str, value: Any, known: Mapping[str, Any]) -> str | None:
    if name in _OURS:
        return f"belongs elsewhere; write it as {_OURS[name]}"
    if name in _OBJECTS:
        return "takes a Python object, which a config file cannot give"
    if name not in known:
        return f"is no setting of kafka-python; {suggest(name.replace('.', '_'), sorted(known))}"
    if name in FIXED and value != FIXED[name] and (name, value) != ("acks", "all"):
        return f"must stay {FIXED[name]}, or curves could be lost or scored wrongly; leave it out"
    if name in _CHOICES and value not in _CHOICES[name]:
        return f"is {value!r:.40}; {suggest(str(value), _CHOICES[name])}"
    if name.endswith("endpoint_url") and not re.fullmatch(
        r"https?://[\w.:\[\]-]+(/[!-~]*)?", value, re.ASCII
    ):
        return "must be an address such as https://login.example.com/oauth2/token"
    if isinstance(known[name], bool):
        return None if isinstance(value, bool) else "must be true or false"
    if isinstance(known[name], int | float) and name not in FIXED and not (type(value) is int and value >= 0):
        return "must be a whole number, 0 or more"
    return None


def _check_certificates(client: Mapping[str, Any]) -> None:
    """kafka-python opens these files on connecting, and takes a bad one for a broker that is down."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if authority := client.get("ssl_cafile"):
        try:
            context.load_verify_locations(authority)
        except OSError as error:
            raise MonitorError(
                f"kafka.client.ssl_cafile {authority} cannot be read ({error.strerror}); give a PEM file"
            ) from None
    if certificate := client.get("ssl_certfile"):
        key = client.get("ssl_keyfile")
        try:
            context.load_cert_chain(certificate, key, lambda: client.get("ssl_password") or "")
        except OSError as error:
            raise MonitorError(
                f"kafka.client.ssl_certfile {certificate} and its key {key or certificate} cannot be loaded "
                f"({error.strerror}); give a PEM pair, and ssl_password if the key has one"
            ) from None
