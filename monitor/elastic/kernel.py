"""The best path through the lattice (see lattice.py), by dynamic programming with exact pruning.

table[i, j] is the most that a path from (0, 0) to (i, j) gains. What is left to gain from there is bounded
by Cauchy-Schwarz, rising and falling parts apart, since unlike signs gain nothing:

    sqrt(template's rise left * curve's rise left) + sqrt(template's fall left * curve's fall left)

Any path's gain is a floor for the best one's. A cell whose gain and bound together fall short of that floor
is on no best path, and need not be continued. The floor comes from a narrow sweep along the path that
matches equal shares of total variation, which suits smooth curves, or along the diagonal, which suits noisy
ones. A last sweep covers all that the floor leaves. The warp is the same as with no pruning.

Keep to float64: near-flat tails decide the phase distance, and float32 changes verdicts.

The table has a margin of max_step rows and columns before cell (0, 0) and 2 * LANES columns after each row,
so that no step needs a bounds check. Between sweeps it holds -inf throughout.
"""

import numpy as np

from monitor.compiled import compiled
from monitor.elastic.simd import LANES, fill_cells
from monitor.types import Floats, Integers

SLACK = 1e-9  # far above rounding: with unit-norm SRSFs, gains lie in [-1, 1]
TIGHT = 0.998  # a floor this high is not worth improving
TIE = 1e-14  # gains this close, relatively, count as equal, so that rounding does not pick the path


@compiled
def best_paths(
    template: Floats,
    srsfs: Floats,
    steps: tuple[int, ...],
    edges: Integers,
    tap_weights: Floats,
    paths: Floats,
) -> int:
    """Fills paths (n, points) with the curve position matched to each template sample.

    `template` (points,) and `srsfs` (n, points) have unit norm, or are zero. Returns the cells visited.
    """
    points, margin = len(template), len(steps)
    taps = _taps(template, tap_weights)
    template_left = _left_to_gain(template)
    table = np.full((margin + points, margin + points + 2 * LANES), -np.inf)
    curve = np.zeros(table.shape[1])
    spans = np.zeros((points, 2), np.int64)
    diagonal = np.arange(points)
    visited = 0
    for index in range(len(srsfs)):
        for j in range(points):
            curve[margin + j] = srsfs[index, j]
        curve_left = _left_to_gain(srsfs[index])
        floor = -np.inf
        for guide, cells in ((_equal_variation(template_left, curve_left), LANES), (diagonal, 2 * LANES)):
            if floor < TIGHT:
                _sweep_narrow(table, spans, taps, curve, steps, guide, cells)
                floor = max(floor, table[margin + points - 1, margin + points - 1] - SLACK)
                visited += _clear(table, spans, margin)
        _sweep_pruned(table, spans, taps, curve, steps, template_left, curve_left, floor)
        _trace_back(table, taps, curve, edges, margin, paths[index])
        visited += _clear(table, spans, margin)
    return visited


@compiled
def _taps(template: Floats, tap_weights: Floats) -> Floats:
    """(points, taps): the taps of every edge that ends in each row."""
    taps = np.zeros((len(template), tap_weights.shape[1]))
    for i in range(len(template)):
        for back in range(min(len(tap_weights), i + 1)):
            sample = template[i - back]
            for tap in range(tap_weights.shape[1]):
                taps[i, tap] += sample * tap_weights[back, tap]
    return taps


@compiled
def _left_to_gain(srsf: Floats) -> Floats:
    """(points, 2): the norms of the interpolated SRSF's positive and negative parts from each sample on."""
    left = np.zeros((len(srsf), 2))
    rise = fall = 0.0
    for i in range(len(srsf) - 2, -1, -1):
        low, high = min(srsf[i], srsf[i + 1]), max(srsf[i], srsf[i + 1])
        if low >= 0:
            rise += (low * low + low * high + high * high) / 3
        elif high <= 0:
            fall += (low * low + low * high + high * high) / 3
        else:
            rise += high * high * high / (3 * (high - low))
            fall -= low * low * low / (3 * (high - low))
        left[i, 0], left[i, 1] = np.sqrt(rise), np.sqrt(fall)
    return left


