"""The models that serve, and their refreshes.

One background thread waits for a model's files to change and settle, has them examined, and queues the
outcome. The main loop installs it between batches, so a batch is scored by one model. Whatever goes wrong
leaves the old model serving.
"""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import structlog

from monitor.config.loading import Config
from monitor.config.models import ModelConfig
from monitor.conformal.model import Model
from monitor.conformal.verdicts import Classifier
from monitor.errors import MonitorError
from monitor.serving.candidate import Candidate, examine
from monitor.serving.file_watch import FileWatch
from monitor.serving.fitter import Fitter
from monitor.serving.model_store import ModelStore

RETRY_SECONDS = 60  # after a failure that may pass without any file changing, such as a full disk
START_TRIES = 30  # how often, at start, files that are still being written are waited for
RESTLESS_SECONDS = 600  # later, they are waited for without end, but reported after this long
RESTLESS = "its files keep changing; write them elsewhere, and move or link them into place when complete"

log = structlog.get_logger()


@dataclass(frozen=True)
class ModelState:
    classifier: Classifier
    loaded_at: float  # seconds since the epoch
    last_reload_ok: bool = True
    error: str | None = None


@dataclass
class _Slot:
    """What the background knows of one model. It may be a step ahead of the model that serves."""

    name: str
    config: ModelConfig
    watch: FileWatch
    store: ModelStore | None
    model: Model | None = None
    content: str | None = None
    failure: Candidate | None = None
    retry_at: float = math.inf


