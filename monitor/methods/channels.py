"""The elastic steps, channel by channel: each channel has a template and a warp of its own."""

import numpy as np

from monitor import elastic
from monitor.methods.base import Settings
from monitor.types import Floats, Progress


def mean_shapes(values: Floats, settings: Settings, progress: Progress) -> Floats:
    """(channels, points): the SRSFs of the Karcher means of values (n, channels, points)."""
    channels = values.shape[1]

    def mean_shape(channel: int) -> Floats:
        return elastic.karcher_mean(
            elastic.srsf(values[:, channel]),
            settings.max_step,
            aligner=settings.aligner,
            progress=lambda stage, done, total: progress(stage, channel * total + done, channels * total),
        )

    return np.array([mean_shape(channel) for channel in range(channels)])


def align_channels(templates: Floats, values: Floats, settings: Settings) -> tuple[Floats, Floats, Floats]:
    """The warps (n, channels, points), and the amplitude and phase distances (n, channels)."""
    warps = np.empty(values.shape)
    amplitude, phase = np.empty((2, *values.shape[:2]))
    for channel, template in enumerate(templates):
        srsfs = elastic.srsf(values[:, channel])
        warps[:, channel] = found = elastic.align(
            template, srsfs, settings.max_step, aligner=settings.aligner
        )
        amplitude[:, channel], phase[:, channel] = elastic.distances(template, srsfs, found)
    return warps, amplitude, phase
