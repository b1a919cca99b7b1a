"""Tokens for OAUTHBEARER, by the client credentials grant (RFC 6749, section 4.4)."""

import base64
import functools
import http.client
import ssl
import threading
import time
import urllib.error
import urllib.request
from typing import Annotated
from urllib.parse import quote_plus, urlencode, urlsplit

import msgspec
from kafka.net.sasl.oauth import AbstractTokenProvider

from monitor.broker.client.errors import BrokerError, Refused
from monitor.config.kafka import KafkaConfig

PREFIX = "sasl_oauthbearer_"
NEEDED = ("token_endpoint_url", "client_id", "client_secret")
KEYS = (*NEEDED, "scope", "extensions")
RENEW_AT = 0.7  # of a token's life. The client signs in again from 85% on, and must find a new one by then.
RETRY_SECONDS = 1.0
ANSWER_SECONDS = 10
MOST_BYTES = 2**20


class _Answer(msgspec.Struct):
    access_token: Annotated[str, msgspec.Meta(pattern=r"\A[!-~]+\Z")]
    expires_in: float = 60  # the standard lets a server leave it out


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object, **__: object) -> None:
        """Following one would hand the secret to another address."""


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Shared by all the clients of a process. Raises BrokerError, or Refused for wrong credentials."""

    def __init__(self, url: str, client: str, secret: str, scope: str, extensions: str, cafile: str) -> None:
        context = ssl.create_default_context()
        if cafile:
            context.load_verify_locations(cafile)
        self._opener = urllib.request.build_opener(_NoRedirect, urllib.request.HTTPSHandler(context=context))
        basic = base64.b64encode(f"{quote_plus(client)}:{quote_plus(secret)}".encode()).decode()
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        headers = {"Authorization": f"Basic {basic}", "Accept": "application/json"}
        self._request = urllib.request.Request(url, urlencode(form).encode(), headers)
        self._where = f"the token endpoint on {urlsplit(url).hostname}"
        self._extensions = dict(pair.strip().partition("=")[::2] for pair in extensions.split(",") if pair)
        self._lock = threading.Lock()
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0

    def token(self) -> str:
        """While the endpoint is down, the last token serves for as long as it is valid."""
        with self._lock:
            if (now := time.monotonic()) >= self._renew_at:
                try:
                    answer = self._fetch()
                    self._token, life = answer.access_token, answer.expires_in
                    self._renew_at, self._expires_at = now + RENEW_AT * life, now + life
                except BrokerError:
                    if time.monotonic() >= self._expires_at:
                        raise
                    self._renew_at = time.monotonic() + RETRY_SECONDS
            return self._token

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def _fetch(self) -> _Answer:
        try:
            with self._opener.open(self._request, timeout=ANSWER_SECONDS) as response:
                return msgspec.json.decode(response.read(MOST_BYTES), type=_Answer, strict=False)
        except urllib.error.HTTPError as error:
            error.close()
            if error.code in (408, 429) or error.code >= 500:
                raise BrokerError(f"{self._where} answers with status {error.code}") from None
            keys = "client_id, _client_secret and _scope" if error.code in (400, 401, 403) else NEEDED[0]
            raise Refused(
                f"{self._where} refused us with status {error.code}; check {PREFIX}{keys}"
            ) from None
        except (OSError, http.client.HTTPException) as error:
            raise BrokerError(f"{self._where} cannot be reached: {getattr(error, 'reason', error)}") from None
        except (ValueError, msgspec.DecodeError):
            raise Refused(f"{self._where} gave no access_token; check {PREFIX}{NEEDED[0]}") from None


_shared = functools.cache(TokenProvider)


def token_provider(config: KafkaConfig) -> TokenProvider:
    """With a token in hand, so that a failure is named here and not lost in the client's retries."""
    client = config.client
    provider = _shared(*(client.get(PREFIX + key, "") for key in KEYS), client.get("ssl_cafile", ""))
    provider.token()
    return provider
