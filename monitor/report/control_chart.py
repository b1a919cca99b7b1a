"""P-values in the order of production, on a log scale with the strangest at the top."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.report.plot import Axis, Tick

DEPTH = 2  # the scale ends at most this many powers of ten beyond the limit


class Point(NamedTuple):
    p_value: float
    outlier: bool
    name: str = ""
    link: str | None = None
    opened: bool = False


@dataclass(frozen=True)
class ControlChart:
    usual: list[tuple[float, float]]
    outliers: list[tuple[float, float, Point]]
    threshold: float
    limit: float  # where the threshold is drawn
    changes: list[float]  # where another model took over
    y_ticks: list[Tick]


def control_chart(points: Sequence[Point], threshold: float, changes: Sequence[int] = ()) -> ControlChart:
    """`changes` are the indices of the first points of new models."""
    p_values = np.array([point.p_value for point in points])
    drawn = max(threshold, 1e-12) if threshold > 0 else max(p_values.min(initial=1), 1e-12)
    decades = math.ceil(-math.log10(max(p_values.min(initial=drawn / 2), drawn / 10**DEPTH)))
    across, upward = Axis(-1, len(points)), Axis(-1.06 * decades, 0.05 * decades)
    x = across.place(np.arange(len(points), dtype=float)).round(2).tolist()
    y = upward.place(np.log10(np.maximum(p_values, 10.0**-decades))).round(1).tolist()
    placed = list(zip(x, y, points, strict=True))
    return ControlChart(
        usual=list(dict.fromkeys((x, y) for x, y, point in placed if not point.outlier)),
        outliers=[(x, y, point) for x, y, point in placed if point.outlier],
        threshold=threshold,
        limit=float(upward.place(math.log10(drawn))),
        changes=[float(across.place(index - 0.5)) for index in changes],
        y_ticks=[
            (float(upward.place(-power)), f"{10.0**-power:g}")
            for power in range(0, decades + 1, 1 + decades // 6)
        ],
    )
