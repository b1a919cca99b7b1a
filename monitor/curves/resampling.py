"""One curve's samples onto the grid.

The samples nearest to each grid point are averaged, which also settles repeated x and small steps back, and
the averages are interpolated. Where samples are sparser than the grid, that is plain linear interpolation.
"""

import numpy as np

from monitor.compiled import compiled, compiled_part
from monitor.types import Floats

EVEN = 0.05  # x within this share of a step from even spacing is evenly spaced, but rounded
HALF = 0.5003  # a shade over, so that rounding in x never decides which grid point a sample is nearest to


@compiled
def resample(x: Floats, y: Floats, values: Floats, lost: Floats, stuck: Floats) -> None:
    """Fills one curve's part of a `Batch`, from x (samples,) and y (channels, samples).

    Added to the values, `lost` never goes beyond what was measured there.
    """
    points, low, high = values.shape[1], x[0], x[0]
    for value in x:
        low, high = min(low, value), max(high, value)
    position, is_even = np.empty(len(x)), len(x) == points
    for sample in range(len(x)):
        position[sample] = (x[sample] - low) * ((points - 1) / (high - low))
        is_even = is_even and abs(position[sample] - sample) <= EVEN
    for channel in range(len(y)):
        stuck[channel] = _share_at_peak(y[channel])
        if is_even:
            for point in range(points):
                values[channel, point], lost[channel, point] = y[channel, point], 0.0
        else:
            _average(position, y[channel], values[channel], np.zeros((points, 4)))
            _find_lost(position, y[channel], values[channel], lost[channel], np.zeros((points, 2)))


@compiled_part
def _share_at_peak(samples: Floats) -> float:
    """The peak is the value farthest from the first."""
    peak, ties = samples[0], -1
    for value in samples:
        if abs(value - samples[0]) > abs(peak - samples[0]):
            peak, ties = value, 0
        elif value == peak:
            ties += 1
    return ties / (len(samples) - 1)


@compiled_part
def _average(position: Floats, samples: Floats, values: Floats, groups: Floats) -> None:
    """Sums differences from each group's first sample, which keeps flat stretches exactly flat.

    `groups` starts at zero, and gets each point's count, summed positions, first sample and differences.
    """
    for sample in range(len(samples)):
        group = groups[int(position[sample] + HALF)]
        if not group[0]:
            group[2] = samples[sample]
        group[0] += 1
        group[1] += position[sample]
        group[3] += samples[sample] - group[2]
    point, last_centre, last_mean = 0, -1.0, groups[0, 2] + groups[0, 3] / groups[0, 0]
    for group in groups:
        if group[0]:
            centre, mean = group[1] / group[0], group[2] + group[3] / group[0]
            while point <= centre and point < len(values):
                values[point] = mean + (last_mean - mean) * (centre - point) / (centre - last_centre)
                point += 1
            last_centre, last_mean = centre, mean
    for rest in range(point, len(values)):
        values[rest] = last_mean


@compiled_part
def _find_lost(position: Floats, samples: Floats, values: Floats, lost: Floats, extremes: Floats) -> None:
    """`extremes` starts at zero, and gets how far each point's samples lie above it, and below it."""
    for sample in range(len(samples)):
        before, point = min(int(position[sample]), len(values) - 2), int(position[sample] + HALF)
        between = values[before] + (position[sample] - before) * (values[before + 1] - values[before])
        from_line, from_point = samples[sample] - between, samples[sample] - values[point]
        extremes[point, 0] = max(extremes[point, 0], min(from_line, from_point))
        extremes[point, 1] = min(extremes[point, 1], max(from_line, from_point))
    for point in range(len(values)):
        above, below = extremes[point, 0], extremes[point, 1]
        lost[point] = above if above >= -1.001 * below else below  # again, no tie for rounding to decide
