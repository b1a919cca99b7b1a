"""Noticing that a model's files have changed, and that they have stopped changing."""

import time
from collections.abc import Sequence
from pathlib import Path

from monitor.errors import MonitorError
from monitor.formats.files.reading import list_files

Stamp = tuple[str, int, int, int, int]  # path, inode, size, and the times of the last write and change in ns


class FileWatch:
    """Follows symbolic links, so swapping one is a change, even to files of the same size and date."""

    def __init__(self, sources: Sequence[Path], settle_seconds: float) -> None:
        self._sources = sources
        self._settle_seconds = settle_seconds
        self._stamps = self._look()
        age = time.time() - max((stamp[-1] for stamp in self._stamps), default=0) / 1e9
        self._since = time.monotonic() - max(age, 0)
        self._first_change = time.monotonic()
        self.pending = True  # whether there is a change that nobody has dealt with

    def changed(self) -> bool:
        """Looks again, and says whether anything differs from the last look."""
        before, self._stamps = self._stamps, self._look()
        if before != self._stamps:
            self._since = time.monotonic()
            self._first_change = self._first_change if self.pending else self._since
            self.pending = True
        return before != self._stamps

    def unsettled_for(self) -> float:
        """The seconds for which the files must yet stay as they are."""
        return max(self._since + self._settle_seconds - time.monotonic(), 0)

    def restless_for(self) -> float:
        """The seconds from the first change that is still pending to the last."""
        return self._since - self._first_change

    def _look(self) -> list[Stamp]:
        stamps = []
        for source in self._sources:
            try:
                for path in [source] if source.is_file() else list_files([source]):
                    found = path.stat()
                    stamps.append(
                        (str(path), found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
                    )
            except (OSError, MonitorError):  # reading will say what is wrong
                stamps.append((str(source), 0, 0, 0, 0))
        return stamps
