"""The status page: `/`, with `search`, `model`, and `id` or `outlier`, in its query.

Drawing shares the interpreter with scoring. So pages are drawn one at a time, each followed by a rest, which
holds drawing to a small share of the time however many people are watching.
"""

import functools
import itertools
import shlex
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

from monitor.conformal.explain import Explanation
from monitor.conformal.verdicts import Verdict
from monitor.report.control_chart import ControlChart, Point, control_chart
from monitor.report.outlier import outlier_figure
from monitor.report.pages import Pages
from monitor.report.part import part_link
from monitor.service.scoring.archiving import PartPages
from monitor.service.scoring.drift_tracker import DriftTracker
from monitor.service.scoring.routing import Unknown
from monitor.service.telemetry.recent import KEPT_OUTLIERS, Histories, Outlier, Score, highest_chance_rate
from monitor.serving.catalog import ModelState, Overview

MOST_CARDS = 6  # more models are shown as a list
MOST_LISTED = 100
DRAWING_SHARE = 0.03
LONGEST_WAIT = 5.0  # seconds, for a turn to draw

Response = tuple[int, dict[str, str], bytes]


@dataclass(frozen=True)
class _Model:
    name: str
    state: ModelState | None
    error: str | None  # why it cannot serve, or why its refresh is held back
    drifting: bool = False
    scored: int = 0
    last_at: float = 0.0
    recent: int = 0  # the kept scores that the present version gave
    rate: float = 0.0
    beyond_chance: bool = False

    @property
    def in_trouble(self) -> bool:
        return bool(self.error) or self.drifting or self.beyond_chance

    @property
    def urgency(self) -> tuple[bool, ...]:
        failed = self.state is None and bool(self.error)
        return (
            failed,
            self.drifting,
            self.beyond_chance,
            bool(self.error),
            bool(self.scored),
            bool(self.state),
        )


class Status:
    def __init__(
        self,
        overview: Callable[[], Overview],
        drift: DriftTracker,
        unknown: Callable[[], Sequence[Unknown]] = list,
        parts: PartPages | None = None,
    ) -> None:
        self._overview = overview
        self._drift = drift
        self._unknown = unknown
        self._parts = parts
        self._histories = Histories()
        self._pages: Pages | None = None
        self._turn = threading.Lock()
        self._rested_at = 0.0
        self._last: dict[str, Response] = {}

    def record(self, verdict: Verdict, explanation: Explanation | None) -> None:
        """For every scored curve, from one thread. Takes no lock."""
        self._histories.add(verdict, explanation, time.time())

    def forget(self, model: str) -> None:
        """From the same thread."""
        self._histories.forget(model)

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
        overview, drifting = self._overview(), self._drift.alarms()
        models = [self._model(name, state, name in drifting) for name, state in overview.serving.items()]
        models += [_Model(name, None, error) for name, error in overview.missing.items()]
        models.sort(key=lambda model: model.urgency, reverse=True)
        search, wanted = query.get("search", "").strip(), query.get("id", "").strip()
        listed = [model for model in models if search.casefold() in model.name.casefold()]
        model = self._chosen(listed or models, models, query.get("model"), wanted)
        body = pages.draw(
            overview=overview,
            models=models,
            is_plant=len(models) > MOST_CARDS,
            listed=listed[:MOST_LISTED],
            unlisted=max(len(listed) - MOST_LISTED, 0),
            search=search,
            unknown=[each for each in self._unknown() if search.casefold() in each.name.casefold()],
            model=model,
            wanted=wanted,
            link=functools.partial(_link, search),
            part_link=part_link if self._parts else None,
            quote=shlex.quote,
            now=time.time(),
            **(self._details(model, wanted, query.get("outlier"), search) if model else {}),
        )
        return 200, headers, body

    def _model(self, name: str, state: ModelState, drifting: bool) -> _Model:
        history, classifier = self._histories[name], state.classifier
        version, threshold, curves, outliers = history.tally
        if (version, threshold) != (classifier.model.version, classifier.threshold):
            curves = outliers = 0
        rate = outliers / max(curves, 1)
        highest = highest_chance_rate(threshold, len(classifier.model.calibration_scores), max(curves, 1))
        last = history.scores[-1] if history.scores else None
        scored, last_at = (last.number, last.at) if last else (0, 0.0)
        return _Model(name, state, state.error, drifting, scored, last_at, curves, rate, rate > highest)

    def _chosen(self, listed: list[_Model], models: list[_Model], name: str | None, id: str) -> _Model | None:
        """The model of this name, or else one with an outlier of this id, or else the first."""
        named = (model for model in models if model.name == name)
        having = (model for model in models if id and _matching(self._own_outliers(model.name), id))
        return next(itertools.chain(named, having, listed), None)

    def _details(self, model: _Model, wanted: str, key: str | None, search: str) -> dict[str, Any]:
        scores, own = list(self._histories[model.name].scores.copy()), self._own_outliers(model.name)
        outliers = _matching(self._with_stored(model.name, own), wanted)
        drawn = (each for each in outliers if each.explanation and key in (None, each.key))
        opened = next(drawn, None)
        link = functools.partial(_link, search, model.name)
        return {
            "chart": model.state and _chart(scores, model.state.classifier.threshold, own, opened, link),
            "drift_views": model.state and self._drift.views(model.state.classifier),
            "first_at": scores[0].at if scores else None,
            "outliers": outliers,
            "opened": opened,
            "figure": opened
            and opened.explanation
            and outlier_figure(opened.explanation, opened.verdict.components),
            "pinned": bool(wanted or key),
        }

    def _own_outliers(self, name: str) -> list[Outlier]:
        """The latest first."""
        return list(self._histories[name].outliers.copy())[::-1]

    def _with_stored(self, name: str, own: list[Outlier]) -> list[Outlier]:
        """With those from before a restart, and from other replicas."""
        held = {(each.verdict.id, each.verdict.model_version, each.verdict.score) for each in own}
        stored = [
            Outlier(at, 0, key, verdict, explanation)
            for at, key, verdict, explanation in (
                self._parts.latest_outliers(name, KEPT_OUTLIERS) if self._parts else ()
            )
            if (verdict.id, verdict.model_version, verdict.score) not in held
        ]
        return sorted(own + stored, key=lambda each: each.at, reverse=True)


def _matching(outliers: list[Outlier], wanted: str) -> list[Outlier]:
    """Those with this id, or else those whose id contains it."""
    exact = [outlier for outlier in outliers if wanted and outlier.verdict.id == wanted]
    return exact or [outlier for outlier in outliers if wanted.lower() in (outlier.verdict.id or "").lower()]


def _chart(
    scores: list[Score],
    threshold: float,
    outliers: list[Outlier],
    opened: Outlier | None,
    link: Callable[[str], str],
) -> ControlChart:
    numbered = {outlier.number: outlier for outlier in outliers}
    points = [
        Point(score.p_value, True, outlier.name, link(outlier.key), outlier is opened)
        if (outlier := numbered.get(score.number))
        else Point(score.p_value, score.outlier, "no longer kept")
        for score in scores
    ]
    versions = itertools.pairwise(score.model_version for score in scores)
    changes = [index for index, (old, new) in enumerate(versions, 1) if old != new]
    return control_chart(points, threshold, changes)


def _link(search: str, model: str, outlier: str | None = None) -> str:
    """Relative, so that the page also works under a proxy's prefix."""
    query = {"model": model, "outlier": outlier, "search": search}
    return "?" + urlencode({key: value for key, value in query.items() if value})
