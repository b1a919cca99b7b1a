"""The folder in which every model that has served is kept. Replicas may share it.

NAME/VERSION.npz is a model file like any other. NAME/serving.json says which one served last, and what it
was made from. Nothing is ever removed.
"""

import os
from pathlib import Path
from urllib.parse import quote

import msgspec

from monitor.conformal.model import Model, load
from monitor.errors import MonitorError
from monitor.storage import write_atomically

FORMAT = 1


class Serving(msgspec.Struct):
    format: int
    model_version: str
    content: str | None


class ModelStore:
    """One model's part of the folder."""

    def __init__(self, store: Path, name: str) -> None:
        safe = quote(name, safe="", errors="replace")
        self._folder = store / ("%2E" + safe[1:] if safe.startswith(".") else safe)
        self._note = self._folder / "serving.json"

    def check(self) -> None:
        """Raises MonitorError if nothing could be kept. Writes nothing."""
        nearest = next(path for path in (self._folder, *self._folder.parents) if os.path.lexists(path))
        if not os.access(nearest, os.W_OK | os.X_OK) or not nearest.is_dir():
            raise MonitorError(
                f"model_store: cannot write in {nearest}; give a folder that can be written to"
            )

    def last(self) -> tuple[Model, str | None] | None:
        """The model that served last and its content, if there was one. Raises MonitorError for damage."""
        try:
            described = msgspec.json.decode(self._note.read_bytes())
            if described["format"] > FORMAT:
                raise MonitorError(
                    f"{self._note} is in format {described['format']}; this release reads up to {FORMAT}"
                )
            serving = msgspec.convert(described, Serving)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError, msgspec.DecodeError) as error:
            raise MonitorError(f"{self._note} cannot be read ({error})") from None
        return load(self._folder / f"{quote(serving.model_version, safe='')}.npz"), serving.content

    def keep(self, model: Model, content: str | None) -> None:
        """The model goes first, so that the note never names a file that is not there."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise MonitorError(f"model_store: cannot make {self._folder}: {error.strerror}") from None
        model.save(self._folder / f"{model.version}.npz")
        write_atomically(self._note, msgspec.json.encode(Serving(FORMAT, model.version, content)) + b"\n")
