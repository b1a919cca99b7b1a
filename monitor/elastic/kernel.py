"""The best path through the lattice (see lattice.py), by sweeps with exact pruning (see sweep.py).

The last sweep finds the path. All before it only raise its floor or lower its bound, so the warp is the same
as with no pruning, ties included. Keep it in float64: near-flat tails decide the phase distance, and float32
changes verdicts.

The floor comes from the diagonal, or from a narrow band along a likely path. Then there are two cases.

- A smooth curve's floor is close to the Cauchy-Schwarz bound, which then leaves few cells. Its weak point is
  a steep end, whose mismatch it cannot foresee. A short sweep back from the last cell measures that.
- A noisy curve's floor is far below that bound. A rough sweep (see rough.py) back from the last cell finds,
  to within a known error, what is left to gain from every cell. That leaves few edges (see contenders.py).
"""

from typing import NamedTuple

import numpy as np

from monitor.compiled import compiled, compiled_part
from monitor.elastic import lattice, rough
from monitor.elastic.bounds import fill_cauchy_schwarz, fill_tangent, match_variation
from monitor.elastic.contenders import RING, follow_contenders, gain_of_rough_best
from monitor.elastic.simd import EXACT_LANES, ROUGH_LANES
from monitor.elastic.sweep import Sweep, sweep
from monitor.types import Floats, Integers

SLACK = 1e-10  # above a path's summed rounding and ties: with unit-norm SRSFs, gains lie in [-1, 1]
TIE = 1e-14  # gains this close, relatively, count as equal, so that rounding does not pick the path
NO_FLOOR = -1 - SLACK

# These only trade one sweep's cost against another's.
TIGHT = 0.997  # a floor this high is not worth improving
SMOOTH = 0.995  # above this floor, a rough sweep's error is too large a part of the gap to repay it
PROMISING = 0.97  # a likely path that gains this may well lead to such a floor
LIKELIER = 0.5  # noise misleads the matching of variation, so it must lose this much less than the diagonal
NOISY = 1.02  # it is not even tried on an SRSF of this size, whose samples zigzag
ROUGH_BAND = 1 / 5  # of the columns
BAND_STEPS = 4  # the longer edges would triple the rough band's cost, and hardly raise its floor
BLOCK_ROWS = 24  # filled by whole blocks after a crowded row
END = 1 / 8  # of the rows
STEEP = 0.05  # the share of the template's variation that makes its end worth a sweep


class _Lattice(NamedTuple):
    edges: Integers
    limits: Integers
    tap_weights: Floats
    tap_pairs: Integers
    exact_band: int  # the columns in each kind of band
    rough_band: int


class _Scratch(NamedTuple):
    """Python makes these arrays, since numba is slow to compile the making."""

    forward: Sweep
    from_end: Sweep  # exact, over the first rows of the mirrored curves
    backward: Sweep  # rough, over the mirrored curves
    coarse: Sweep  # the same, with the short edges alone
    mirrored_template: Floats  # with the table's margins
    bounds: Floats  # Cauchy-Schwarz for the curves and for the mirrored curves, and a spare one
    band: Integers  # (points, 2)
    guides: Integers  # (2, points): a likely path's columns, and the mirrored path's
    offers: Floats


