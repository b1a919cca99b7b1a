"""What kafka.client may hold."""

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

from monitor.broker import check_settings
from monitor.broker.settings import settings_for
from monitor.config.kafka import KafkaConfig
from monitor.errors import MonitorError

SASL = {"security_protocol": "SASL_PLAINTEXT", "sasl_mechanism": "PLAIN", "sasl_plain_username": "line"}


@pytest.mark.parametrize(
    ("client", "words"),
    [
        ({"sasl_plain_pasword": "hunter2"}, "did you mean 'sasl_plain_password'"),
        ({"security.protocol": "SSL"}, "did you mean 'security_protocol'"),
        ({"security_protocol": "TLS"}, "is 'TLS'; choose from PLAINTEXT, SSL"),
        ({"enable_auto_commit": True}, "must stay False"),
        ({"acks": 1}, "must stay -1"),
        ({"isolation_level": "read_uncommitted"}, "must stay read_committed"),
        ({"group_id": "mine"}, "write it as kafka.group"),
        ({"value_deserializer": "json"}, "takes a Python object"),
        ({"request_timeout_ms": "hunter2"}, "must be a whole number"),
        ({"request_timeout_ms": 100}, "request_timeout_ms .* must be more than fetch_max_wait_ms"),
        ({"session_timeout_ms": 500}, "session_timeout_ms .* must be more than heartbeat_interval_ms"),
        ({"check_crcs": "maybe"}, "must be true or false"),
        ({"transactional_id": "a"}, "without kafka.exactly_once"),
        ({"sasl_plain_password": "hunter2"}, "no effect with security_protocol PLAINTEXT"),
        ({"security_protocol": "SASL_SSL"}, "sasl_mechanism is missing"),
        (SASL, "sasl_plain_password is missing"),
        ({"security_protocol": "SSL", "ssl_cafile": "absent.pem"}, "absent.pem cannot be read"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_shown(client, words):
    with pytest.raises(MonitorError, match=words) as error:
        check_settings(KafkaConfig(client=client))
    assert "hunter2" not in str(error.value)


def test_each_setting_goes_to_the_clients_that_it_fits():
    config = KafkaConfig(
        client=SASL | {"sasl_plain_password": "x", "acks": "all", "linger_ms": 5, "check_crcs": False}
    )
    check_settings(config)
    admin, consumer, producer = (
        settings_for(each, config) for each in (KafkaAdminClient, KafkaConsumer, KafkaProducer)
    )
    assert admin["sasl_mechanism"] == consumer["sasl_mechanism"] == producer["sasl_mechanism"] == "PLAIN"
    assert (producer["linger_ms"], consumer["check_crcs"]) == (5, False)
    assert "linger_ms" not in consumer | admin
