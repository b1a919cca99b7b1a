"""The machines that share a partition, and the checkpoint from which their cutting can be taken up again.

No sample is stored. The committed offset is that of the earliest record which some machine still needs, and
the text beside it holds each machine's bookmark, so that what is read again is neither sent again nor taken
for a partial cycle. If there are more machines than the text has room for, the offset goes back to the cycle
before the open one for the rest. A restart then repeats some of their cycles, and loses none.
"""

import base64
import math
import struct
import zlib
from collections.abc import Iterator, Sequence

from monitor.errors import CurveError
from monitor.formats.cycles.cutter import Cycle, Sample
from monitor.formats.cycles.machine import Bookmark, Machine
from monitor.formats.cycles.rule import Cycles
from monitor.formats.cycles.samples import MOST_CHARACTERS

FORMAT = "cycles-1"
MOST_BOOKMARKS = 150  # which fill the 4 kB that Kafka keeps beside an offset
MOST_MACHINES = 10_000
FORGET_AFTER = 30 * 86_400  # seconds; a machine that has been silent so long may lose its bookmark

_ENTRY = struct.Struct("<IId?f")  # a name's checksum, then a Bookmark, its offset counted from the commit's


class Machines:
    def __init__(self, rule: Cycles, offset: int = 0, saved: str | None = None) -> None:
        """`offset` and `saved` are as they were committed."""
        self._rule = rule
        self._dropped = 0
        self.by_name: dict[str | None, Machine] = {}
        self._cycle_before: dict[str | None, int] = {}  # the offset at which a machine's last cycle began
        self.read_before, self._bookmarks = _parse(offset, saved)  # earlier records are being read again

    def add(self, name: str | None, samples: Sequence[Sample], offset: int, now: float) -> None:
        machine = self.by_name.get(name)
        if machine is None:
            if len(self.by_name) >= MOST_MACHINES:
                raise CurveError(
                    f"machine {name!r:.80} is one more than the {MOST_MACHINES:,} that a partition may have; "
                    "check that cycles.fields.machine names machines, and not parts or messages",
                    "too_large",
                )
            if len(name or "") > MOST_CHARACTERS:
                raise CurveError(f"the machine's name is over {MOST_CHARACTERS:,} characters", "too_large")
            bookmark = self._bookmarks.pop(_checksum(name), None)
            machine = self.by_name[name] = Machine(self._rule, bookmark)
            self._cycle_before[name] = offset if bookmark is None else -1
        self._dropped += machine.add(samples, offset, now) * (offset >= self.read_before)

    def take_ended(self) -> Iterator[tuple[str | None, Cycle]]:
        for name, machine in self.by_name.items():
            for cycle in machine.take_ended():
                if cycle.outcome == "whole":
                    self._cycle_before[name] = cycle.offset
                yield name, cycle

    def take_dropped(self) -> int:
        """The number of new samples that came twice, or after their cycle had ended."""
        dropped, self._dropped = self._dropped, 0
        return dropped

    def checkpoint(self, position: int) -> tuple[int, str]:
        """What to commit, once all that `take_ended` gave is sent. `position` is the next record's offset."""
        marks = [(-1, checksum, mark) for checksum, mark in self._bookmarks.items()]
        for name, machine in self.by_name.items():
            marks.append((self._cycle_before[name], _checksum(name), machine.bookmark(position)))
        if len(marks) > MOST_BOOKMARKS:
            usual = sorted(mark.since for _, _, mark in marks)[-MOST_BOOKMARKS // 10]
            marks = [
                each for each in marks if each[2].offset < position or each[2].since > usual - FORGET_AFTER
            ]
        marks.sort(key=lambda each: each[0])
        kept, others = marks[:MOST_BOOKMARKS], marks[MOST_BOOKMARKS:]
        offset = min([position, *(mark.offset for _, _, mark in marks), *(each[0] for each in others)])
        packed = b"".join(
            _ENTRY.pack(
                checksum, min(mark.offset - offset, 2**32 - 1), mark.since, mark.between, _small(mark)
            )
            for _, checksum, mark in kept
        )
        return offset, f"{FORMAT} {max(position, self.read_before)} {base64.b85encode(packed).decode()}"


def _checksum(name: str | None) -> int:
    return zlib.crc32((name or "").encode(errors="replace"))


def _small(mark: Bookmark) -> float:
    return mark.learnt if mark.learnt is not None and abs(mark.learnt) < 1e38 else math.nan


def _parse(offset: int, saved: str | None) -> tuple[int, dict[int, Bookmark]]:
    """Text that is not ours, as after a reset of the group's offsets, is a start from nothing."""
    try:
        version, position, packed = (saved or "").split(" ")
        entries = list(_ENTRY.iter_unpack(base64.b85decode(packed))) if version == FORMAT else []
        return int(position) if version == FORMAT else 0, {
            checksum: Bookmark(offset + ahead, since, between, None if math.isnan(learnt) else learnt)
            for checksum, ahead, since, between, learnt in entries
        }
    except (ValueError, struct.error):
        return 0, {}
