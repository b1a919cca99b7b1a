"""What a path can gain at most, and where a good path is likely to run. Each takes one pass over a curve.

A *bound* is an array (4, a table's width), with two rows for the template and two for the curve. No path from
cell (i, j) on gains more than bound[0, i] * bound[2, j] + bound[1, i] * bound[3, j].
"""

import numpy as np

from monitor.compiled import compiled_part
from monitor.types import Floats, Integers

LEAST_VARIATION = 1e-3  # keeps a ratio of two variations, and so its rounding, moderate


@compiled_part
def fill_cauchy_schwarz(srsf: Floats, rise_left: Floats, fall_left: Floats) -> None:
    """One SRSF's half of a bound: the norms of its positive and its negative part, from each sample on.

    The parts are taken apart since unlike signs gain nothing.
    """
    end = len(srsf) - 1
    for i in range(end):  # three loops, so that the divisions and the roots are vectorised
        low, high = min(srsf[i], srsf[i + 1]), max(srsf[i], srsf[i + 1])
        whole, crossing = (low * low + low * high + high * high) / 3, 3 * (high - low)
        rise_left[i] = whole if low >= 0 else high * high * high / crossing if high > 0 else 0.0
        fall_left[i] = whole if high <= 0 else -low * low * low / crossing if low < 0 else 0.0
    rise = fall = rise_left[end] = fall_left[end] = 0.0
    for i in range(end - 1, -1, -1):
        rise, fall = rise + rise_left[np.uintp(i)], fall + fall_left[np.uintp(i)]
        rise_left[np.uintp(i)], fall_left[np.uintp(i)] = rise, fall
    for i in range(end):
        rise_left[i], fall_left[i] = np.sqrt(rise_left[i]), np.sqrt(fall_left[i])


@compiled_part
def fill_tangent(bound: Floats, row: int, column: int, tangent: Floats) -> None:
    """Turns the Cauchy-Schwarz bound into one that is tight up to this cell, whatever comes after it.

    For any ratio r, a b <= (r a^2 + b^2 / r) / 2, with equality where r = b / a.
    """

    def ratio(sign: int) -> float:
        ours = bound[sign, 0] * bound[sign, 0] - bound[sign, row] * bound[sign, row]
        theirs = bound[2 + sign, 0] * bound[2 + sign, 0] - bound[2 + sign, column] * bound[2 + sign, column]
        return np.sqrt(max(theirs, LEAST_VARIATION) / max(ours, LEAST_VARIATION))

    rise, fall = ratio(0), ratio(1)
    for i in range(bound.shape[1]):
        tangent[0, i] = (bound[0, i] * bound[0, i] * rise + bound[1, i] * bound[1, i] * fall) / 2
        tangent[3, i] = (bound[2, i] * bound[2, i] / rise + bound[3, i] * bound[3, i] / fall) / 2
        tangent[1, i] = tangent[2, i] = 1.0


@compiled_part
def match_variation(
    template: Floats, srsf: Floats, bound: Floats, limits: Integers, max_step: int, guide: Integers
) -> float:
    """Gives each row the column from which the curve has as much variation left, as near as slopes allow.

    On smooth curves that is close to the best path. Returns roughly what it gains.
    """
    end, j, column, gain = len(guide) - 1, 0, 0.0, 0.0
    for i in range(1, end + 1):
        left = bound[0, i] * bound[0, i] + bound[1, i] * bound[1, i]
        while j < end and bound[2, j] * bound[2, j] + bound[3, j] * bound[3, j] > left:
            j += 1
        wanted = max(max(j, limits[i, 0]) - column, 1 / max_step)
        step = max(min(wanted, min(limits[i, 1] - column, max_step * 1.0)), 0.0)
        halfway = column + step / 2
        before = min(int(halfway), end - 1)
        met = srsf[before] + (halfway - before) * (srsf[before + 1] - srsf[before])
        gain += (template[i - 1] + template[i]) / 2 * met * np.sqrt(step)
        column += step
        guide[i] = column
    return gain
