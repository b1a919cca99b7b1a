"""The models that serve, as they come, change and go.

One background thread looks at the config, the discovery folder and the models' files, and refreshes one model
a turn. After each turn it publishes an `Overview`. The scoring loop takes that up between batches, so a batch
is scored by one version of each model.
"""

import functools
import math
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import structlog

from monitor.config.loading import Config
from monitor.config.models import ModelConfig
from monitor.conformal.verdicts import Classifier
from monitor.errors import MonitorError
from monitor.serving import notices
from monitor.serving.candidate import examine
from monitor.serving.fitter import Fitter
from monitor.serving.model_store import RENEW_SECONDS, ModelStore, check_store, has_models, prune
from monitor.serving.notices import Notice
from monitor.serving.slot import Examine, ModelState, Slot
from monitor.serving.wanted import Wanted

__all__ = ["Catalog", "ModelState", "Overview"]

LOADING = "loading the models"
GATHER_SECONDS = 10.0  # at start, the models that are ready wait this long for the others
WATCHING_SHARE = 0.02  # of a core: with very many files, they are looked at less often than the config asks
MOST_NOTICES = 10_000  # wait out an outage of Kafka

log = structlog.get_logger()


@dataclass(frozen=True)
class Overview:
    serving: Mapping[str, ModelState] = field(default_factory=dict)
    missing: Mapping[str, str | None] = field(
        default_factory=dict
    )  # why not serving; None while being fitted
    starting: Collection[str] = frozenset()  # those of the start that have no outcome yet
    configs: Mapping[str, ModelConfig] = field(default_factory=dict)
    config_error: str | None = None
    discovery_error: str | None = None
    restart_needed: tuple[str, ...] = ()