def fill_warps(template: Floats, srsfs: Floats, max_step: int, warps: Floats) -> int:
    """Fills warps (n, points), and returns the number of blocks of cells that it took.

    `template` (points,) and `srsfs` (n, points) have unit norm, or are zero. Nothing is kept between calls,
    so a model costs no memory here.
    """
    points = len(template)
    grid = _Lattice(
        lattice.edges(max_step),
        lattice.reachable(points, max_step),
        lattice.tap_weights(max_step),
        lattice.tap_pairs(max_step),
        EXACT_LANES,
        ROUGH_LANES * max(round(ROUGH_BAND * points / ROUGH_LANES), 1),
    )
    width, end_rows = max_step + points + ROUGH_LANES, min(max(int(END * points), max_step), points)
    table, taps = (
        np.empty((max_step + points, width)),
        np.empty((points + end_rows, grid.tap_weights.shape[1])),
    )
    # The spare rows are for whole loads from the last one.
    rough_taps = np.zeros((points + ROUGH_LANES, (max_step // 2 + 1) * len(grid.edges)), np.int32)
    curves, spans = np.zeros((3, width)), np.empty((3, points, 2), np.int64)
    steps = tuple(range(1, max_step + 1))
    backward = Sweep(
        np.empty(table.shape, np.int32), rough_taps, np.zeros(width, np.int32), spans[1], steps, steps
    )
    scratch = _Scratch(
        forward=Sweep(table, taps[:points], curves[0], spans[0], steps, steps),
        from_end=Sweep(table, taps[points:], curves[1], spans[0], steps, steps),
        backward=backward,
        coarse=backward._replace(used=steps[:BAND_STEPS]),
        mirrored_template=curves[2],
        bounds=np.zeros((3, 4, width)),
        band=spans[2],
        guides=np.zeros((2, points), np.int64),
        offers=np.empty((RING, points)),
    )
    blocks = _best_paths(template, srsfs, grid, scratch, warps)
    warps /= points - 1
    return blocks


@compiled
def _best_paths(template: Floats, srsfs: Floats, grid: _Lattice, scratch: _Scratch, paths: Floats) -> int:
    """Fills `paths` with the curve position matched to each template sample.

    It is one function because numba compiles the sweeps anew for each that calls them.
    """
    forward, from_end, backward, coarse, mirrored_template, bounds, band, guides, offers = scratch
    bound, mirrored_bound, spare_bound, guide = bounds[0], bounds[1], bounds[2], guides[0]
    points, steps, margin, limits = len(template), forward.steps, len(forward.steps), grid.limits
    end, corner, cut, all_rows = (
        points - 1,
        margin + points - 1,
        points - len(from_end.taps),
        range(1, points),
    )

    _load(template, margin, forward.curve, mirrored_template, bound[:2], mirrored_bound[:2])
    is_steep = cut > 0 and bound[0, cut] * bound[0, cut] + bound[1, cut] * bound[1, cut] > STEEP
    for i in range(points):
        _fill_taps(forward.curve[i:], grid.tap_weights, steps, forward.taps[i])
        if is_steep and i < points - cut:
            _fill_taps(mirrored_template[i:], grid.tap_weights, steps, from_end.taps[i])
    template_size, has_rough_taps, blocks = rough.size_of(template), False, 0

    for index in range(len(srsfs)):
        srsf = srsfs[index]
        _load(srsf, margin, forward.curve, from_end.curve, bound[2:], mirrored_bound[2:])

        floor = -SLACK
        for i in all_rows:  # the diagonal, whose edge is the first
            floor += forward.taps[i, 0] * srsf[i - 1] + forward.taps[i, 1] * srsf[i]
        size, likely = rough.size_of(srsf), NO_FLOOR
        if floor < TIGHT and size < NOISY:
            likely = match_variation(template, srsf, bound, limits, margin, guide)
        for i in range(points):
            if 1 - likely > LIKELIER * (1 - floor):
                guide[i] = i
            guides[1, end - i] = end - guide[i]
        if floor < TIGHT and max(likely, floor) > PROMISING:
            _fill_band(guide, grid.exact_band, limits, band)
            blocks += sweep(forward, band, all_rows, bound, NO_FLOOR, 0.0, backward)
            if forward.alive[end, 1] == end:
                floor = max(floor, forward.table[corner, corner] - SLACK)

        if floor < SMOOTH:
            if not has_rough_taps:
                has_rough_taps = True
                for i in range(points):
                    rough.round_taps(forward.taps[end - i :], template_size, grid.tap_pairs, backward.taps[i])
            unit, errors = template_size * size / rough.GAIN_SCALE, spare_bound[0]
            rough.round_curve(from_end.curve[margin : margin + points], size, backward.curve[margin:], errors)
            error = unit * errors[end] + SLACK
            _fill_band(guides[1], grid.rough_band, limits, band)
            blocks += sweep(coarse, band, all_rows, mirrored_bound, floor - error, unit, backward)
            if backward.alive[end, 1] == end:
                floor = max(floor, (backward.table[corner, corner] - rough.ORIGIN) * unit - error)
            blocks += sweep(backward, limits, all_rows, mirrored_bound, floor - error, unit, backward)
            floor, rows = gain_of_rough_best(forward, backward, grid.edges) - SLACK, range(1, 1)
            while True:  # the first sweep, of no rows, only sets the first cell
                blocks += sweep(forward, limits, rows, spare_bound, floor - error, unit, backward)
                if rows.stop == points:
                    break
                done = follow_contenders(
                    forward, backward, grid.edges, rows.stop - 1, floor, unit, errors, offers
                )
                rows = range(done + 1, min(done + 1 + BLOCK_ROWS, points))
        elif is_steep:
            blocks += sweep(from_end, limits, range(1, points - cut), mirrored_bound, floor, 0.0, backward)
            fill_tangent(bound, cut, guide[cut], spare_bound)
            raised = floor + _least_lost(from_end, spare_bound, margin)
            blocks += sweep(forward, limits, range(1, cut), spare_bound, raised, 0.0, backward)
            blocks += sweep(forward, limits, range(cut, points), bound, floor, 0.0, backward)
        else:
            blocks += sweep(forward, limits, all_rows, bound, floor, 0.0, backward)
        _trace_back(forward, grid.edges, margin, paths[index])
    return blocks


@compiled_part
def _load(
    srsf: Floats, margin: int, curve: Floats, mirrored: Floats, half: Floats, mirrored_half: Floats
) -> None:
    """Copies the SRSF between the margins, as it is and mirrored, and fills its half of each bound."""
    points = len(srsf)
    for j in range(points):
        curve[margin + j] = mirrored[margin + points - 1 - j] = srsf[j]
    fill_cauchy_schwarz(srsf, half[0], half[1])
    fill_cauchy_schwarz(mirrored[margin : margin + points], mirrored_half[0], mirrored_half[1])


@compiled_part
def _fill_taps(template: Floats, tap_weights: Floats, steps: tuple[int, ...], taps: Floats) -> None:
    """The taps of every edge that ends at template[max_step]."""
    for tap in range(len(taps)):
        total = 0.0
        for back in range(len(steps) + 1):
            total += template[len(steps) - back] * tap_weights[back, tap]
        taps[tap] = total


@compiled_part
def _fill_band(guide: Integers, columns: int, limits: Integers, band: Integers) -> None:
    for i in range(len(guide)):
        first = guide[i] - columns // 2 + 1
        band[i, 0], band[i, 1] = max(first, limits[i, 0]), min(first + columns - 1, limits[i, 1])


@compiled_part
def _least_lost(from_end: Sweep, bound: Floats, margin: int) -> float:
    """By how much every good path falls below the bound, within the rows that were swept from the end."""
    end, least = len(from_end.alive) - 1, np.inf
    for i in range(len(from_end.taps) - margin, len(from_end.taps)):  # no edge jumps all of these
        for j in range(from_end.alive[i, 0], from_end.alive[i, 1] + 1):
            most = bound[0, end - i] * bound[2, end - j] + bound[1, end - i] * bound[3, end - j]
            least = min(least, most - from_end.table[margin + i, margin + j])
    return least


@compiled_part
def _trace_back(swept: Sweep, edges: Integers, margin: int, path: Floats) -> None:
    """Walks back from the last cell, finding each cell's best edge anew: cheaper than keeping them all."""
    table, taps, curve, alive, _, _ = swept
    i = j = len(path) - 1
    while i > 0:
        target = table[margin + i, margin + j]
        tie = TIE * abs(target)
        best, chosen = -np.inf, 0
        for edge in range(len(edges)):
            rows, columns, first_tap = edges[edge, 0], edges[edge, 1], edges[edge, 2]
            if rows > i or not alive[i - rows, 0] <= j - columns <= alive[i - rows, 1]:
                continue
            gain = table[np.uintp(margin + i - rows), np.uintp(margin + j - columns)]
            for k in range(columns + 1):
                gain += taps[np.uintp(i), np.uintp(first_tap + k)] * curve[np.uintp(margin + j - columns + k)]
            if gain > best:
                best, chosen = gain, edge
                if gain >= target - tie:
                    break
        rows, columns = edges[chosen, 0], edges[chosen, 1]
        for back in range(margin):  # a fixed count is quicker, and later edges overwrite the excess
            path[np.uintp(max(i - back, 0))] = j - back * columns / rows
        i, j = i - rows, j - columns
    path[0] = 0.0
