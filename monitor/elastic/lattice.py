"""The lattice that warps are chosen from.

A warp is a path from cell (0, 0) to cell (n-1, n-1), where cell (i, j) matches template sample i with
curve sample j. It is made of edges of `rows` template steps and `columns` curve steps, coprime and each
at most `max_step`.

In |q1 - (q2 o warp) sqrt(warp')|^2 only the inner product depends on the path, so the best path is the one
that gains the most of it. With both SRSFs interpolated linearly, an edge gains exactly a fixed bilinear
form of rows + 1 template samples and columns + 1 curve samples. Applying the template's half of that form
leaves columns + 1 *taps*: the edge's gain is their dot product with the curve's samples.
"""

import functools
import math

import numpy as np

from monitor.types import Floats, Integers


@functools.cache
def edges(max_step: int) -> Integers:
    """(edges, 3): rows, columns and the index of the first tap.

    Nearest to slope 1 comes first, and wins ties.
    """
    steps = range(1, max_step + 1)
    pairs = [(rows, columns) for rows in steps for columns in steps if math.gcd(rows, columns) == 1]
    rows, columns = np.array(sorted(pairs, key=lambda pair: max(pair) / min(pair))).T
    taps = columns + 1
    return np.column_stack([rows, columns, np.cumsum(taps) - taps]).astype(np.int64)


@functools.lru_cache(64)
def reachable(points: int, max_step: int) -> Integers:
    """(points, 2): each row's first and last column that the slope limits leave joined to both corners."""
    done, rest, end = np.arange(points), np.arange(points)[::-1], points - 1
    first = np.maximum(-(-done // max_step), end - rest * max_step)
    last = np.minimum(done * max_step, end + (-rest // max_step))
    return np.column_stack([first, last]).astype(np.int64)


@functools.cache
def tap_weights(max_step: int) -> Floats:
    """(max_step + 1, taps): entry [k, t] is what the template's sample k rows back adds to tap t."""
    forms = [_bilinear_form(rows, columns)[::-1] for rows, columns, _ in edges(max_step)]
    return np.hstack([np.pad(form, ((0, max_step + 1 - len(form)), (0, 0))) for form in forms]).copy()


@functools.cache
def tap_pairs(max_step: int) -> Integers:
    """(pairs, 4): each edge's taps, two by two. Where their number is odd, the last stands alone.

    The columns are the pair's place in its row, its edge's rows, its first tap, and 1 if it has a second.
    Pair p of edge e has the place p * edges + e, so that one load takes the same pair of many edges.
    """
    pairs = [
        (k // 2 * len(edges(max_step)) + edge, rows, first_tap + k, k < columns)
        for edge, (rows, columns, first_tap) in enumerate(edges(max_step))
        for k in range(0, columns + 1, 2)
    ]
    return np.array(pairs, np.int64)


def _bilinear_form(rows: int, columns: int) -> Floats:
    """(rows + 1, columns + 1): the integrals of each template hat function times each curve hat function.

    Between the knots of both, the product is a parabola, which Simpson's rule integrates exactly.
    """
    pieces = rows * columns
    along = np.linspace(0, 1, 2 * pieces + 1)
    simpson = np.array([1, *[4, 2] * (pieces - 1), 4, 1]) / (6 * pieces)
    template, curve = (
        np.maximum(0, 1 - np.abs(along * steps - np.arange(steps + 1)[:, None])) for steps in (rows, columns)
    )
    return math.sqrt(pieces) * (template[:, None] * curve[None] * simpson).sum(axis=-1)
