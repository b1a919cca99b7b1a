"""Finding the nearest training curves. A curve's figures never depend on its batch."""

import functools

import numpy as np

from monitor.compiled import compiled
from monitor.types import Floats, Integers

NEIGHBOURS = 5  # enough to average out one odd training curve, and few enough to stay within a rare good kind
SEGMENTS = 24  # curves are compared by their means over this many stretches, which averages noise away


def outline(values: Floats) -> Floats:
    """The means of equal stretches, scaled so that the distance between outlines is a root mean square."""
    starts, divisors = _stretches(values.shape[-1])
    return np.add.reduceat(values, starts, axis=-1) / divisors


@functools.cache
def _stretches(points: int) -> tuple[Integers, Floats]:
    edges = np.linspace(0, points, min(SEGMENTS, points) + 1).astype(int)
    return edges[:-1], np.diff(edges) * np.sqrt(len(edges) - 1)


def as_known(views: Floats) -> Floats:
    """The training curves' views (m, channels, size), laid out as `nearest` searches them fastest."""
    return np.ascontiguousarray(np.moveaxis(views, 0, -1))


def neighbour_count(known: int) -> int:
    return min(NEIGHBOURS, max(known // 4, 1))


def nearest_few(views: Floats, known: Floats) -> tuple[Floats, Integers]:
    return nearest(views, known, neighbour_count(known.shape[-1]), False)


@compiled
def nearest(views: Floats, known: Floats, count: int, are_known: bool) -> tuple[Floats, Integers]:
    """For views (n, channels, size): the mean distance (n, channels) to the `count` nearest of the known
    views (channels, size, m), and their indices (n, channels, count).

    If `are_known`, view i is known view i, and is not its own neighbour.
    """
    distances = np.zeros(views.shape[:2])
    indices = np.zeros((*views.shape[:2], count), np.int64)
    squares, least = np.empty(known.shape[2]), np.empty(count)
    for channel in range(views.shape[1]):
        for curve in range(len(views)):
            for other in range(len(squares)):
                squares[other] = 0.0
            for part in range(views.shape[2]):
                value = views[curve, channel, part]
                for other in range(len(squares)):
                    squares[other] += (value - known[channel, part, other]) ** 2
            if are_known:
                squares[curve] = np.inf
            _keep_least(squares, least, indices[curve, channel])
            for square in least:
                distances[curve, channel] += np.sqrt(square) / count
    return distances, indices


@compiled
def _keep_least(values: Floats, least: Floats, indices: Integers) -> None:
    """Fills `least` in rising order. Of two values within rounding of each other, the earlier wins."""
    for place in range(len(least)):
        least[place] = np.inf
    for index in range(len(values)):
        place = len(least)
        while place > 0 and values[index] < least[place - 1] * (1 - 1e-9):
            place -= 1
        if place < len(least):
            for later in range(len(least) - 1, place, -1):
                least[later], indices[later] = least[later - 1], indices[later - 1]
            least[place], indices[place] = values[index], index


@compiled
def mean_of(known: Floats, indices: Integers) -> Floats:
    """(n, channels, points): the mean of the known curves (m, channels, points) that `nearest` picked."""
    means = np.zeros((len(indices), *known.shape[1:]))
    for curve in range(len(indices)):
        for channel in range(known.shape[1]):
            for index in indices[curve, channel]:
                for point in range(known.shape[2]):
                    means[curve, channel, point] += known[index, channel, point] * (1 / indices.shape[2])
    return means
