"""The folder in which the models that have served are kept. Replicas may share it.

NAME/VERSION.npz is a model file like any other. NAME/serving.json says which one served last, and what it
was made from. A replica renews the date of every file that it serves, so a file's date is when it last
served anywhere. Pruning goes by that date, and replicas need know nothing of each other.
"""

import contextlib
import os
import re
import time
from pathlib import Path
from urllib.parse import quote

import msgspec

from monitor.config.store import Pruning
from monitor.conformal.model import Model, load
from monitor.errors import MonitorError
from monitor.storage import write_atomically

FORMAT = 1
RENEW_SECONDS = 600
SPARED_SECONDS = 3600  # a version that served this lately may be serving still, on another replica

_NOTE = "serving.json"
_VERSION = re.compile(r"[0-9a-f]{8}")


class Serving(msgspec.Struct, omit_defaults=True):
    format: int
    model_version: str
    content: str | None
    files: str | None = None  # while the files and the settings have this fingerprint, so has the content


class ModelStore:
    """One model's part of the folder."""

    def __init__(self, store: Path, name: str, *, writes: bool = True) -> None:
        self._writes = writes
        safe = quote(name, safe="", errors="replace")
        self._folder = store / ("%2E" + safe[1:] if safe.startswith(".") else safe)

    def last(self) -> tuple[Model, Serving] | None:
        """The model that served last and its note, if there was one. Raises MonitorError for damage."""
        serving = _read_note(self._folder)
        return (load(self._file(serving.model_version)), serving) if serving else None

    def version(self, version: str) -> Model | None:
        """The model that gave a past verdict, unless it was pruned or cannot be read."""
        try:
            return load(self._file(version))
        except MonitorError:
            return None

    def keep(self, model: Model, content: str | None, files: str | None = None) -> None:
        """The model goes first, so that the note never names a file that is not there."""
        self._save(model)
        self.note(model, content, files)

    def note(self, model: Model, content: str | None, files: str | None) -> None:
        """For a model that is kept already, and now stands for other files."""
        if self._writes:
            serving = Serving(FORMAT, model.version, content, files)
            write_atomically(self._folder / _NOTE, msgspec.json.encode(serving) + b"\n")

    def renew(self, model: Model) -> None:
        """Marks the model as serving now, and puts its file back if that is gone."""
        try:
            if self._writes:
                os.utime(self._file(model.version))
        except OSError:
            self._save(model)

    def _save(self, model: Model) -> None:
        if not self._writes:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise MonitorError(f"model_store: cannot make {self._folder}: {error.strerror}") from None
        model.save(self._file(model.version))

    def _file(self, version: str) -> Path:
        return self._folder / f"{quote(version, safe='')}.npz"


def check_store(store: Path) -> None:
    """Raises MonitorError if nothing could be kept. Writes nothing."""
    nearest = next(path for path in (store, *store.parents) if os.path.lexists(path))
    if not os.access(nearest, os.W_OK | os.X_OK) or not nearest.is_dir():
        raise MonitorError(f"model_store: cannot write in {nearest}; give a folder that can be written to")


def has_models(store: Path) -> bool:
    return any(store.glob(f"*/{_NOTE}"))


def prune(store: Path, pruning: Pruning) -> list[Path]:
    """Removes the versions that no key keeps, and returns them. A model's latest version always stays."""
    removed = []
    for note in store.glob(f"*/{_NOTE}") if pruning != Pruning() else ():
        with contextlib.suppress(OSError, MonitorError):  # with a damaged note, any version may be the latest
            serving = _read_note(note.parent)
            files = [path for path in note.parent.glob("*.npz") if _VERSION.fullmatch(path.stem)]
            older = [path for path in files if serving and path.stem != serving.model_version]
            older.sort(key=lambda path: path.stat().st_mtime, reverse=True)
            longest = max((pruning.keep_days or 0) * 86_400 + RENEW_SECONDS, SPARED_SECONDS)
            for path in older[(pruning.keep_versions or 1) - 1 :]:
                if time.time() - path.stat().st_mtime > longest:
                    path.unlink()
                    removed.append(path)
    return removed


def _read_note(folder: Path) -> Serving | None:
    note = folder / _NOTE
    try:
        described = msgspec.json.decode(note.read_bytes())
        if described["format"] > FORMAT:
            raise MonitorError(
                f"{note} is in format {described['format']}; this release reads up to {FORMAT}"
            )
        return msgspec.convert(described, Serving)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError, msgspec.DecodeError) as error:
        raise MonitorError(f"{note} cannot be read ({error})") from None
