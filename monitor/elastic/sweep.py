"""One pass of dynamic programming over the lattice, which leaves out the cells that cannot matter.

table[i, j] is the most that a path from (0, 0) to (i, j) gains. Any path's gain is a *floor* for the best
one's. A cell whose gain, plus a *bound* on what is left to gain from it, falls short of the floor is on no
best path, and is not continued. The others are *alive*.

A table has a margin of max_step rows and columns before cell (0, 0) and a block after each row, so that no
step needs a bounds check. It is never cleared: each row marks as unreached what later rows can read of it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.compiled import compiled_part
from monitor.elastic import rough
from monitor.elastic.simd import EXACT_LANES, ROUGH_LANES, falling_short, fill_block
from monitor.types import Floats, Integers


class Sweep(NamedTuple):
    """What a sweep reads and writes. The first three are all float64, or all int32 in a rough sweep."""

    table: NDArray[Any]
    taps: NDArray[Any]  # (rows, taps)
    curve: NDArray[Any]  # with the table's margins
    alive: Integers  # (points, 2): each row's first and last such cell
    steps: tuple[int, ...]  # (1, ..., max_step)
    used: tuple[int, ...]  # all or the first of these: edges with longer steps are left out


@compiled_part
def sweep(
    this: Sweep, limits: Integers, rows: range, bound: Floats, floor: float, unit: float, backward: Sweep
) -> int:
    """Fills the cells of these rows that are one edge on from one alive, and returns how many blocks it took.

    Only columns within `limits` (points, 2) count. They never fall, nor rise by more than max_step a row.
    `bound` is as in bounds.py, and `unit` is the gain that a rough table's 1 stands for. An exact sweep that
    is given a unit overwrites `bound` with what the rough sweep `backward` found on the mirrored curves.
    """
    table, taps, curve, alive, steps, used = this
    end, margin, width = len(alive) - 1, len(steps), table.shape[1]
    if table.itemsize == 4:
        lanes, origin, unreached, scale, is_known = (
            ROUGH_LANES,
            rough.ORIGIN,
            1.0 * rough.UNREACHED,
            unit,
            False,
        )
    else:
        lanes, origin, unreached, scale, is_known = EXACT_LANES, 0, -np.inf, 1.0, unit > 0
    floor += origin * scale

    for i in range(margin + 1):
        for j in range(margin * (margin + 2) + lanes):
            table[np.uintp(i), np.uintp(min(j, width - 1))] = unreached
    table[margin, margin] = origin
    alive[0, 0] = alive[0, 1] = blocks = 0
    for i in range(rows.start, rows.stop):
        earliest, latest = end, 0
        for back in range(1, margin + 1):
            row = np.uintp(max(i - back, 0))
            earliest, latest = min(earliest, alive[row, 0]), max(latest, alive[row, 1])
        row = np.uintp(i)
        first, last = max(limits[row, 0], earliest + 1), min(limits[row, 1], latest + margin)
        start, j = (margin + i) * width + margin, first
        for back in range(margin):
            table[np.uintp(margin + i), np.uintp(first + back)] = unreached
        while j <= last:
            fill_block(table, taps, curve, i, j, steps, used)
            j, blocks = j + lanes, blocks + 1
        for ahead in range(min(last + margin * margin + lanes, width - margin) - j):
            table[np.uintp(margin + i), np.uintp(margin + j + ahead)] = unreached

        factors = bound[0, row], bound[1, row]
        if is_known:
            mirror, factors = np.uintp(end - i), (unit, 0.0)
            first, last = (
                max(first, end - backward.alive[mirror, 1]),
                min(last, end - backward.alive[mirror, 0]),
            )
            for j in range(first, last + 1):
                left = backward.table[np.uintp(margin + end - i), np.uintp(margin + end - j)]
                bound[2, np.uintp(j)] = np.float64(left) - rough.ORIGIN
        skipped = EXACT_LANES
        while first <= last and skipped == EXACT_LANES:
            skipped = falling_short(table, start, scale, bound, factors, first, floor)[0]
            first += skipped
        skipped = EXACT_LANES
        while first <= last and skipped == EXACT_LANES:
            skipped = falling_short(table, start, scale, bound, factors, last + 1 - EXACT_LANES, floor)[1]
            last -= skipped
        alive[row, 0], alive[row, 1] = (first, last) if first <= last else (end + 1, -1)
    return blocks