class Catalog:
    def __init__(self, config: Config) -> None:
        self.classifiers: Mapping[str, Classifier] = {}
        self._config = config
        self._slots: dict[str, _Slot] = {}
        self._serving: dict[str, tuple[Classifier, float]] = {}
        self._ready: queue.SimpleQueue[tuple[Classifier | None, dict[str, Any]]] = queue.SimpleQueue()
        self._wakes: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._stopped = threading.Event()
        self._fitter = Fitter()

    def load(self) -> None:
        """Blocks until every model has a version to serve, or raises MonitorError. Writes nothing.

        A model that falls back to its kept version has an `error` in `states`.
        """
        store = self._config.model_store
        for name, config in self._config.models.items():
            watch = FileWatch([config.file] if config.file else config.reference, self._config.settle_seconds)
            self._slots[name] = _Slot(name, config, watch, ModelStore(store, name) if store else None)
        for name, slot in self._slots.items():
            try:
                self._install(self._first_classifier(slot))
            except MonitorError as error:
                raise MonitorError(f"model {name}: {error}") from None

    def start(self) -> None:
        """Keeps the loaded models in the store, or raises MonitorError, and begins to watch their files."""
        for slot in self._slots.values():
            if slot.store and slot.model:
                slot.store.keep(slot.model, slot.content)
        threading.Thread(target=self._watch, name="reload", daemon=True).start()

    def stop(self) -> None:
        """Returns at once. A fit under way is abandoned, and a `load` on another thread raises."""
        self._stopped.set()
        self._wakes.put(None)
        self._fitter.stop()

    def reload_now(self) -> None:
        """Has every model's files read again. Safe in a signal handler."""
        self._wakes.put(None)

    def swap(self) -> list[dict[str, Any]]:
        """Installs the models that are ready, and returns the alerts to publish. For the main loop only."""
        alerts = []
        while not self._ready.empty():
            classifier, alert = self._ready.get()
            if classifier:
                self._install(classifier)
                log.info("model changed", model=classifier.name, summary=alert["summary"])
            alerts.append(alert)
        return alerts

    def states(self) -> Mapping[str, ModelState]:
        """From any thread."""
        states = {}
        for name, (classifier, loaded_at) in self._serving.items():
            failure = self._slots[name].failure
            states[name] = ModelState(
                classifier, loaded_at, failure is None, failure.error if failure else None
            )
        return states

    def _install(self, classifier: Classifier) -> None:
        self._serving = self._serving | {classifier.name: (classifier, time.time())}
        self.classifiers = {name: classifier for name, (classifier, _) in self._serving.items()}

    def _first_classifier(self, slot: _Slot) -> Classifier:
        """The kept model counts as the serving one, so a restart gets nothing past the checks."""
        if slot.store:
            slot.store.check()
            try:
                slot.model, slot.content = slot.store.last() or (None, None)
            except MonitorError as error:
                if slot.config.max_shift is not None:
                    raise MonitorError(
                        f"max_shift cannot be checked: {error}; restore that file, or remove the model's "
                        "serving.json to accept the reference as it is"
                    ) from None
                log.warning("the kept model is passed over", model=slot.name, error=str(error))
        candidate = self._settled_candidate(slot)
        if candidate.error and not slot.model:
            raise MonitorError(candidate.error)
        try:
            classifier = self._classifier(slot, candidate.model or slot.model)
        except MonitorError as error:
            raise MonitorError(candidate.error or str(error)) from None
        self._conclude(slot, candidate, install=False)
        log.info(
            "model loaded", model=slot.name, version=classifier.model.version, method=classifier.model.method
        )
        return classifier

    def _settled_candidate(self, slot: _Slot) -> Candidate:
        def unless_stopped(*progress: Any) -> None:
            if self._stopped.is_set():
                raise MonitorError("the monitor is stopping")

        for _ in range(START_TRIES):
            self._stopped.wait(slot.watch.unsettled_for())
            unless_stopped()
            if not slot.watch.changed():
                slot.watch.pending = False
                candidate = examine(slot.config, slot.model, [slot.content], unless_stopped)
                if not slot.watch.changed():
                    return candidate
            log.info("waiting for files that are being written", model=slot.name)
        return Candidate(None, error=RESTLESS)

    def _watch(self) -> None:
        every = self._config.reload_seconds or math.inf
        next_look = time.monotonic() + every
        while not self._stopped.is_set():
            waits = [slot.watch.unsettled_for() for slot in self._slots.values() if slot.watch.pending]
            asked = False
            with contextlib.suppress(queue.Empty):
                self._wakes.get(timeout=max(min(next_look - time.monotonic(), 3600, *waits), 0.01))
                asked = True
            due = time.monotonic() >= next_look
            if due:
                next_look = time.monotonic() + every
            for slot in self._slots.values():
                if asked or time.monotonic() >= slot.retry_at:
                    slot.watch.pending, slot.retry_at = True, math.inf
                if (due or slot.watch.pending) and not self._stopped.is_set():
                    self._refresh(slot)

    def _refresh(self, slot: _Slot) -> None:
        watch = slot.watch
        try:
            watch.changed()
            if not watch.pending:
                return
            if watch.unsettled_for():
                if watch.restless_for() > RESTLESS_SECONDS + self._config.settle_seconds:
                    self._conclude(slot, Candidate(None, error=RESTLESS), install=True)
                return
            watch.pending = False
            known = [slot.content, slot.failure.content if slot.failure else None]
            candidate = (examine if slot.config.file else self._fitter.examine)(
                slot.config, slot.model, known
            )
            if watch.changed() or self._stopped.is_set():
                return
            if slot.store and candidate.model:
                slot.store.keep(candidate.model, candidate.content)
        except Exception as error:  # this thread must outlive anything
            watch.pending = False
            candidate = Candidate(None, error=str(error) if isinstance(error, MonitorError) else repr(error))
        self._conclude(slot, candidate, install=True)

    def _conclude(self, slot: _Slot, candidate: Candidate, install: bool) -> None:
        old, new = slot.model, candidate.model
        slot.retry_at = time.monotonic() + RETRY_SECONDS if candidate.content is None else math.inf
        if candidate.error:
            if old and candidate != slot.failure:
                log.error("reload failed", model=slot.name, serving=old.version, error=candidate.error)
                self._ready.put((None, _reload_failed(slot.name, old, candidate)))
            slot.failure = candidate
        elif new or candidate.content == slot.content:
            if old and new and new.version != old.version:
                classifier = self._classifier(slot, new) if install else None
                self._ready.put((classifier, _model_changed(slot.name, old, new, candidate.shift)))
            elif slot.failure:
                log.info("the model's files are in order again", model=slot.name)
            slot.model, slot.content, slot.failure = new or old, candidate.content, None

    def _classifier(self, slot: _Slot, model: Model | None) -> Classifier:
        assert model
        return Classifier(slot.name, model, slot.config.alpha, slot.config.confidence)


def _model_changed(name: str, old: Model, new: Model, shift: float | None) -> dict[str, Any]:
    summary = (
        f"{name}: model {new.version} ({new.reference_size:,} reference curves) replaces "
        f"{old.version} ({old.reference_size:,})"
    )
    summary += "" if shift is None else f", which flags {shift:.0%} of the new reference"
    return _alert("model_changed", summary, name, new) | {
        "previous_version": old.version,
        "reference_size": new.reference_size,
        "previous_reference_size": old.reference_size,
        "shift": shift,
    }


def _reload_failed(name: str, serving: Model, candidate: Candidate) -> dict[str, Any]:
    summary = f"{name}: the refresh is held back and model {serving.version} goes on: {candidate.error}"
    return _alert("reload_failed", summary, name, serving) | {
        "error": candidate.error,
        "shift": candidate.shift,
    }


def _alert(kind: str, summary: str, name: str, model: Model) -> dict[str, Any]:
    return {
        "schema": 1,
        "kind": kind,
        "summary": "".join(letter if letter.isprintable() else " " for letter in summary),
        "model": name,
        "model_version": model.version,
        "timestamp": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
    }
