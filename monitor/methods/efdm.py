"""EFDM, the method of Adams, Berman, Michalenko and Tucker (their section 3).

A curve's amplitude, phase and, if weighted, translation distances from the training curves' Karcher mean are
each scaled by (d - min) / (max - min) over the training curves. The score is their weighted mean.

Two cases that the paper leaves open: several channels count equally, and a distance with no spread in
training is given a tiny one, so that any real deviation in it counts heavily.
"""

import math
from dataclasses import dataclass
from typing import Self

import msgspec
import numpy as np

from monitor.curves.grid import Batch
from monitor.errors import suggest
from monitor.methods.base import Measures, Method, Settings, channel_scales
from monitor.methods.channels import align_channels, mean_shapes
from monitor.types import Floats, Progress

COMPONENTS = ("amplitude", "phase", "translation")
LEAST_SPREAD = 1e-6  # as a share of each distance's natural size


class EfdmSettings(Settings, frozen=True):
    weights: dict[str, float] = msgspec.field(default_factory=lambda: {"amplitude": 1.0, "phase": 1.0})

    def __post_init__(self) -> None:
        for name in self.weights.keys() - COMPONENTS:
            raise ValueError(f"weights has no part {name!r}; {suggest(name, COMPONENTS)}")
        total = sum(self.weights.values())
        if not 0 < total < math.inf or min(self.weights.values()) < 0:
            raise ValueError(f"weights is {self.weights}; give numbers of 0 or more, at least one above 0")


@dataclass(frozen=True)
class Efdm(Method):
    settings_type = EfdmSettings
    aligns = True

    settings: EfdmSettings
    template: Floats  # (channels, points): the Karcher mean's SRSF
    start: Floats  # (channels,): the Karcher mean's first value
    least: Floats  # (channels, 3): each distance's minimum in training
    spread: Floats  # (channels, 3): its maximum less its minimum

    @classmethod
    def fit(cls, training: Batch, settings: EfdmSettings, seed: int, progress: Progress) -> Self:
        template = mean_shapes(training.values, settings, progress)
        start = training.values[:, :, 0].mean(axis=0)
        _, distances = _distances(training.values, template, start, settings)
        scales = channel_scales(training.values)
        natural = np.column_stack([np.sqrt(scales), np.ones_like(scales), scales])
        spread = np.maximum(np.ptp(distances, axis=0), LEAST_SPREAD * natural)
        return cls(settings, template, start, distances.min(axis=0), spread)

    @property
    def components(self) -> tuple[str, ...]:
        return COMPONENTS if self.settings.weights.get("translation") else COMPONENTS[:2]

    def measure(self, batch: Batch) -> Measures:
        weights = np.array([self.settings.weights.get(name, 0) for name in self.components])
        warps, distances = _distances(batch.values, self.template, self.start, self.settings)
        scaled = ((distances - self.least) / self.spread)[..., : len(weights)] * (weights / weights.sum())
        score = scaled.sum(axis=2).mean(axis=1)
        return Measures(score, distances[..., : len(weights)], np.where(weights > 0, scaled, -np.inf), warps)

    def mean_shape(self) -> Floats:
        return self.template


def _distances(values: Floats, template: Floats, start: Floats, settings: Settings) -> tuple[Floats, Floats]:
    """The warps, and the distances (n, channels, 3)."""
    warps, amplitude, phase = align_channels(template, values, settings)
    return warps, np.stack([amplitude, phase, np.abs(values[:, :, 0] - start)], axis=-1)
