"""Noticing that a model's files have changed, and that they have stopped changing."""

import hashlib
import os
import stat
import time
from collections.abc import Sequence
from pathlib import Path

from monitor.errors import MonitorError
from monitor.formats.files.reading import list_files

COARSEST_CLOCK = 3.0  # seconds: a folder that changed more lately could change again and keep its date

Stamp = tuple[int, int, int, int]  # inode, size, and the times of the last write and change in ns


class FileWatch:
    """Follows symbolic links, so swapping one is a change, even to files of the same size and date."""

    def __init__(self, sources: Sequence[Path], settle_seconds: float) -> None:
        self.sources = tuple(sources)
        self._settle_seconds = settle_seconds
        self._listings: dict[Path, tuple[Stamp, list[str]]] = {}
        self.fingerprint, self.size, changed_at = self._look()  # of all the files' stamps; their bytes
        self._since = time.monotonic() - max(time.time() - changed_at, 0)
        self._first_change = time.monotonic()
        self.pending = True  # whether there is a change that nobody has dealt with

    def changed(self) -> bool:
        """Looks again, and says whether anything differs from the last look."""
        before = self.fingerprint
        self.fingerprint, self.size, _ = self._look()
        if before != self.fingerprint:
            self._since = time.monotonic()
            self._first_change = self._first_change if self.pending else self._since
            self.pending = True
        return before != self.fingerprint

    def unsettled_for(self) -> float:
        """The seconds for which the files must yet stay as they are."""
        return max(self._since + self._settle_seconds - time.monotonic(), 0)

    def restless_for(self) -> float:
        """The seconds from the first change that is still pending to the last."""
        return self._since - self._first_change

    def _look(self) -> tuple[str, int, float]:
        stamps: list[tuple[str, Stamp]] = []
        for source in self.sources:
            try:
                stamps += [(path, _stamp(os.stat(path))) for path in self._files(source)]  # noqa: PTH116
            except (OSError, MonitorError):  # reading will say what is wrong
                stamps.append((str(source), (0, 0, 0, 0)))
        return (
            hashlib.sha256(ascii(stamps).encode()).hexdigest(),
            sum(stamp[1] for _, stamp in stamps),
            max((stamp[3] for _, stamp in stamps), default=0) / 1e9,
        )

    def _files(self, source: Path) -> list[str]:
        """Listing costs ten times as much as looking at the files, so an unchanged folder is listed once."""
        try:
            found = source.stat()
        except FileNotFoundError:  # perhaps a pattern
            return [str(path) for path in list_files([source])]
        if not stat.S_ISDIR(found.st_mode):
            return [str(source)]
        listed_at, files = self._listings.get(source, (None, []))
        if listed_at != _stamp(found):
            files = [str(path) for path in list_files([source])]
            if abs(time.time() - found.st_ctime) > COARSEST_CLOCK:
                self._listings[source] = _stamp(found), files
        return files


def _stamp(found: os.stat_result) -> Stamp:
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
