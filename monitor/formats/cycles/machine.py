"""One machine's live signal: putting its samples in order, and telling when it has paused."""

import heapq
import itertools
import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from monitor.formats.cycles.cutter import Cutter, Cycle, Sample
from monitor.formats.cycles.rule import Cycles
from monitor.formats.cycles.triggers import LONG_PAUSE

HELD_MESSAGES = 8  # a message may be overtaken by this many, however slowly they come
CLOCK_SET_BACK = 600.0  # seconds; a gateway that reconnects sends less than this again
RHYTHMS = 1.5  # silence counts only after this many of the machine's usual intervals between messages


class Bookmark(NamedTuple):
    """Where to take up a machine's signal again."""

    offset: int  # earlier records hold nothing that is still needed
    since: float  # nor do earlier samples
    between: bool  # whether the first sample that is needed can start a cycle
    learnt: float | None


class Machine:
    def __init__(self, rule: Cycles, bookmark: Bookmark | None = None) -> None:
        self._rule = rule
        self._cutter = Cutter(rule)
        self._held: list[tuple[float, bool, int, int, Sample]] = []  # a heap
        self._arrivals = itertools.count()
        self._starts: deque[float] = deque(maxlen=HELD_MESSAGES)  # of the latest messages
        self._record = (-1, 0.0, 0.0)  # the latest: its offset, and the times of its first and last sample
        self._newest = -math.inf
        self._far_behind = 0  # messages in a row
        self._from_offset = 0
        self._heard_at = 0.0
        if bookmark is not None:
            self._from_offset = bookmark.offset
            self._cutter.last = math.nextafter(bookmark.since, -math.inf)
            self._cutter.trigger.resume(bookmark.between, bookmark.learnt)

    def add(self, samples: Sequence[Sample], offset: int, now: float) -> int:
        """Takes the samples of one message, and returns how many were too late to be used."""
        self._heard_at = now
        if offset < self._from_offset:
            return 0
        times = [sample[0] for sample in samples]
        first, newest = min(times), max(times)
        dropped = self._follow_clock(newest)
        for sample in samples:
            if sample[0] > self._cutter.last:
                # At one time, the watched value goes first, as it decides on the others.
                heapq.heappush(
                    self._held, (sample[0], sample[1] is None, next(self._arrivals), offset, sample)
                )
            elif not self._cutter.add_late(sample, offset):
                dropped += 1
        if first not in self._starts:
            self._starts.append(first)
        self._record = (offset, min(first, self._record[1]) if offset == self._record[0] else first, newest)
        if len(self._starts) == HELD_MESSAGES:
            self._release(min(newest - self._rule.late, *self._starts))
        return dropped

    def wait(self, now: float) -> None:
        """Nothing has come from the machine up to `now`."""
        silence = now - self._heard_at
        if silence < self._rule.late or not (self._held or self._cutter.open):
            return
        silence -= RHYTHMS * self._rhythm()
        if silence >= self._rule.late:
            self._release(math.inf)
            if self._cutter.open and silence >= self._cutter.trigger.pause():
                self._cutter.pause()

    def take_ended(self) -> list[Cycle]:
        ended, self._cutter.ended = self._cutter.ended, []
        return ended

    def size(self) -> int:
        """About how many bytes it holds."""
        held = len(self._held) * (300 + 32 * len(self._held[0][-1][2])) if self._held else 0
        cycle = self._cutter.open
        return held + (8 * len(cycle.rows) + 200 * len(cycle.labels) if cycle else 0)

    def give_up(self) -> None:
        self._release(math.inf)
        self._cutter.give_up()

    def bookmark(self, position: int) -> Bookmark:
        """`position` is the offset of the next record."""
        cycle, trigger = self._cutter.open, self._cutter.trigger
        offset = min((entry[3] for entry in self._held), default=max(position, self._from_offset))
        if cycle is None:
            since = math.nextafter(self._cutter.last, math.inf)
            return Bookmark(offset, since, trigger.between, trigger.learnt())
        return Bookmark(min(offset, cycle.offset), cycle.start, cycle.outcome == "whole", trigger.learnt())

    def _release(self, before: float) -> None:
        held, add = self._held, self._cutter.add
        while held and held[0][0] < before:
            _, _, _, offset, sample = heapq.heappop(held)
            add(sample, offset)

    def _follow_clock(self, newest: float) -> int:
        """After a clock is set back, or one sample has a wild time, all that follows would count as late."""
        self._newest = max(self._newest, self._cutter.last, newest)
        self._far_behind = self._far_behind + 1 if newest < self._newest - CLOCK_SET_BACK else 0
        if self._far_behind < HELD_MESSAGES:
            return 0
        if newest < self._cutter.last - CLOCK_SET_BACK:
            self._release(math.inf)
            self._cutter.break_off()
            ended, self._cutter = self._cutter.ended, Cutter(self._rule)
            self._cutter.ended = ended
            self._starts.clear()
        sound = sorted(entry for entry in self._held if entry[0] <= newest + CLOCK_SET_BACK)
        dropped = len(self._held) - len(sound)
        self._held, self._newest, self._far_behind = sound, newest, 0
        return dropped

    def _rhythm(self) -> float:
        """The seconds that one of its records spans, or that lie between two samples."""
        starts = sorted(self._starts)
        if self._record[2] > self._record[1]:
            return min(self._record[2] - self._record[1], LONG_PAUSE)
        steps = [later - earlier for earlier, later in itertools.pairwise(starts)]
        return statistics.median_low(steps) if steps else LONG_PAUSE
