"""What the good curves look like, for explanations and pictures. It plays no part in any score."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.conformal.scorer import Scorer
from monitor.curves.samples import Samples
from monitor.elastic.geometry import warp_values
from monitor.methods.channels import align_channels, mean_shapes
from monitor.types import Floats, no_progress

MOST_CURVES = 200
MOST_CURVES_FOR_MEAN = 30
MOST_EXAMPLES = 100
BAND = (0.025, 0.5, 0.975)


@dataclass(frozen=True)
class ReferenceBands:
    template: Floats  # (channels, points): the Karcher mean's SRSF
    band: Floats  # (channels, 3, points): the low edge, the middle and the high edge of the curves
    aligned_band: Floats  # the same, once they are aligned
    examples: Floats  # (curves, channels, points)
    duration: Floats  # (): the median

    @classmethod
    def fit(cls, training: Sequence[Samples], scorer: Scorer) -> "ReferenceBands":
        batch, settings = scorer.grid.place(training[:MOST_CURVES]), scorer.method.settings
        template = scorer.method.mean_shape()
        if template is None:
            template = mean_shapes(batch.values[:MOST_CURVES_FOR_MEAN], settings, no_progress)
        warps, _, _ = align_channels(template, batch.values, settings)
        band, aligned_band = (
            np.quantile(values, BAND, axis=0).swapaxes(0, 1)
            for values in (batch.values + batch.lost, warp_values(batch.values + batch.lost, warps))
        )
        return cls(
            template, band, aligned_band, batch.values[:MOST_EXAMPLES], np.array(np.median(batch.duration))
        )
