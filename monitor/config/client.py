"""`kafka.client`, in kafka-python's spelling or pasted in that of Java or librdkafka.

`broker.settings` checks the result. No error here shows a value, which could be a secret.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from monitor.config.entries import Entry

_FILES = ("ssl_cafile", "ssl_certfile", "ssl_keyfile", "ssl_crlfile")
_TEXT = re.compile(r"sasl_.*|.*(password|_id|_rack|_url|_proxy|_ciphers)")

# Most other spellings differ only in having dots.
_NAMES = {
    "sasl_mechanisms": "sasl_mechanism",
    "sasl_username": "sasl_plain_username",
    "sasl_password": "sasl_plain_password",
    "sasl_oauthbearer_client_credentials_client_id": "sasl_oauthbearer_client_id",
    "sasl_oauthbearer_client_credentials_client_secret": "sasl_oauthbearer_client_secret",
    "ssl_ca_location": "ssl_cafile",
    "ssl_truststore_location": "ssl_cafile",
    "ssl_certificate_location": "ssl_certfile",
    "ssl_keystore_location": "ssl_certfile",
    "ssl_key_location": "ssl_keyfile",
    "ssl_crl_location": "ssl_crlfile",
    "ssl_key_password": "ssl_password",
    "ssl_cipher_suites": "ssl_ciphers",
    "ssl_endpoint_identification_algorithm": "ssl_check_hostname",
    "metadata_broker_list": "bootstrap_servers",
    "compression_codec": "compression_type",
    "fetch_wait_max_ms": "fetch_max_wait_ms",
    "fetch_message_max_bytes": "max_partition_fetch_bytes",
    "message_max_bytes": "max_request_size",
    "message_timeout_ms": "delivery_timeout_ms",
    "queue_buffering_max_ms": "linger_ms",
    "request_required_acks": "acks",
    "socket_timeout_ms": "request_timeout_ms",
}
_VALUES: dict[str, dict[str, Any]] = {
    "auto_offset_reset": {
        "smallest": "earliest",
        "beginning": "earliest",
        "largest": "latest",
        "end": "latest",
    },
    "ssl_check_hostname": {"https": True, "none": False, "": False},
}
# These say what the monitor does in any case.
_IDLE = {
    "client_dns_lookup": "use_all_dns_ips",
    "compression_type": "none",
    "sasl_login_callback_handler_class": r".*\.OAuthBearerLoginCallbackHandler",
    "sasl_oauthbearer_method": "oidc",
    "sasl_oauthbearer_grant_type": "client_credentials",
    "ssl_(key|trust)store_type": "pem",
    "ssl_protocol": "tls.*",
    "(key|value)_(de)?serializer": r"org\.apache\..*",
}
_ELSEWHERE = {
    "ssl_(key|trust)store_.*": "is for a Java key store, which cannot be read; "
    "export it with `openssl pkcs12`, and give the PEM files as ssl_cafile, ssl_certfile and ssl_keyfile",
    "schema_registry_.*|basic_auth_.*": "belongs elsewhere; write it under messages.schema_registry",
}
_JAAS = {
    "username": "sasl_plain_username",
    "password": "sasl_plain_password",
    "clientId": "sasl_oauthbearer_client_id",
    "clientSecret": "sasl_oauthbearer_client_secret",
    "scope": "sasl_oauthbearer_scope",
}
_JAAS_OPTION = re.compile(r"""([\w.]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;"']+))""")


def read_client(section: Entry, folder: Path) -> dict[str, Any]:
    client: dict[str, Any] = {}
    for key, entry in section.mapping().items():
        for name, value in _settings(key.replace(".", "_"), entry, folder):
            if client.setdefault(name, value) != value:
                raise entry.error(f"gives {name} a second time, under another spelling; keep one")
    return client


def _settings(name: str, entry: Entry, folder: Path) -> Iterator[tuple[str, Any]]:
    name, text = _NAMES.get(name, name), entry.value if isinstance(entry.value, str) else "?"
    if any(re.fullmatch(key, name) and re.fullmatch(idle, text, re.I) for key, idle in _IDLE.items()):
        return
    for key, remedy in _ELSEWHERE.items():
        if re.fullmatch(key, name):
            raise entry.error(remedy)
    if name == "sasl_jaas_config":
        yield from _jaas(entry)
    elif text.lower() in _VALUES.get(name, ()):
        yield name, _VALUES[name][text.lower()]
    elif name in ("security_protocol", "sasl_mechanism"):
        yield name, entry.to(str).upper()
    else:
        yield name, _value(name, entry, folder)


def _jaas(entry: Entry) -> Iterator[tuple[str, str]]:
    module = re.match(r"\s*\S*(Plain|Scram|OAuthBearer)LoginModule\s+required\s(.*)", entry.to(str), re.S)
    found = _JAAS_OPTION.findall(module[2]) if module else []
    options = {key: re.sub(r"\\(.)", r"\1", "".join(value)) for key, *value in found}
    extensions = [f"{key.removeprefix('extension_')}={options[key]}" for key in options if key not in _JAAS]
    if not module or any(key not in _JAAS and not key.startswith("extension_") for key in options):
        raise entry.error(
            "is not understood; give sasl_plain_username and sasl_plain_password, or for OAUTHBEARER "
            "sasl_oauthbearer_client_id and sasl_oauthbearer_client_secret"
        )
    yield from ((_JAAS[key], value) for key, value in options.items() if key in _JAAS)
    if extensions:
        yield "sasl_oauthbearer_extensions", ",".join(extensions)


def _value(key: str, entry: Entry, folder: Path) -> Any:
    if key in _FILES:
        return str(entry.path(folder))
    if _TEXT.fullmatch(key):
        return entry.to(str)
    if key == "api_version":
        parts = ".".join(entry.to(list[str]))
        if not re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,3}){1,2}", parts):
            raise entry.refused("give a Kafka version, such as 3.9 or [3, 9]")
        return tuple(map(int, parts.split(".")))
    return entry.plain(guess=True)
