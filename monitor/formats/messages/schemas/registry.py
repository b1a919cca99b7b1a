"""A client for the REST API of Confluent's Schema Registry, which other registries speak too.

Only the registry's own word that it has no such schema costs a record its score. Any other failure, a
refused password included, raises Unavailable.
"""

import base64
import http.client
import ssl
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import msgspec

from monitor.errors import CurveError, MonitorError, Unavailable
from monitor.formats.messages.schemas.wire import Schema

TIMEOUT_SECONDS = 5.0
MAX_SCHEMA_BYTES = 8 * 2**20  # with all that it refers to
MAX_REFERENCES = 100

_NOT_FOUND = (40401, 40402, 40403)  # the subject, the version, the schema


class RegistrySettings(msgspec.Struct, frozen=True, kw_only=True):
    url: str = ""  # or several, with commas, which are tried in turn
    username: str | None = None
    password: str | None = None
    token: str | None = None
    ssl_cafile: Path | None = None
    ssl_certfile: Path | None = None
    ssl_keyfile: Path | None = None
    ssl_password: str | None = None

    def __post_init__(self) -> None:
        try:
            parts = [urlsplit(url) for url in self.urls]
            valid = all(
                each.scheme in ("http", "https") and each.hostname and each.port != 0 for each in parts
            )
        except ValueError:
            valid = False
        if not (self.urls and valid):
            raise ValueError("give a url that starts with http:// or https://, such as http://localhost:8081")
        if self.token and not (self.token.isascii() and self.token.isprintable()):
            raise ValueError("the token must be one line of ASCII")

    @property
    def urls(self) -> list[str]:
        return self.url.replace(",", " ").split()

    def __repr__(self) -> str:
        """Its addresses, without the secrets."""
        parts = map(urlsplit, self.urls)
        return ", ".join(f"{each.scheme}://{each.netloc.rpartition('@')[2]}{each.path}" for each in parts)


class _Reference(msgspec.Struct):
    name: str
    subject: str
    version: int


class _Entry(msgspec.Struct, rename="camel"):
    schema: str
    schema_type: str | None = None
    references: list[_Reference] | None = None


class Registry:
    def __init__(self, settings: RegistrySettings) -> None:
        self._settings = settings
        self._urls = settings.urls
        self._tls = _tls_context(settings) if "https:" in settings.url.lower() else None

    def fetch(self, schema_id: int | str) -> Schema:
        """By its number or its GUID, with all that it refers to."""
        path = f"/schemas/{'ids' if isinstance(schema_id, int) else 'guids'}/{schema_id}"
        entry = self._entry(path, f"schema {schema_id}")
        kind = entry.schema_type or "AVRO"
        query = "deleted=true"
        if kind == "PROTOBUF":
            entry = self._entry(f"{path}?format=serialized", f"schema {schema_id}")
            query += "&format=serialized"
        references: dict[str, str] = {}
        if kind != "JSON":  # which is read without its schema
            self._gather(entry, query, references, set())
        return Schema(kind, entry.schema, references)

    def _gather(self, entry: _Entry, query: str, references: dict[str, str], asked: set[str]) -> None:
        for each in entry.references or ():
            if each.name not in asked:
                asked.add(each.name)
                if len(asked) > MAX_REFERENCES or sum(map(len, references.values())) > MAX_SCHEMA_BYTES:
                    raise _too_large()
                path = f"/subjects/{quote(each.subject, safe='')}/versions/{each.version}?{query}"
                inner = self._entry(path, f"version {each.version} of {each.subject!r:.200}")
                self._gather(inner, query, references, asked)
                references[each.name] = inner.schema

    def _entry(self, path: str, what: str) -> _Entry:
        status, body = self._get(path)
        if status == 200:
            if len(body) > MAX_SCHEMA_BYTES:
                raise _too_large()
            try:
                return msgspec.json.decode(body, type=_Entry)
            except ValueError:
                raise self._unavailable("its answer is no schema; check the url") from None
        if status in (400, 404, 422) and (_error_code(body) in _NOT_FOUND or self._is_a_registry()):
            raise CurveError(
                f"the schema registry has no {what}; check that the sender uses the same registry",
                "unknown_schema",
            )
        remedy = "check the username and password" if status in (401, 403) else "check the url"
        raise self._unavailable(f"it answers HTTP {status}" + f"; {remedy}" * (status < 500))

    def _is_a_registry(self) -> bool:
        """A wrong url, or a proxy with nothing behind it, says 404 to everything."""
        status, body = self._get("/subjects")
        return status == 200 and body.lstrip().startswith(b"[")

    def _get(self, path: str) -> tuple[int, bytes]:
        """From the first address that works, which then stays the first."""
        for _ in self._urls:
            try:
                status, body = self._request(self._urls[0], path)
                if status < 500:
                    return status, body
                problem = f"it answers HTTP {status}"
            except (OSError, ValueError, http.client.HTTPException) as error:
                problem = f"{error}" or type(error).__name__
            self._urls = [*self._urls[1:], self._urls[0]]
        raise self._unavailable(problem[:200])

    def _request(self, url: str, path: str) -> tuple[int, bytes]:
        """Follows no redirect, so the password goes nowhere else."""
        parts, settings = urlsplit(url), self._settings
        headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        if settings.token:
            headers["Authorization"] = f"Bearer {settings.token}"
        elif user := settings.username or unquote(parts.username or ""):
            secret = f"{user}:{settings.password or unquote(parts.password or '')}"
            headers["Authorization"] = f"Basic {base64.b64encode(secret.encode()).decode()}"
        address = parts.netloc.rpartition("@")[2]
        connection = (
            http.client.HTTPSConnection(address, timeout=TIMEOUT_SECONDS, context=self._tls)
            if parts.scheme == "https"
            else http.client.HTTPConnection(address, timeout=TIMEOUT_SECONDS)
        )
        try:
            connection.request("GET", parts.path.rstrip("/") + path, headers=headers)
            response = connection.getresponse()
            return response.status, response.read(MAX_SCHEMA_BYTES + 1)
        finally:
            connection.close()

    def _unavailable(self, why: str) -> Unavailable:
        return Unavailable(f"the schema registry at {self._settings!r} cannot be used: {why}")


def _too_large() -> CurveError:
    return CurveError(
        f"its schema is past the limits of {MAX_SCHEMA_BYTES >> 20} MiB and {MAX_REFERENCES} references",
        "too_large",
    )


def _error_code(body: bytes) -> Any:
    try:
        return msgspec.json.decode(body, type=dict).get("error_code")
    except (ValueError, RecursionError):
        return None


def _tls_context(settings: RegistrySettings) -> ssl.SSLContext:
    file = settings.ssl_cafile
    try:
        context = ssl.create_default_context(cafile=file)
        if file := settings.ssl_certfile:
            context.load_cert_chain(file, settings.ssl_keyfile, settings.ssl_password or "")
    except OSError as error:
        raise MonitorError(
            f"messages.schema_registry: {file} cannot be used ({error.strerror}); give PEM files, "
            "and ssl_password if the key has one"
        ) from None
    return context
