"""Which model scores a curve, by the name that it gives. A name is only ever looked up in the catalog."""

import threading
import time
from typing import NamedTuple

from monitor.conformal.verdicts import Classifier
from monitor.errors import CurveError, suggest
from monitor.serving.catalog import Catalog, Overview

MOST_UNKNOWN = 200  # names that are remembered; the one that was seen longest ago goes first
MOST_SUGGESTED = 50  # with more models, finding the nearest name would cost more than scoring the curve
LONGEST_NAME = 100


class Unknown(NamedTuple):
    name: str
    curves: int
    last_at: float


class Router:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._unknown: dict[str, Unknown] = {}
        self._lock = threading.Lock()

    def must_wait(self, name: str | None) -> bool:
        """Whether the model is still to be fitted since the start. Its curves are then left in Kafka."""
        now = self._catalog.current
        return _resolved(name, now) in now.starting

    def hurry(self, name: str | None) -> None:
        """Has this model fitted next."""
        self._catalog.wait_for(_resolved(name, self._catalog.current) or "", 0)

    def choose(self, name: str | None) -> Classifier:
        """Raises CurveError if no model of this name serves."""
        now = self._catalog.current
        name = _resolved(name, now)
        if name is None:
            listed = ", ".join(list(now.configs)[:MOST_SUGGESTED])
            remedy = f"choose from {listed}" if listed else "there is no model yet"
            raise CurveError(f"the record names no model; {remedy}", "unknown_model")
        if name in now.serving:
            return now.serving[name].classifier
        if error := now.missing.get(name):
            raise CurveError(f"model {name!r} cannot serve: {error:.500}", "model_unavailable")
        if name in now.missing:
            raise CurveError(f"model {name!r} is new, and is still being fitted", "unknown_model")
        name = name[:LONGEST_NAME]
        self._note(name)
        is_few = 0 < len(now.configs) <= MOST_SUGGESTED
        remedy = suggest(name, now.configs) if is_few else "make it with `curve-monitor teach`"
        raise CurveError(f"there is no model {name!r}; {remedy}", "unknown_model")

    def unknown(self) -> list[Unknown]:
        """The names that have arrived and still have no model, the latest first. From any thread."""
        with self._lock:
            seen = list(self._unknown.values())
        return [each for each in reversed(seen) if each.name not in self._catalog.latest.configs]

    def _note(self, name: str) -> None:
        with self._lock:
            before = self._unknown.pop(name, None)
            self._unknown[name] = Unknown(name, before.curves + 1 if before else 1, time.time())
            if len(self._unknown) > MOST_UNKNOWN:
                del self._unknown[next(iter(self._unknown))]


def _resolved(name: str | None, now: Overview) -> str | None:
    """A curve need name no model where there is only one."""
    return next(iter(now.configs)) if name is None and len(now.configs) == 1 else name
