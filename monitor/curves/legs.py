"""The legs of a stroke: the stretches in which its x goes one way."""

from typing import NamedTuple

from monitor.types import Floats

LEAST_TURN = 0.05  # of the span of x: a smaller step back is noise, or the spring of the machine


class Leg(NamedTuple):
    first: int  # its first and last point; the last is also the next leg's first
    last: int
    rising: bool


def legs(x: Floats) -> list[Leg]:
    """One or more, which together cover all points."""
    values, least = x.tolist(), LEAST_TURN * float(x.max() - x.min())
    moved = next((value - values[0] for value in values if abs(value - values[0]) > least), 1.0)
    found, first, farthest, rising = [], 0, 0, moved > 0
    for point, value in enumerate(values):
        ahead = value - values[farthest] if rising else values[farthest] - value
        if ahead > 0:
            farthest = point
        elif -ahead > least:
            found.append(Leg(first, farthest, rising))
            first, farthest, rising = farthest, point, not rising
    return [*found, Leg(first, len(values) - 1, rising)]
