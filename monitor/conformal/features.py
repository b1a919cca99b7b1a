"""Signed features of a curve, for drift alarms. A score says how strange a curve is; these say in which way.

Each channel is cut into equal segments. A curve's features are, in this order: the mean of the aligned curve
in each segment, which holds its shape and its level; the mean delay of its warp there, if the method aligns
curves; and the logarithm of its duration. Nothing here is learnt. Model files store the features of their
reference, so a change to them needs a new model format.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.curves.grid import Batch
from monitor.elastic.geometry import warp_values
from monitor.types import Floats, Integers

MOST_SEGMENTS = 32  # fine enough to place a change within 3% of the cycle, and noise still averages out
FEWEST_SEGMENTS = 4
SEGMENTS_IN_ALL = 128  # shared among the channels, which bounds the size of a model and of a drift state


class Parts(NamedTuple):
    values: Floats  # (channels, segments), in each channel's unit
    delays: Floats  # (channels, segments), as a share of the cycle; no segments if curves are not aligned
    log_duration: float


@dataclass(frozen=True)
class Layout:
    """Which feature is which, for curves of this size on the grid."""

    channels: int
    points: int

    @property
    def edges(self) -> Integers:
        """The first point of each segment, and one past the last."""
        segments = min(self.points, MOST_SEGMENTS, max(SEGMENTS_IN_ALL // self.channels, FEWEST_SEGMENTS))
        return np.arange(segments + 1) * self.points // segments

    def parts(self, features: Floats) -> Parts:
        """Of one curve's features, or of anything else that has one number for each."""
        count = self.channels * (len(self.edges) - 1)
        values, delays = features[:count], features[count:-1]
        return Parts(
            values.reshape(self.channels, -1),
            delays.reshape(self.channels, len(delays) // self.channels),
            float(features[-1]),
        )


def signed_features(batch: Batch, warps: Floats | None, aligned: Floats | None = None) -> Floats:
    """(n, features), from the warps (n, channels, points) that scoring found, if it found any.

    Give `aligned`, the values under those warps, where it is at hand. A curve's features do not depend on the
    others in its batch.
    """
    count, channels, points = batch.values.shape
    parts = [batch.values]
    if warps is not None:
        aligned = warp_values(batch.values, warps) if aligned is None else aligned
        parts = [aligned, warps - np.linspace(0, 1, points)]
    edges = Layout(channels, points).edges
    means = [np.add.reduceat(part, edges[:-1], axis=-1) / np.diff(edges) for part in parts]
    return np.column_stack([*(mean.reshape(count, -1) for mean in means), np.log(batch.duration)])
