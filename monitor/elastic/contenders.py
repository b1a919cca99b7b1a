"""The exact sweep that follows a rough one: edge by edge, since on noisy curves only a few to a row matter.

The rough sweep `backward`, over the mirrored curves, knows what is left to gain from every cell, to within an
error. An edge *contends* if the gain up to it, and what is then left, may reach the floor. Every edge of a
best path does, so the table comes out as from `sweep` wherever that matters.
"""

import numpy as np

from monitor.compiled import compiled_part
from monitor.elastic import rough
from monitor.elastic.simd import add_edge, edges_reaching, lowest_bit
from monitor.elastic.sweep import Sweep
from monitor.types import Floats, Integers

RING = 16  # the rows of gains on offer to cells ahead: a power of two, above any max_step
CROWDED = 64  # with more contenders in a row, as where a curve is flat, whole blocks are quicker


@compiled_part
def gain_of_rough_best(forward: Sweep, backward: Sweep, edges: Integers) -> float:
    """What the path that seems best to the rough sweep gains exactly. It is the best floor to be had."""
    table, taps, curve, alive, steps, _ = backward
    end, margin, i, j, gain = len(alive) - 1, len(steps), 0, 0, 0.0
    while i < end:
        left = table[np.uintp(margin + end - i), np.uintp(margin + end - j)]
        bits = edges_reaching(table, taps, curve, end - i, end - j, steps, left)
        i, j, gain = _along(forward, edges, lowest_bit(bits), i, j, gain)
    return gain


@compiled_part
def follow_contenders(
    forward: Sweep,
    backward: Sweep,
    edges: Integers,
    done: int,
    floor: float,
    unit: float,
    errors: Floats,
    offers: Floats,
) -> int:
    """Fills the rows after row `done`, up to the last or a crowded one, which it returns.

    `errors` are the rough sweep's, by its columns, and `offers` is scratch of shape (RING, points).
    """
    table, alive, steps = forward.table, forward.alive, forward.steps
    end, margin, per_unit = len(alive) - 1, len(steps), 1 / unit
    for i in range(done + 1, end + 1):
        alive[i, 0], alive[i, 1] = end + 1, -1
    for i in range(RING):
        for j in range(end + 1):
            offers[i, j] = -np.inf
    for i in range(max(done + 1 - margin, 0), end + 1):
        count = 0
        for j in range(alive[np.uintp(i), 0], alive[np.uintp(i), 1] + 1):
            cell, slot = (np.uintp(margin + i), np.uintp(margin + j)), (np.uintp(i & RING - 1), np.uintp(j))
            if i > done:
                table[cell] = offers[slot]
            so_far, offers[slot] = table[cell], -np.inf
            if so_far == -np.inf or count > CROWDED:
                continue
            needed = (floor - so_far) * per_unit + rough.ORIGIN - errors[np.uintp(end - j)]
            least = np.int32(min(max(needed, 0.0), 2.0**31 - 1))
            bits = edges_reaching(
                backward.table, backward.taps, backward.curve, end - i, end - j, steps, least
            )
            while bits:
                row, column, gain = _along(forward, edges, lowest_bit(bits), i, j, so_far)
                bits, count = bits & (bits - 1), count + 1
                if row > done:
                    slot, span = (np.uintp(row & RING - 1), np.uintp(column)), alive[np.uintp(row)]
                    offers[slot] = max(offers[slot], gain)
                    span[0], span[1] = min(span[0], column), max(span[1], column)
        if count > CROWDED:
            _mark_unreached(forward, max(i, done))
            return max(i, done)
    return end


@compiled_part
def _along(forward: Sweep, edges: Integers, edge: int, i: int, j: int, gain: float) -> tuple[int, int, float]:
    """The cell that this edge leads to from (i, j), and the gain on arrival."""
    rows, columns, first_tap = edges[np.uintp(edge), 0], edges[np.uintp(edge), 1], edges[np.uintp(edge), 2]
    _, taps, curve, _, steps, _ = forward
    gain = add_edge(taps, (i + rows) * taps.shape[1] + first_tap, curve, len(steps) + j, columns, steps, gain)
    return i + rows, j + columns, gain


@compiled_part
def _mark_unreached(forward: Sweep, done: int) -> None:
    """Readies the latest rows for `sweep`, which also reads beside the cells that are alive."""
    table, alive, margin = forward.table, forward.alive, len(forward.steps)
    for i in range(max(done + 1 - margin, 0), done + 1):
        first, last = margin + alive[i, 0], margin + alive[i, 1]
        for j in range(table.shape[1]):
            if j < first or j > last:
                table[np.uintp(margin + i), j] = -np.inf
