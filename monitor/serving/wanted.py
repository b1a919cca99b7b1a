"""Which models are wanted as time goes on: the config file and the discovery folder, read again and again.

What cannot be read changes nothing. A bad config leaves the last good one in force, and a share that is away
leaves the models that were last seen on it.
"""

import contextlib
import math
import os

from msgspec.structs import replace

from monitor.config.loading import Config, load_config
from monitor.config.models import ModelConfig
from monitor.errors import MonitorError
from monitor.serving import notices
from monitor.serving.discovery import Sources, list_sources, with_discovered
from monitor.serving.file_watch import FileWatch
from monitor.serving.notices import Notice

RELOADED = ("models", "discover")


class Wanted:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.models: dict[str, ModelConfig] = dict(config.models)
        self.config_error: str | None = None
        self.discovery_error: str | None = None
        self.restart_needed: tuple[str, ...] = ()  # the keys that differ between the file and this process
        self._watch = FileWatch([config.path] if config.path else [], config.settle_seconds)
        self._watch.pending = False
        self._at_start = config  # as the file had it, before any flag of the command added to it
        with contextlib.suppress(MonitorError):
            self._at_start = load_config(config.path) if config.path else config
        self._sources: Sources = {}
        self._folder: tuple[int, int] | None = None  # the device and inode in which `_sources` were found

    def due_in(self) -> float:
        return self._watch.unsettled_for() if self._watch.pending else math.inf

    def read_config(self, forced: bool) -> list[Notice]:
        """Takes up the file, once it has changed and settled."""
        self._watch.changed()
        self._watch.pending |= forced
        if self.config.path is None or self.due_in():
            return []
        self._watch.pending = False
        before, self.config_error = self.config_error, None
        try:
            fresh = load_config(self.config.path)
        except MonitorError as error:
            self.config_error = str(error)
            return [] if self.config_error == before else [notices.config_failed(self.config_error)]
        applied = [key for key in _differences(fresh, self.config) if key in RELOADED]
        changed = _differences(fresh, self._at_start)
        needed = tuple(sorted({key.replace("pruning", "model_store") for key in changed} - {*RELOADED}))
        is_news, self.restart_needed = applied or needed != self.restart_needed, needed
        self.config = replace(self.config, models=fresh.models, discover=fresh.discover)
        self.models = with_discovered(self.config, self._sources)
        return [notices.config_changed(applied, needed)] if is_news else []

    def discover(self, forced: bool) -> list[Notice]:
        """Lists the discovery folder. Only when `forced` is it believed to have lost all its models."""
        before, self.discovery_error = self.discovery_error, None
        try:
            sources, folder = list_sources(self.config), self._identity()
            is_suspect = len(self._sources) > 1 or (self._sources and folder != self._folder)
            if self.config.discover and not sources and is_suspect and not forced:
                raise MonitorError(
                    f"discover.path: {self.config.discover.path} has become empty, as when a share is not "
                    "mounted; bring it back, or send SIGHUP to retire all its models"
                )
        except MonitorError as error:
            self.discovery_error = str(error)
            return [] if self.discovery_error == before else [notices.config_failed(self.discovery_error)]
        if sources != self._sources:
            self.models = with_discovered(self.config, sources)
        self._sources, self._folder = sources, folder
        return []

    def is_in_reach(self, name: str) -> bool:
        """Whether a look at this model's files could tell anything."""
        return name in self.config.models or (name in self.models and not self.discovery_error)

    def _identity(self) -> tuple[int, int] | None:
        with contextlib.suppress(OSError):
            if self.config.discover:
                found = os.stat(self.config.discover.path)  # noqa: PTH116
                return found.st_dev, found.st_ino
        return None


def _differences(one: Config, other: Config) -> list[str]:
    return [key for key in Config.__struct_fields__ if getattr(one, key) != getattr(other, key)]
