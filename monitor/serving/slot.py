"""One model's life: its files, the version that serves, and what holds the next one back.

Whatever goes wrong leaves the old version serving. The version in the model store counts as the serving one,
so a restart gets nothing past the checks.
"""

import contextlib
import hashlib
import math
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import structlog

from monitor.config.models import ModelConfig
from monitor.conformal.model import Model
from monitor.conformal.verdicts import Classifier
from monitor.errors import MonitorError
from monitor.serving import notices
from monitor.serving.candidate import Candidate, recipe
from monitor.serving.file_watch import FileWatch
from monitor.serving.model_store import ModelStore
from monitor.serving.notices import Notice

RETRY_SECONDS = 60  # after a failure that may pass without any file changing, such as a full disk
LONGEST_RETRY_SECONDS = 900  # the wait doubles up to this, since each try starts a process
START_TRIES = 30  # how often, at start, files that are still being written are waited for
RESTLESS_SECONDS = 600  # later, they are waited for without end, but reported after this long
RESTLESS = "its files keep changing; write them elsewhere, and move or link them into place when complete"

Examine = Callable[[str, ModelConfig, Model | None, Collection[str | None]], Candidate]

log = structlog.get_logger()


@dataclass(frozen=True)
class ModelState:
    classifier: Classifier
    loaded_at: float  # seconds since the epoch
    last_reload_ok: bool = True
    error: str | None = None


