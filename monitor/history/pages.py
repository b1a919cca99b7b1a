"""`/parts/<id>`, and the stored outliers for the status page.

They share the interpreter with scoring. So pages are made one at a time, each followed by a rest.
"""

import concurrent.futures
import contextlib
import math
import threading
import time
from typing import Any
from urllib.parse import parse_qsl, unquote_to_bytes
from uuid import UUID

import msgspec
from sqlalchemy import Connection

from monitor.background import in_background
from monitor.config.history import HistoryConfig
from monitor.conformal.verdicts import Verdict
from monitor.errors import Unavailable
from monitor.history import queries
from monitor.history.database import Database
from monitor.history.text import spelt_out
from monitor.report.part import PartPage
from monitor.service.scoring.archiving import StoredOutlier
from monitor.service.web import Response

MOST_LISTED = 100
MOST_SUGGESTED = 20
DRAWING_SHARE = 0.1  # of one core
LONGEST_WAIT = 5.0  # seconds, for a turn to draw
FRESH_SECONDS = 10.0  # for the status page's outliers
OUTLIERS_WAIT = 1.0
MOST_REMEMBERED = 16  # models; the outliers of each take about 2 MB


class HistoryPages:
    """`alone` says that there is no status page to link to."""

    def __init__(self, config: HistoryConfig, *, alone: bool = False) -> None:
        self._config = config
        self._alone = alone
        self._database = Database(config)
        self._page = PartPage()
        self._turn = threading.Lock()
        self._rested_at = 0.0
        self._outliers: dict[str, list[StoredOutlier]] = {}
        self._asked_at: dict[str, float] = {}

    def respond(self, path_and_query: str) -> Response | None:
        path, _, query = path_and_query.partition("?")
        if path == "/parts" or (path == "/" and self._alone):
            return 302, {"Location": "parts/"}, b""
        if not path.startswith("/parts/"):
            return None
        if not self._turn.acquire(timeout=LONGEST_WAIT):
            return 503, {"Content-Type": "text/plain", "Retry-After": "2"}, b"The history is busy.\n"
        try:
            time.sleep(max(self._rested_at - time.monotonic(), 0))
            started = time.thread_time()
            status, body = self._draw(path, dict(parse_qsl(query)))
            self._rested_at = time.monotonic() + (time.thread_time() - started) / DRAWING_SHARE
        finally:
            self._turn.release()
        headers = {
            "Content-Type": "text/html; charset=utf-8",
            "Cache-Control": "no-store",
            "Content-Security-Policy": f"{self._page.policy}; frame-ancestors 'none'",
            "Referrer-Policy": "no-referrer",
        }
        return status, headers, body

    def latest_outliers(self, model: str, most: int) -> list[StoredOutlier]:
        """While the database is down, those that it gave last."""

        def fetch() -> None:
            fetched = self._database.read(lambda connection: _outliers(connection, model, most))
            others = [each for each in self._outliers.items() if each[0] != model]
            self._outliers = dict([*others[1 - MOST_REMEMBERED :], (model, fetched)])

        if time.monotonic() - self._asked_at.get(model, -math.inf) > FRESH_SECONDS:
            self._asked_at[model] = time.monotonic()
            concurrent.futures.wait([in_background(fetch)], OUTLIERS_WAIT)
        return self._outliers.get(model, [])

    def _draw(self, path: str, query: dict[str, str]) -> tuple[int, bytes]:
        named = _unquoted(path.removeprefix("/parts/"))
        wanted, key = named or query.get("id", ""), None
        with contextlib.suppress(ValueError):
            key = UUID(query.get("verdict", ""))
        root = "../" * (path.count("/") - 1)
        around: dict[str, Any] = {"root": root, "home": not self._alone, "wanted": wanted}
        try:
            found = self._database.read(lambda connection: look_up(connection, wanted, key))
        except Unavailable as error:
            return 503, self._page.draw(problem=str(error), **around)
        status = 200 if found.get("opened") or not (wanted or key) else 404
        return status, self._page.draw(keep_days=self._config.keep_days, **found, **around)


def look_up(connection: Connection, id: str, key: UUID | None = None) -> dict[str, Any]:
    """What `PartPage.draw` needs. With no id, the list holds the latest outliers."""
    if id:  # a scanner or a paste may add blanks
        listed = queries.verdicts_of(connection, id, MOST_LISTED)
        listed = listed or queries.verdicts_of(connection, id.strip(), MOST_LISTED)
    else:
        listed = queries.latest_outliers(connection, None, MOST_LISTED)
    opened = queries.verdict_with(connection, key) if key else None
    if opened is None and listed and (id or not key):
        opened = listed[0]
    if opened is None:
        return {
            "listed": listed,
            "similar": queries.ids_beginning(connection, id, MOST_SUGGESTED) if id else [],
        }
    return {
        "listed": listed,
        "opened": opened,
        "drawing": queries.drawing_of(connection, opened.key),
        "explanation": queries.explanations_of(connection, [opened.key]).get(opened.key),
    }


def _outliers(connection: Connection, model: str, most: int) -> list[StoredOutlier]:
    parts = queries.latest_outliers(connection, model, most)
    explanations = queries.explanations_of(connection, [part.key for part in parts])
    outliers = []
    for key, at, score in parts:
        severity = math.nan if score["severity"] is None else score["severity"]
        with contextlib.suppress(msgspec.ValidationError):  # another program's, with fields left out
            verdict = msgspec.convert(spelt_out(score) | {"severity": severity}, Verdict)
            outliers.append(StoredOutlier(at.timestamp(), key.hex, verdict, explanations.get(key)))
    return outliers


def _unquoted(text: str) -> str:
    """The server has read the request's bytes as Latin-1."""
    raw = unquote_to_bytes(text.encode("latin-1", errors="replace"))
    try:
        return raw.decode(errors="surrogatepass")
    except UnicodeDecodeError:
        return raw.decode(errors="replace")
