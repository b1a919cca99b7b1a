"""The `history` section: which database keeps the verdicts, for how long, and with which curves."""

import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import parse_qsl, quote, unquote

from msgspec import Meta, Struct

from monitor.config.entries import Entry
from monitor.config.kafka import Name

Days = Annotated[float, Meta(gt=0, le=36_500, description="days, above 0 and up to 36500")]
Port = Annotated[int, Meta(ge=0, le=65535, description="a port up to 65535, or 0 for any free one")]

SQLITE = "sqlite:///"

# The password runs to the last @, so that one from a variable may hold @ / : and # as it is.
_POSTGRESQL = re.compile(
    r"postgres(?:ql)?(?:\+psycopg)?://(?:(?P<user>[^:/?]*)(?::(?P<password>(?:(?!\?\w+=).)*))?@)?"
    r"(?P<host>\[[0-9a-fA-F:.]+\]|[\w.-]*)(?::(?P<port>[0-9]{1,5}))?"
    r"(?:/(?P<database>[^?@:\s]*))?(?:\?(?P<query>\S*))?"
)


class HistoryConfig(Struct, frozen=True):
    url: str = SQLITE + "history.db"
    keep_days: Days = 90.0
    curves: Literal["outliers", "all", "none"] = "outliers"
    group: Name | None = None  # by default the monitor's, with -archive
    port: Port | None = None  # by default the one after http.port

    def __repr__(self) -> str:
        return f"HistoryConfig({self.place!r}, keep_days={self.keep_days:g}, curves={self.curves!r})"

    def port_beside(self, monitors_port: int) -> int:
        """Where an archive that runs alone listens."""
        if self.port is not None:
            return self.port
        return monitors_port + 1 if 0 < monitors_port < 65535 else 0

    @property
    def file(self) -> Path | None:
        """SQLite's file; None for PostgreSQL."""
        return Path(self.url.removeprefix(SQLITE)) if self.url.startswith(SQLITE) else None

    @property
    def place(self) -> str:
        """Where the database is, with no secret: for messages."""
        found = _POSTGRESQL.fullmatch(self.url)
        if not found:
            return str(self.file)
        user, port = found["user"] and f"{found['user']}@", found["port"] and f":{found['port']}"
        return f"postgresql://{user or ''}{found['host']}{port or ''}/{found['database'] or ''}"

    @property
    def secrets(self) -> list[str]:
        """What no message may hold."""
        found = _POSTGRESQL.fullmatch(self.url)
        if not found:
            return []
        in_query = [value for name, value in parse_qsl(found["query"] or "") if "password" in name]
        return [secret for secret in (unquote(found["password"] or ""), *in_query) if secret]


def default_history(config_path: Path) -> HistoryConfig:
    """For a config with no such section: history.db, beside it."""
    return read_history(Entry(str(config_path), ("history",), None), config_path.absolute().parent)


def describe_history(history: HistoryConfig) -> str:
    curves = {"outliers": "the outliers' curves", "all": "all curves", "none": "no curves"}[history.curves]
    return f"History: {history.place}, for {history.keep_days:g} days, with {curves}"


def read_history(entry: Entry, folder: Path) -> HistoryConfig:
    """No error quotes the URL."""
    entries = entry.mapping(HistoryConfig.__struct_fields__)
    given = entries.get("url") or Entry(entry.where, entry.keys, HistoryConfig().url)
    return entry.struct(HistoryConfig, entries, url=_url(given, folder))


def _url(entry: Entry, folder: Path) -> str:
    """With an absolute path for SQLite, and with the password percent-encoded for PostgreSQL."""
    url = entry.value if isinstance(entry.value, str) else ""
    if url.startswith(SQLITE) and url.removeprefix(SQLITE) not in ("", ":memory:") and "?" not in url:
        return SQLITE + str(Entry(entry.where, entry.keys, url.removeprefix(SQLITE)).path(folder))
    found = _POSTGRESQL.fullmatch(url)
    if not found or int(found["port"] or 1) not in range(1, 2**16):
        raise entry.error(
            "is not the address of a database; give sqlite:///FILE or postgresql://USER:PASSWORD@HOST:PORT/NAME"
        )
    if found["query"]:  # or an @ in it would be taken for the end of a password
        url = url[: found.start("query")] + found["query"].replace("@", "%40")
    if not found["password"]:
        return url
    start, end = found.span("password")
    return url[:start] + quote(unquote(found["password"]), safe="") + url[end:]
