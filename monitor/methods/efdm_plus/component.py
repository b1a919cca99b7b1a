"""What a component is: one distance from the training curves.

A component is a frozen dataclass of float arrays, which a model file stores under the component's name. A
stored model must keep its scores, so a released component's `measure` never changes: a better distance is a
new component. To add one, write its class, list it in `method.COMPONENTS` and describe it in `causes.CAUSES`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple, Self

import numpy as np

from monitor.curves.grid import Batch
from monitor.elastic.geometry import warp_values
from monitor.methods.base import Settings
from monitor.methods.channels import align_channels
from monitor.types import Floats

ROUNDING = 1e-6  # of a distance's natural size: a smaller spread is none


@dataclass(frozen=True)
class AlignedCurves:
    """Curves on the grid, with each channel aligned to its template."""

    values: Floats  # (n, channels, points)
    lost: Floats  # as in `Batch`
    duration: Floats  # (n,)
    warps: Floats  # (n, channels, points)
    aligned: Floats  # the values under the warps
    amplitude: Floats  # (n, channels)
    phase: Floats  # (n, channels)

    @classmethod
    def of(cls, batch: Batch, template: Floats, settings: Settings) -> "AlignedCurves":
        warps, amplitude, phase = align_channels(template, batch.values, settings)
        aligned = warp_values(batch.values, warps)
        return cls(batch.values, batch.lost, batch.duration, warps, aligned, amplitude, phase)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: np.ndarray) -> "AlignedCurves":
        return AlignedCurves(**{field.name: getattr(self, field.name)[chosen] for field in fields(self)})


class Reading(NamedTuple):
    """What a component makes of some curves. The score uses the distance; the rest helps to name a cause."""

    distance: Floats  # (n, channels), or (n, 1) for a component of the whole curve
    departure: Floats | None = None  # (n, channels, ...): signed, from what the nearest training curves do
    relative: Floats | None = None  # the same, in units of the usual departure


class Component(ABC):
    name: ClassVar[str]
    weight: ClassVar[float]  # of its squared excess, in a new model; docs/accuracy.md shows what each earns
    per_channel: ClassVar[bool] = True

    @classmethod
    @abstractmethod
    def fit(cls, training: AlignedCurves) -> Self: ...

    @abstractmethod
    def measure(self, curves: AlignedCurves) -> Reading:
        """Each curve's reading must not depend, to the last bit, on the other curves."""

    @staticmethod
    @abstractmethod
    def least_spread(scales: Floats) -> Floats | float:
        """The smallest spread to assume of the distance, given each channel's size (channels,)."""


def centred(values: Floats) -> Floats:
    return values - values.sum(axis=-1, keepdims=True) / values.shape[-1]