class Slot:
    def __init__(
        self, name: str, config: ModelConfig, settle_seconds: float, store: ModelStore | None, at_start: bool
    ) -> None:
        self.name = name
        self.config = config
        self.watch = FileWatch([*config.reference, *filter(None, [config.file])], settle_seconds)
        self.state: ModelState | None = None  # None while no version serves
        self.is_starting = at_start  # until its first outcome
        self.is_forced = False  # to read its files, though they look the same
        self._settle_seconds = settle_seconds
        self._store = store
        self._is_restored = store is None
        self._model: Model | None = None
        self._content: str | None = None
        self._files: str | None = None  # the fingerprint under which `_content` was read
        self._failure: Candidate | None = None
        self._failed_content: str | None = None  # not worth fitting again under this config
        self._retry_at = math.inf
        self._retry_seconds = 0.0
        self._tries = 0

    @property
    def error(self) -> str | None:
        return self._failure.error if self._failure else None

    def configure(self, config: ModelConfig) -> None:
        """A new alpha holds at once. If it is out of reach, the next refresh says so."""
        old, self.config = self.config, config
        if (old.reference, old.file) != (config.reference, config.file):
            self.watch = FileWatch([*config.reference, *filter(None, [config.file])], self._settle_seconds)
        self.watch.pending, self._failed_content = True, None
        if self.state:
            with contextlib.suppress(MonitorError):
                self._serve(self.state.classifier.model)

    def due_in(self) -> float:
        """The seconds until `refresh` has something to do."""
        if self.watch.pending or self.is_forced:
            return self.watch.unsettled_for()
        return max(self._retry_at - time.monotonic(), 0)

    def look(self) -> list[Notice]:
        """Looks whether the files have changed."""
        if self.watch.changed() and self.watch.restless_for() > RESTLESS_SECONDS + self._settle_seconds:
            return self._conclude(Candidate(None, error=RESTLESS))
        return []

    def refresh(self, examine: Examine, is_stopping: Callable[[], bool]) -> list[Notice]:
        """Takes up the files if they have settled. Blocks for the fit, and raises nothing."""
        try:
            self._restore()
            self.watch.pending = True
            found = self.look()
            candidate = None if self.watch.unsettled_for() else self._examined(examine)
            if is_stopping():
                return []
            if candidate is None:
                self._tries += 1
                gives_up = self.is_starting and self._tries >= START_TRIES
                return self._conclude(Candidate(None, error=RESTLESS)) if gives_up else found
            self._keep(candidate)
        except Exception as error:  # no model's trouble may reach the others
            candidate = Candidate(None, error=str(error) if isinstance(error, MonitorError) else repr(error))
        self.watch.pending = self.is_forced = False
        return self._conclude(candidate)

    def renew(self) -> None:
        """Tells the store that the model still serves."""
        if self._store and self._model:
            try:
                self._store.renew(self._model)
            except MonitorError as error:
                log.warning("the serving model cannot be kept", model=self.name, error=str(error))

    def _restore(self) -> None:
        if self._store and not self._is_restored:
            try:
                if kept := self._store.last():
                    self._model, self._content, self._files = kept[0], kept[1].content, kept[1].files
            except MonitorError as error:
                if self.config.max_shift is not None:
                    raise MonitorError(
                        f"max_shift cannot be checked: {error}; restore that file, or remove the model's "
                        "serving.json to accept the reference as it is"
                    ) from None
                log.warning("the kept model is passed over", model=self.name, error=str(error))
            self._is_restored = True

    def _fingerprint(self) -> str:
        facts = f"{self.watch.fingerprint} {self.config.reading!a}".encode()
        return hashlib.sha256(recipe(self.config) + facts).hexdigest()

    def _examined(self, examine: Examine) -> Candidate | None:
        """None if the files changed meanwhile."""
        if self._files == self._fingerprint() and not self.is_forced:
            return Candidate(self._content)
        candidate = examine(self.name, self.config, self._model, [self._content, self._failed_content])
        return None if self.watch.changed() else candidate

    def _keep(self, candidate: Candidate) -> None:
        files = self._fingerprint()
        if candidate.model:
            if self._store:
                self.renew()
                self._store.keep(candidate.model, candidate.content, files)
            self._files = files
        elif self._model and not candidate.error and candidate.content == self._content:
            if self._store and files != self._files:
                with contextlib.suppress(MonitorError):  # it only spares the next start some reading
                    self._store.note(self._model, self._content, files)
            self._files = files

    def _conclude(self, candidate: Candidate) -> list[Notice]:
        old, was_serving, was_starting = self._model, self.state, self.is_starting
        self.is_starting = False
        again = candidate == self._failure
        self._retry_seconds = min(2 * self._retry_seconds, LONGEST_RETRY_SECONDS) if again else RETRY_SECONDS
        self._retry_at = time.monotonic() + self._retry_seconds if candidate.content is None else math.inf
        if candidate.model:
            self._model, self._content = candidate.model, candidate.content
            for why in candidate.skipped:
                log.warning("a reference file is left out", model=self.name, error=why)
            for doubt in candidate.doubts:
                log.warning("a reference file may be misread", model=self.name, doubt=doubt)
            if suspects := [each.id or each.index for each in self._model.suspects]:
                log.warning(
                    "reference curves look bad", model=self.name, count=len(suspects), worst=suspects[:10]
                )
        elif not candidate.error and candidate.content != self._content:
            return []  # what failed before
        try:
            if self._model:
                self._serve(self._model)
        except MonitorError as error:
            candidate = replace(candidate, error=candidate.error or str(error))

        found, serving = [], self.state and self.state.classifier.model
        if serving and not was_serving:
            log.info("model loaded", model=self.name, version=serving.version, method=serving.method)
            found += [] if was_starting else [notices.model_added(self.name, serving)]
        if old and serving and old.version != serving.version:
            found.append(notices.model_changed(self.name, old, serving, candidate.shift))
        if candidate.error and candidate != self._failure:
            found.append(
                notices.reload_failed(self.name, serving, candidate)
                if serving
                else notices.model_failed(self.name, candidate)
            )
        elif self._failure and not candidate.error:
            log.info("the model's files are in order again", model=self.name)
        self._failure = candidate if candidate.error else None
        self._failed_content = candidate.content if candidate.error else None
        if self.state:
            self.state = replace(self.state, last_reload_ok=not candidate.error, error=candidate.error)
        return found

    def _serve(self, model: Model) -> None:
        """Raises MonitorError if the model cannot reach the config's alpha."""
        config, loaded_at = self.config, time.time()
        flagging = config.alpha, config.confidence, config.min_severity
        if self.state and (old := self.state.classifier).model.version == model.version:
            if (old.alpha, old.confidence, old.min_severity) == flagging:
                return
            loaded_at = self.state.loaded_at
        self.state = ModelState(
            Classifier(self.name, model, *flagging), loaded_at, not self.error, self.error
        )