class Catalog:
    def __init__(self, config: Config, *, writes: bool = True) -> None:
        """Without `writes`, the model store is only read."""
        self.latest = Overview(starting=frozenset(config.models), missing=dict.fromkeys(config.models))
        self.current = self.latest  # as of the last `swap`
        self.classifiers: Mapping[str, Classifier] = {}  # likewise
        self._config = config
        self._writes = writes
        self._wanted = Wanted(config)
        self._slots: dict[str, Slot] = {}
        self._gone_at: dict[str, float] = {}
        self._notices: deque[Notice] = deque(maxlen=MOST_NOTICES)
        self._published = threading.Condition()
        self._wakes: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._stopped = threading.Event()
        self._fitter = Fitter()
        self._urgent: str | None = None
        self._started_at = self._next_look = self._next_renewal = math.inf

    def start(self) -> None:
        """Begins to load the models and to watch their files. Raises MonitorError for an unusable store."""
        if self._config.model_store:
            check_store(self._config.model_store)
        self._started_at = self._next_renewal = time.monotonic()
        self._publish(self._look(forced=False, at_start=True))
        threading.Thread(target=self._watch, name="models", daemon=True).start()

    def load(self) -> None:
        """Starts, and waits for every model. Raises MonitorError, naming all that are in trouble."""
        self.start()
        with self._published:
            self._published.wait_for(lambda: not self.latest.starting)
        now = self.latest
        errors = {name: state.error for name, state in now.serving.items()} | dict(now.missing)
        problems = [
            now.discovery_error,
            *(error and f"model {name}: {error}" for name, error in errors.items()),
        ]
        if any(problems):
            raise MonitorError("\n".join(filter(None, problems)))

    def stop(self) -> None:
        """Returns at once. A fit under way is abandoned."""
        self._stopped.set()
        self._wakes.put(None)
        self._fitter.stop()

    def reload_now(self) -> None:
        """Has the config and every model's files read again. Safe in a signal handler."""
        self._wakes.put(None)

    def why_not_begin(self) -> str | None:
        """Why curves should not be read yet. Raises MonitorError if the config has nothing that could serve.

        With no model at all, reading would only turn the backlog into rejects. A plant that has never had a
        model does begin, and so shows the names that arrive.
        """
        now, discover, store = self.latest, self._wanted.config.discover, self._config.model_store
        if now.starting and not (now.serving and time.monotonic() > self._started_at + GATHER_SECONDS):
            return LOADING
        if now.serving:
            return None
        errors = [f"model {name}: {error}" for name, error in now.missing.items() if error]
        if errors and discover is None:
            raise MonitorError("\n".join(errors[:20]))
        if now.missing:
            return f"no model can serve: {errors[0]}" if errors else LOADING
        assert discover
        if (store and has_models(store)) or (now.discovery_error and os.path.lexists(discover.path)):
            return f"no model can serve: {now.discovery_error or f'there is none in {discover.path}'}"
        return None

    def hurry(self, name: str) -> None:
        """Puts a model that is still starting first in line."""
        self._urgent = name

    def swap(self) -> list[Notice]:
        """Installs the models that are ready, and returns the alerts to publish. For the main loop only."""
        with self._published:
            latest, alerts = self.latest, list(self._notices)
            self._notices.clear()
        if latest is not self.current:
            self.current = latest
            self.classifiers = {name: state.classifier for name, state in latest.serving.items()}
        return alerts

    def states(self) -> Mapping[str, ModelState]:
        """From any thread."""
        return self.latest.serving

    def _watch(self) -> None:
        while not self._stopped.is_set():
            try:
                self._turn()
            except Exception:  # this thread must outlive anything
                log.exception("watching the models failed")
                self._stopped.wait(5)
        self._fitter.rest()

    def _turn(self) -> None:
        forced = self._sleep()
        if self._stopped.is_set():
            return
        if forced or self._look_in() <= 0:
            self._publish(self._look(forced))
        if slot := self._next_slot():
            found = (
                [] if slot.is_starting else self._wanted.discover(forced=False)
            )  # is its share still there?
            if self._wanted.is_in_reach(slot.name):
                found += slot.refresh(self._examiner(slot), self._stopped.is_set)
            self._publish(found + self._follow_wanted())
        if time.monotonic() >= self._next_renewal and not self.latest.starting:
            self._tend_store()

    def _sleep(self) -> bool:
        """Until something is due. Says whether a reload was asked for."""
        work_in = min((slot.due_in() for slot in self._in_reach()), default=math.inf)
        if work_in > self._config.settle_seconds:
            self._fitter.rest()
        try:
            self._wakes.get(timeout=max(min(work_in, self._look_in(), RENEW_SECONDS), 0))
        except queue.Empty:
            return False
        return True

    def _in_reach(self) -> list[Slot]:
        return [slot for name, slot in self._slots.items() if self._wanted.is_in_reach(name)]

    def _look_in(self) -> float:
        retirement = min(self._gone_at.values(), default=math.inf) + self._config.settle_seconds
        return min(min(self._next_look, retirement) - time.monotonic(), self._wanted.due_in())

    def _look(self, forced: bool, at_start: bool = False) -> list[Notice]:
        began = time.thread_time()
        found = self._wanted.read_config(forced) + self._wanted.discover(forced)
        for slot in self._in_reach():
            found += slot.look()
            slot.is_forced |= forced
        found += self._follow_wanted(at_start)
        rest = max(self._config.reload_seconds or math.inf, (time.thread_time() - began) / WATCHING_SHARE)
        self._next_look = time.monotonic() + (self._config.reload_seconds or math.inf if at_start else rest)
        return found

    def _follow_wanted(self, at_start: bool = False) -> list[Notice]:
        """A model is retired only after a while away, so that its folder can be swapped by renaming."""
        wanted, store, settle = self._wanted.models, self._config.model_store, self._config.settle_seconds
        for name, config in wanted.items():
            if name not in self._slots:
                kept = ModelStore(store, name, writes=self._writes) if store else None
                self._slots[name] = Slot(name, config, settle, kept, at_start)
            elif config is not self._slots[name].config and config != self._slots[name].config:
                self._slots[name].configure(config)
        now, found = time.monotonic(), []
        self._gone_at = {name: self._gone_at.get(name, now) for name in self._slots.keys() - wanted.keys()}
        for name in [name for name, since in self._gone_at.items() if now >= since + settle]:
            del self._gone_at[name]
            slot = self._slots.pop(name)
            slot.renew()
            found.append(notices.model_retired(name, slot.state.classifier.model if slot.state else None))
        return found

    def _next_slot(self) -> Slot | None:
        """First the model that curves wait for, then those that have changed; small ones before large."""
        due = [slot for slot in self._in_reach() if not slot.due_in()]
        return min(
            due,
            key=lambda slot: (slot.name != self._urgent, not slot.watch.pending, slot.watch.size),
            default=None,
        )

    def _examiner(self, slot: Slot) -> Examine:
        """A refresh yields to scoring, in a process of its own. At start, scoring waits for the fit."""

        def unless_stopped(*progress: Any) -> None:
            if self._stopped.is_set():
                raise MonitorError("the monitor is stopping")

        if slot.is_starting or slot.config.file:
            return functools.partial(examine, progress=unless_stopped)
        return self._fitter.examine

    def _tend_store(self) -> None:
        self._next_renewal = time.monotonic() + RENEW_SECONDS
        if self._config.model_store and self._writes:
            for slot in self._slots.values():
                slot.renew()
            if removed := prune(self._config.model_store, self._config.pruning):
                log.info("pruned the model store", removed=len(removed))

    def _publish(self, found: list[Notice]) -> None:
        slots, wanted = self._slots, self._wanted
        serving = {name: slot.state for name, slot in slots.items() if slot.state}
        overview = Overview(
            serving,
            {name: slot.error for name, slot in slots.items() if name not in serving},
            frozenset(slot.name for slot in self._in_reach() if slot.is_starting),
            {name: slot.config for name, slot in slots.items()},
            wanted.config_error,
            wanted.discovery_error,
            wanted.restart_needed,
        )
        for notice in found:
            level = "error" if "error" in notice else "warning" if notice.get("restart_needed") else "info"
            facts = {
                key: notice[key]
                for key in ("model", "error" if "error" in notice else "summary")
                if key in notice
            }
            getattr(log, level)(notice["kind"].replace("_", " "), **facts)
        with self._published:
            if overview != self.latest:
                self.latest = overview
            self._notices.extend(found)
            self._published.notify_all()
