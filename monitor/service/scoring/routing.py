"""Which model scores a curve, by the name that it gives. A name is only ever looked up in the catalog."""

import threading
import time
from typing import NamedTuple

from monitor.broker import Subscription
from monitor.config.loading import Config
from monitor.conformal.verdicts import Classifier
from monitor.errors import CurveError, suggest
from monitor.serving.catalog import Catalog

MOST_UNKNOWN = 200  # names that are remembered; the one that was seen longest ago goes first
MOST_SUGGESTED = 50  # with more models, finding the nearest name would cost more than scoring the curve
LONGEST_NAME = 100


def curves_topics(config: Config) -> Subscription:
    """A pattern never matches the topics of samples that `cut` reads."""
    return Subscription.to_curves(config.kafka, never=config.cycles.topic or () if config.cycles else ())


class Unknown(NamedTuple):
    name: str
    curves: int
    last_at: float


class Router:
    def __init__(self, catalog: Catalog, model_from: str = "message") -> None:
        self._model_from = model_from
        self._catalog = catalog
        self._unknown: dict[str, Unknown] = {}
        self._lock = threading.Lock()

    def choose(self, name: str | None) -> Classifier | None:
        """Raises CurveError if no model of this name serves.

        None for a model that has been on its way since the start. It is fitted next, and its curves are left
        in Kafka till then, so that a restart turns none into rejects.
        """
        now = self._catalog.current
        if name is None and len(now.configs) == 1:
            [name] = now.configs
        if name is None:
            listed = ", ".join(list(now.configs)[:MOST_SUGGESTED])
            remedy = f"choose from {listed}" if listed else "there is no model yet"
            raise CurveError(f"the {self._model_from} names no model; {remedy}", "unknown_model")
        if name in now.serving:
            return now.serving[name].classifier
        if name in now.starting:
            self._catalog.hurry(name)
            return None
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