@compiled
def _reachable(i: int, points: int, max_step: int) -> tuple[int, int]:
    """The first and last column of row i that the slope limits leave joined to both corners."""
    end, rest = points - 1, points - 1 - i
    first = max((i + max_step - 1) // max_step, end - rest * max_step)
    last = min(i * max_step, end - (rest + max_step - 1) // max_step)
    return first, last


@compiled
def _equal_variation(template_left: Floats, curve_left: Floats) -> Integers:
    """For each row, the column from which the curve has as much variation left as the template."""
    columns = np.zeros(len(template_left), np.int64)
    j = 0
    for i in range(len(columns)):
        left = template_left[i, 0] ** 2 + template_left[i, 1] ** 2
        while j < len(columns) - 1 and curve_left[j, 0] ** 2 + curve_left[j, 1] ** 2 > left:
            j += 1
        columns[i] = j
    return columns


@compiled
def _sweep_narrow(
    table: Floats,
    spans: Integers,
    taps: Floats,
    curve: Floats,
    steps: tuple[int, ...],
    guide: Integers,
    cells: int,
) -> None:
    """Fills this many cells a row, as near to the guide's column as the slope limits allow."""
    points, margin, width = len(spans), len(steps), table.shape[1]
    table[margin, margin] = 0.0
    centre = 0.0
    for i in range(1, points):
        first, last = _reachable(i, points, margin)
        centre = min(max(guide[i], centre + 1 / margin, first), centre + margin, last)
        first = max(int(centre) - cells // 2 + 1, 0)
        spans[i, 0], spans[i, 1] = first, first + cells
        for j in range(first, first + cells, LANES):
            fill_cells(
                table,
                (margin + i) * width + margin + j,
                width,
                taps,
                i * taps.shape[1],
                curve,
                margin + j,
                steps,
            )


@compiled
def _sweep_pruned(
    table: Floats,
    spans: Integers,
    taps: Floats,
    curve: Floats,
    steps: tuple[int, ...],
    template_left: Floats,
    curve_left: Floats,
    floor: float,
) -> None:
    """Fills, in each row, the cells that are one edge on from a cell that can still reach `floor`."""
    points, margin, width = len(spans), len(steps), table.shape[1]
    alive = np.zeros((points, 2), np.int64)  # each row's first and last such cell

    def falls_short(i: int, j: int) -> bool:
        bound = template_left[i, 0] * curve_left[j, 0] + template_left[i, 1] * curve_left[j, 1]
        return table[margin + i, margin + j] + bound < floor

    for i in range(1, points):
        earliest, latest = points, -1
        for row in range(max(0, i - margin), i):
            earliest, latest = min(earliest, alive[row, 0]), max(latest, alive[row, 1])
        first, last = _reachable(i, points, margin)
        first, last = max(first, earliest + 1), min(last, latest + margin)
        j = first
        while j <= last:
            fill_cells(
                table,
                (margin + i) * width + margin + j,
                width,
                taps,
                i * taps.shape[1],
                curve,
                margin + j,
                steps,
            )
            j += LANES
        spans[i, 0], spans[i, 1] = first, j
        while first <= last and falls_short(i, first):
            first += 1
        while first <= last and falls_short(i, last):
            last -= 1
        alive[i, 0], alive[i, 1] = (first, last) if first <= last else (points, -1)


@compiled
def _trace_back(
    table: Floats, taps: Floats, curve: Floats, edges: Integers, margin: int, path: Floats
) -> None:
    """Walks back from the last cell, finding each cell's best edge anew: cheaper than keeping them all."""
    i = j = len(path) - 1
    path[0] = 0.0
    while i > 0:
        target = table[margin + i, margin + j]
        tie = TIE * abs(target)
        best, chosen = -np.inf, 0
        for edge in range(len(edges)):
            rows, columns, first_tap = edges[edge, 0], edges[edge, 1], edges[edge, 2]
            gain = table[np.uintp(margin + i - rows), np.uintp(margin + j - columns)]
            for k in range(columns + 1):
                gain += taps[np.uintp(i), np.uintp(first_tap + k)] * curve[np.uintp(margin + j - columns + k)]
            if gain > best:
                best, chosen = gain, edge
                if gain >= target - tie:
                    break
        rows, columns = edges[chosen, 0], edges[chosen, 1]
        for back in range(rows):
            path[i - back] = j - back * columns / rows
        i, j = i - rows, j - columns


@compiled
def _clear(table: Floats, spans: Integers, margin: int) -> int:
    """Resets the cells that the last sweep filled, and counts them."""
    cells = 0
    for i in range(1, len(spans)):
        row = table[margin + i, margin + spans[i, 0] : margin + spans[i, 1]]
        for j in range(len(row)):
            row[j] = -np.inf
        cells += len(row)
    return cells
