"""What kafka.client may hold."""

import pytest
import yaml
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

from monitor.broker import check_settings
from monitor.broker.client.settings import settings_for
from monitor.config.kafka import KafkaConfig
from monitor.config.loading import describe, load_config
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


def pasted(folder, client):
    (folder / "monitor.yaml").write_text(
        yaml.safe_dump({"kafka": {"client": client}, "models": {"a": {"file": "a"}}}, width=1000)
    )
    config = load_config(folder / "monitor.yaml")
    check_settings(config.kafka)
    assert "hunter2" not in describe(config)
    return config.kafka.client


LOGIN = "org.apache.kafka.common.security"
PLAIN = SASL | {"sasl_plain_password": 'hunter2"; =x'}
OAUTH = {
    "security_protocol": "SASL_SSL",
    "sasl_mechanism": "OAUTHBEARER",
    "sasl_oauthbearer_token_endpoint_url": "https://localhost/token",
    "sasl_oauthbearer_client_id": "007",
    "sasl_oauthbearer_client_secret": "hunter2",
    "sasl_oauthbearer_scope": "kafka write",
    "sasl_oauthbearer_extensions": "logicalCluster=lkc-1,identityPoolId=pool-2",
}


@pytest.mark.parametrize(
    ("client", "meant"),
    [
        (
            {
                "security.protocol": "sasl_plaintext",
                "sasl.mechanisms": "PLAIN",
                "sasl.username": "line",
                "sasl.password": 'hunter2"; =x',
                "session.timeout.ms": "45000",
                "auto.offset.reset": "largest",
            },
            PLAIN | {"session_timeout_ms": 45000, "auto_offset_reset": "latest"},
        ),
        (
            {
                "security.protocol": "SASL_PLAINTEXT",
                "sasl.mechanism": "PLAIN",
                "sasl.jaas.config": f"{LOGIN}.plain.PlainLoginModule required username='line' "
                'password="hunter2\\"; =x";',
                "client.dns.lookup": "use_all_dns_ips",
                "acks": "all",
            },
            PLAIN | {"acks": "all"},
        ),
        (
            {key.replace("_", "."): value for key, value in OAUTH.items()}
            | {"sasl.oauthbearer.method": "oidc"},
            OAUTH,
        ),
        (
            {
                "security.protocol": "SASL_SSL",
                "sasl.mechanism": "OAUTHBEARER",
                "sasl.oauthbearer.token.endpoint.url": "https://localhost/token",
                "sasl.login.callback.handler.class": f"{LOGIN}.oauthbearer.OAuthBearerLoginCallbackHandler",
                "sasl.jaas.config": f"{LOGIN}.oauthbearer.OAuthBearerLoginModule required clientId='007' "
                "scope='kafka write' clientSecret='hunter2' extension_logicalCluster='lkc-1' "
                "extension_identityPoolId='pool-2';",
                "ssl.endpoint.identification.algorithm": "https",
            },
            OAUTH | {"ssl_check_hostname": True},
        ),
    ],
    ids=["librdkafka", "java", "librdkafka-oauth", "java-oauth"],
)
def test_settings_pasted_from_a_provider_are_understood(tmp_path, client, meant):
    assert pasted(tmp_path, client) == meant


@pytest.mark.parametrize(
    ("client", "words"),
    [
        ({"bootstrap.servers": "localhost:1"}, "write it as kafka.bootstrap_servers"),
        ({"group.id": "mine"}, "write it as kafka.group"),
        ({"ssl.truststore.password": "hunter2"}, "Java key store.*ssl_cafile"),
        ({"basic.auth.user.info": "line:hunter2"}, "messages.schema_registry"),
        ({"sasl.jaas.config": "other.LoginModule required key=hunter2;"}, "give sasl_plain_username"),
        (PLAIN | {"sasl.password": "hunter2"}, "a second time"),
        (OAUTH | {"sasl_oauthbearer_client_secret": ""}, "client_secret is missing"),
        (OAUTH | {"sasl_oauthbearer_token_endpoint_url": "file:///hunter2"}, "must be an address"),
        (PLAIN | {"sasl_oauthbearer_scope": "a"}, "without sasl_mechanism: OAUTHBEARER"),
    ],
)
def test_a_pasted_setting_that_cannot_be_used_names_the_right_key(tmp_path, client, words):
    with pytest.raises(MonitorError, match=words) as error:
        pasted(tmp_path, client)
    assert "hunter2" not in str(error.value)
