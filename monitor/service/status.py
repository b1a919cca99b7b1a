"""The status page: `/`, with `model`, and `id` or `outlier`, in its query.

Drawing shares the interpreter with scoring. So pages are drawn one at a time, each followed by a rest, which
holds drawing to a small share of the time however many people are watching.
"""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, urlencode

from monitor.conformal.explain import Explanation
from monitor.conformal.verdicts import Verdict
from monitor.report.control_chart import ControlChart, Point, control_chart
from monitor.report.outlier import outlier_figure
from monitor.report.pages import Pages
from monitor.service.archiving import PartPages
from monitor.service.recent import KEPT_OUTLIERS, History, Outlier, Score, highest_chance_rate

if TYPE_CHECKING:
    from monitor.serving.catalog import ModelState

DRAWING_SHARE = 0.03
LONGEST_WAIT = 5.0  # seconds, for a turn to draw

Response = tuple[int, dict[str, str], bytes]


@dataclass(frozen=True)
class _Model:
    name: str
    state: "ModelState"
    drifting: bool
    scores: list[Score]
    scored: int
    last_at: float
    recent: int  # the kept scores that the present version gave
    rate: float
    beyond_chance: bool


class Status:
    def __init__(
        self,
        states: Callable[[], Mapping[str, "ModelState"]],
        drifting: Callable[[], set[str]],
        parts: PartPages | None = None,
    ) -> None:
        self._states = states
        self._drifting = drifting
        self._parts = parts
        self._histories: dict[str, History] = {}
        self._pages: Pages | None = None
        self._turn = threading.Lock()
        self._rested_at = 0.0
        self._last: dict[str, Response] = {}

    def record(self, verdict: Verdict, explanation: Explanation | None) -> None:
        """For every scored curve, from one thread. Takes constant time, and no lock."""
        if verdict.model not in self._histories:
            self._histories[verdict.model] = History()
        self._histories[verdict.model].add(verdict, explanation, time.time())

    def respond(self, path_and_query: str) -> Response | None:
        """The status, headers and body, or None for another route. From any thread; may wait for its turn."""
        path, _, query = path_and_query.partition("?")
        if path != "/":
            return self._parts.respond(path_and_query) if self._parts else None
        before = self._last
        if not self._turn.acquire(timeout=LONGEST_WAIT):
            return 503, {"Content-Type": "text/plain", "Retry-After": "2"}, b"The status page is busy.\n"
        try:
            if self._last is before or query not in self._last:  # else it was drawn while this request waited
                self._pages = self._pages or Pages("status.html", "status.js")
                time.sleep(max(self._rested_at - time.monotonic(), 0))
                started = time.thread_time()
                self._last = {query: self._draw(self._pages, dict(parse_qsl(query)))}
                self._rested_at = time.monotonic() + (time.thread_time() - started) / DRAWING_SHARE
            status, headers, body = self._last[query]
            return status, dict(headers), body
        finally:
            self._turn.release()

    def _draw(self, pages: Pages, query: dict[str, str]) -> Response:
        headers = {
            "Content-Type": "text/html; charset=utf-8",
            "Content-Security-Policy": f"{pages.policy}; frame-ancestors 'none'",
            "Cache-Control": "no-store",
            "Referrer-Policy": "no-referrer",
            "X-Content-Type-Options": "nosniff",
        }
        drifting = self._drifting()
        models = {name: self._model(name, state, name in drifting) for name, state in self._states().items()}
        if not models:
            return 200, headers, pages.draw(model=None)
        wanted, key = query.get("id", "").strip(), query.get("outlier")
        kept = {name: self._outliers(name) for name in models}
        found = {name: _matching(outliers, wanted) for name, outliers in kept.items()}
        name = query.get("model", "")
        if name not in models:
            name = next((name for name in models if wanted and found[name]), next(iter(models)))
        opened = next((outlier for outlier in found[name] if key in (None, outlier.key)), None)
        model = models[name]
        body = pages.draw(
            models=list(models.values()),
            model=model,
            chart=_chart(model, kept[name], opened),
            first_at=model.scores[0].at if model.scores else None,
            outliers=found[name],
            opened=opened,
            figure=opened and outlier_figure(opened.explanation, opened.verdict.components),
            pinned=bool(wanted or key),
            wanted=wanted,
            kept=KEPT_OUTLIERS,
            link=_link,
            now=time.time(),
        )
        return 200, headers, body

    def _outliers(self, name: str) -> list[Outlier]:
        """The latest first."""
        return list(self._histories[name].outliers.copy())[::-1] if name in self._histories else []

    def _model(self, name: str, state: "ModelState", drifting: bool) -> _Model:
        scores = list(self._histories[name].scores.copy()) if name in self._histories else []
        classifier = state.classifier
        flags = [score.outlier for score in scores if score.model_version == classifier.model.version]
        rate = sum(flags) / max(len(flags), 1)
        highest = highest_chance_rate(
            classifier.threshold, len(classifier.model.calibration_scores), max(len(flags), 1)
        )
        scored, last_at = (scores[-1].number, scores[-1].at) if scores else (0, 0.0)
        return _Model(name, state, drifting, scores, scored, last_at, len(flags), rate, rate > highest)


def _matching(outliers: list[Outlier], wanted: str) -> list[Outlier]:
    """Those with this id, or else those whose id contains it."""
    exact = [outlier for outlier in outliers if wanted and outlier.verdict.id == wanted]
    return exact or [outlier for outlier in outliers if wanted.lower() in (outlier.verdict.id or "").lower()]


def _chart(model: _Model, outliers: list[Outlier], opened: Outlier | None) -> ControlChart:
    numbered = {outlier.number: outlier for outlier in outliers}
    points = [
        Point(score.p_value, True, outlier.name, _link(model.name, outlier.key), outlier is opened)
        if (outlier := numbered.get(score.number))
        else Point(score.p_value, score.outlier, "no longer kept")
        for score in model.scores
    ]
    versions = pairwise(score.model_version for score in model.scores)
    changes = [index for index, (old, new) in enumerate(versions, 1) if old != new]
    return control_chart(points, model.state.classifier.threshold, changes)


def _link(model: str, outlier: str | None = None) -> str:
    """Relative, so that the page also works under a proxy's prefix."""
    return "?" + urlencode({"model": model} | ({"outlier": outlier} if outlier else {}))
