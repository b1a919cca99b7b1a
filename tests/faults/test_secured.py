"""TLS, mutual TLS, SASL and ACLs, on a real broker with a private certificate authority."""

import os
import re
import shutil
import subprocess

import msgspec
import pytest
from confluent_kafka.admin import AclBinding, AclBindingFilter

from monitor.broker import BrokerError, Refused, check_settings, ensure_topics, may_use
from monitor.config.loading import load_config
from monitor.errors import MonitorError
from tests.support.kafka_cluster import Cluster
from tests.support.kafka_plant import Plant
from tests.support.needs import need
from tests.support.token_endpoint import TokenEndpoint

SECRET = "only-for-this-test-7f3a"
LOGIN = "org.apache.kafka.common.security"


def make_certificates(folder):
    def certify(name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-keyout", f"{name}.key"]
        command = ["openssl", "req", "-x509", *key, "-out", f"{name}.pem", "-subj", f"/CN={name}", *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    need(shutil.which("openssl"), "the certificates are made with openssl")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    certify("ca", "-nodes", "-addext", "keyUsage=keyCertSign")
    certify("stranger", "-nodes")
    certify("broker", "-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certify("client", "-passout", f"pass:{SECRET}", *signed)
    (folder / "store.pem").write_text(
        (folder / "broker.key").read_text() + (folder / "broker.pem").read_text()
    )


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    make_certificates(folder)
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "store.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.sasl.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512,OAUTHBEARER",
        "listener.name.sasl.oauthbearer.sasl.jaas.config": (
            f"{LOGIN}.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";'
        ),
        "listener.name.sasl.oauthbearer.connections.max.reauth.ms": 3_600_000,  # or sessions never end
        "listener.name.sasl.plain.sasl.jaas.config": (
            f'{LOGIN}.plain.PlainLoginModule required user_line="{SECRET}";'
        ),
        "listener.name.sasl.scram-sha-512.sasl.jaas.config": f"{LOGIN}.scram.ScramLoginModule required;",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "allow.everyone.if.no.acl.found": "true",
        "super.users": "User:ANONYMOUS",
    }
    listeners = {"TLS": "SSL", "MUTUAL": "SSL", "SASL": "SASL_SSL"}
    user = ["--add-scram", f"SCRAM-SHA-512=[name=line,password={SECRET}]"]
    with Cluster(folder, properties=properties, listeners=listeners, format_options=user) as cluster:
        yield cluster


@pytest.fixture
def plant(secured, tmp_path):
    for path in [*secured.folder.glob("*.pem"), *secured.folder.glob("*.key")]:
        shutil.copy(path, tmp_path)
    with Plant(secured, tmp_path) as plant:
        yield plant


TLS = {"security_protocol": "SSL", "ssl_cafile": "ca.pem"}
MUTUAL = TLS | {"ssl_certfile": "client.pem", "ssl_keyfile": "client.key", "ssl_password": SECRET}
PLAIN = TLS | {
    "security_protocol": "SASL_SSL",
    "sasl_mechanism": "PLAIN",
    "sasl_plain_username": "line",
    "sasl_plain_password": SECRET,
}
SCRAM = PLAIN | {"sasl_mechanism": "SCRAM-SHA-512"}


def connect(plant, listener, client, host="127.0.0.1"):
    plant.config["kafka"]["bootstrap_servers"] = f"{host}:{plant.cluster.ports[1][listener]}"
    plant.client.update(client)
    return load_config(plant.write_config()).kafka


def allow_only(plant, kind, name, *operations):
    """A resource with any ACL allows nothing but what its ACLs name."""
    rules = [AclBinding(kind, name, "LITERAL", "User:line", "*", each, "ALLOW") for each in operations]
    plant.cluster.admin_call("create_acls", rules)


@pytest.mark.parametrize(
    ("listener", "client"),
    [("TLS", TLS), ("MUTUAL", MUTUAL), ("SASL", PLAIN), ("SASL", SCRAM)],
    ids=["tls", "mutual-tls", "plain", "scram"],
)
def test_it_runs_and_shows_no_secret(plant, listener, client):
    connect(plant, listener, client)
    plant.config["kafka"]["exactly_once"] = client is SCRAM
    plant.client.update({name: "${PASSWORD}" for name in client if name.endswith("password")})
    replica = plant.start("--log-level", "debug", env=os.environ | {"PASSWORD": SECRET}).wait_ready()
    plant.send_parts(20)
    plant.audit(once=True)
    shown = [replica.get(path)[1] for path in ("/metrics", "/", "/-/ready")]
    replica.stop()
    assert replica.logged("kafka client")
    assert SECRET not in "".join([*shown, replica.output])


@pytest.mark.parametrize(
    ("listener", "client", "words"),
    [
        ("SASL", PLAIN | {"sasl_plain_password": f"not-{SECRET}"}, "refused the user name or password"),
        ("SASL", SCRAM | {"sasl_plain_password": f"not-{SECRET}"}, "refused the user name or password"),
        ("SASL", PLAIN | {"sasl_mechanism": "SCRAM-SHA-256"}, "does not offer this kind of SASL"),
        ("TLS", PLAIN, "does not offer this kind of SASL"),
        ("TLS", TLS | {"ssl_cafile": "stranger.pem"}, "cannot be verified; check ssl_cafile"),
        ("MUTUAL", TLS, "client certificate"),
        (
            "MUTUAL",
            MUTUAL | {"ssl_certfile": "stranger.pem", "ssl_keyfile": "stranger.key"},
            "client certificate",
        ),
    ],
)
def test_a_refusal_says_what_was_wrong(plant, listener, client, words):
    with pytest.raises(Refused, match=words) as refusal:
        ensure_topics(connect(plant, listener, client))
    assert SECRET not in str(refusal.value)


def test_a_certificate_for_another_name_is_refused(plant):
    with pytest.raises(Refused, match="for another host name"):
        ensure_topics(connect(plant, "TLS", TLS, host="localhost"))


def test_a_wrong_key_password_is_found_before_connecting(plant):
    config = connect(plant, "MUTUAL", MUTUAL)
    check_settings(config)
    for password in ("wrong", None):
        with pytest.raises(MonitorError, match=r"client\.key cannot be loaded.*ssl_password"):
            check_settings(msgspec.structs.replace(config, client=config.client | {"ssl_password": password}))


def test_a_wrong_password_ends_the_command_with_one_line(plant):
    connect(plant, "SASL", SCRAM | {"sasl_plain_password": f"not-{SECRET}"})
    replica = plant.start()
    assert replica.process.wait(60) == 2
    assert "refused the user name or password" in replica.output.splitlines()[-1]
    assert SECRET not in replica.output
    assert "Traceback" not in replica.output


def test_topics_that_may_not_be_created_are_named(plant):
    allow_only(plant, "BROKER", "kafka-cluster", "DESCRIBE")
    for role in ("scores", "rejects"):
        allow_only(plant, "TOPIC", plant.topics[role], "WRITE")
    with pytest.raises(Refused, match=f"{plant.topics['rejects']}, {plant.topics['scores']} do not exist"):
        ensure_topics(connect(plant, "SASL", PLAIN))


def test_a_topic_that_the_user_may_not_write_holds_the_commit_until_it_may(plant):
    plant.create_topics(1)
    allow_only(plant, "TOPIC", plant.topics["alerts"], "DESCRIBE")
    config = connect(plant, "SASL", PLAIN)
    assert [may_use(config, plant.topics[role]) for role in ("scores", "alerts")] == [True, False]
    plant.send_parts(10)
    replica = plant.start()
    [failure, *_] = replica.wait(lambda: replica.logged("Kafka failed"))
    assert f"{plant.topics['alerts']}: [Error 29] TopicAuthorizationFailedError" in failure["error"]
    assert plant.offsets() == {0: (0, 10)}
    allow_only(plant, "TOPIC", plant.topics["alerts"], "WRITE")
    plant.audit()
    replica.wait_ready()


def test_access_that_is_taken_away_is_named_until_it_is_back(plant):
    plant.create_topics(1)
    connect(plant, "SASL", PLAIN)
    replica = plant.start()
    plant.send_parts(10)
    plant.drain()
    for kind, name in (("TOPIC", plant.topics["curves"]), ("GROUP", plant.group)):
        allow_only(plant, kind, name, "DESCRIBE")
        plant.send_parts(10)
        replica.wait(lambda name=name: re.search(f"{name}.*AuthorizationFailed", replica.get("/-/ready")[1]))
        plant.cluster.admin_call(
            "delete_acls", [AclBindingFilter(kind, name, "ANY", None, None, "ANY", "ANY")]
        )
        plant.audit()
        replica.wait_ready()


def oauth(endpoint, **changes):
    given = {
        "token_endpoint_url": endpoint.url,
        "client_id": "line",
        "client_secret": SECRET,
        "scope": "kafka",
    }
    login = {"security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER"}
    return TLS | login | {f"sasl_oauthbearer_{key}": value for key, value in (given | changes).items()}


def test_tokens_are_renewed_as_they_expire_during_the_run(plant):
    plant.create_topics(1)
    with TokenEndpoint(SECRET, seconds=4) as endpoint:
        connect(plant, "SASL", oauth(endpoint))
        replica = plant.start("--log-level", "debug").wait_ready()
        with plant.under_load(50):
            first = len(endpoint.issued)
            replica.wait(lambda: len(endpoint.issued) >= first + 3)
            replica.wait_to_score(10)
        plant.audit(once=True)
    assert (replica.metric("kafka_errors_total"), replica.metric("rebalances_total")) == (0, 1)
    assert not any(secret in replica.output for secret in [SECRET, *endpoint.issued])


def test_a_token_that_cannot_be_had_or_used_says_why(plant):
    with TokenEndpoint(SECRET, seconds=60) as endpoint:
        with pytest.raises(Refused, match="status 401; check sasl_oauthbearer_client_id"):
            ensure_topics(connect(plant, "SASL", oauth(endpoint, client_secret="wrong")))
        with pytest.raises(Refused, match="refused the token"):
            ensure_topics(connect(plant, "SASL", oauth(endpoint, scope="other")))
        endpoint.status = 503
        with pytest.raises(BrokerError, match="status 503") as failure:
            ensure_topics(connect(plant, "SASL", oauth(endpoint)))
    assert not isinstance(failure.value, Refused)
