"""EFDM's two distances, joined by others that see what they cannot. docs/method.md explains each.

Every distance is turned into its *excess*: (d - median) / (95th percentile - median) over the training
curves, or zero if that is negative. For this, each training curve is measured by components that were fitted
without it. A component's excesses in several channels are joined by their Euclidean norm, which is scaled in
the same way, so that many channels do not outvote the duration. The score is the weighted Euclidean norm
over the components.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from monitor.curves.grid import Batch
from monitor.errors import MonitorError
from monitor.methods import suspects
from monitor.methods.base import (
    Calibration,
    Measures,
    Method,
    Settings,
    arrays_of,
    channel_scales,
    folds,
    under,
)
from monitor.methods.channels import mean_shapes
from monitor.methods.efdm_plus.attribution import contributions
from monitor.methods.efdm_plus.component import AlignedCurves, Component, Reading
from monitor.methods.efdm_plus.duration import Duration
from monitor.methods.efdm_plus.elastic_distances import Amplitude, Phase
from monitor.methods.efdm_plus.level import Level
from monitor.methods.efdm_plus.local import Local
from monitor.methods.efdm_plus.neighbour import Neighbour
from monitor.methods.efdm_plus.texture import Texture
from monitor.methods.efdm_plus.timing import Timing
from monitor.types import Flags, Floats, Progress

COMPONENTS: tuple[type[Component], ...] = (
    Amplitude,
    Phase,
    Timing,
    Local,
    Neighbour,
    Level,
    Duration,
    Texture,
)

MOST_KEPT = 400  # training curves, which bounds the model's size and the time to score
MOST_FOR_MEAN = 50  # the template's search is most of a fit's time, and more curves hardly move it
WILD = 5  # times the range of nine curves in ten: one such curve would outweigh many in the template
LEAST_JOINT_SPREAD = 0.5  # about what one channel's excesses have
ROUGH_CURVES = 25  # so few seldom hold the five like curves behind which a bad one could hide
ROUGH_FITS = 4


class EfdmPlusSettings(Settings, frozen=True):
    calibration: Calibration = "cross"
    robust: bool = True


@dataclass(frozen=True)
class EfdmPlus(Method):
    settings_type = EfdmPlusSettings
    aligns = True
    most_training = MOST_KEPT

    settings: EfdmPlusSettings
    template: Floats  # (channels, points): the Karcher mean's SRSF
    parts: tuple[Component, ...]
    weights: Floats  # (components,)
    scaling: Floats  # (2, channels, components): each distance's median and spread
    joint_scaling: Floats  # (2, components): the same, once the channels are joined

    @classmethod
    def fit(cls, training: Batch, settings: EfdmPlusSettings, seed: int, progress: Progress) -> Self:
        return cls.cross_fit(training[:MOST_KEPT], settings, seed, progress)[0]

    @classmethod
    def cross_fit(
        cls, training: Batch, settings: EfdmPlusSettings, seed: int, progress: Progress
    ) -> tuple[Self, Measures]:
        """The curves are aligned once, to one template. All that follows is fitted anew for each fold."""
        template = mean_shapes(_for_mean(training.values), settings, progress)
        curves = AlignedCurves.of(training, template, settings)

        @functools.cache
        def fitted_on(packed: bytes) -> tuple[Any, Measures]:
            trusted = np.frombuffer(packed, bool)
            readings = _held_out_readings(curves, trusted)
            method = cls._scaled(settings, template, curves[trusted], _distances(readings)[trusted])
            return method, method.joined(readings, curves)

        def rough_scores(trusted: Flags) -> Floats:
            distances = _distances(_readings(_fitted(curves[trusted]), curves))
            return cls._scaled(settings, template, curves[trusted], distances).score(distances)

        trusted = np.ones(len(curves), bool)
        if settings.robust and len(curves) >= suspects.FEWEST_CURVES:
            group = np.arange(len(curves)) // ROUGH_CURVES
            rough = np.mean([rough_scores(group == fit) for fit in range(min(ROUGH_FITS, group[-1]))], axis=0)
            trusted = suspects.search(lambda flags: fitted_on(flags.tobytes())[1].score, rough)
        return fitted_on(trusted.tobytes())

    @classmethod
    def _scaled(
        cls, settings: EfdmPlusSettings, template: Floats, training: AlignedCurves, distances: Floats
    ) -> Self:
        scales = channel_scales(training.values)
        least = np.column_stack(
            [np.broadcast_to(kind.least_spread(scales), len(scales)) for kind in COMPONENTS]
        )
        scaling = _scaling(distances, least)
        return cls(
            settings,
            template=template,
            parts=_fitted(training),
            weights=np.array([kind.weight for kind in COMPONENTS], dtype=float),
            scaling=scaling,
            joint_scaling=_scaling(_norm(_excess(distances, scaling)), LEAST_JOINT_SPREAD),
        )

    def arrays(self) -> dict[str, Floats]:
        named = (arrays_of(part, f"{part.name}.") for part in self.parts)
        return arrays_of(self) | {key: array for arrays in named for key, array in arrays.items()}

    @classmethod
    def from_arrays(cls, settings: Any, components: Sequence[str], arrays: Mapping[str, Any]) -> Self:
        kinds = {kind.name: kind for kind in COMPONENTS}
        for name in set(components) - kinds.keys():
            raise MonitorError(
                f"the model has a component {name!r:.80} of a later release; upgrade curve-monitor"
            )
        parts = tuple(kinds[name](**under(f"{name}.", arrays)) for name in components)
        return cls(settings, parts=parts, **{key: array for key, array in arrays.items() if "." not in key})

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(part.name for part in self.parts)

    @property
    def is_robust(self) -> bool:
        return self.settings.robust

    def measure(self, batch: Batch) -> Measures:
        curves = AlignedCurves.of(batch, self.template, self.settings)
        return self.joined(_readings(self.parts, curves), curves)

    def joined(self, readings: Mapping[str, Reading], curves: AlignedCurves) -> Measures:
        distances = _distances(readings)
        excess, joint = self.excesses(distances)
        standing = contributions(readings, excess, joint)
        return Measures(
            _norm(joint * np.sqrt(self.weights)), distances, standing, curves.warps, curves.aligned
        )

    def score(self, distances: Floats) -> Floats:
        return _norm(self.excesses(distances)[1] * np.sqrt(self.weights))

    def excesses(self, distances: Floats) -> tuple[Floats, Floats]:
        """In each channel (n, channels, components), and with the channels joined (n, components)."""
        excess = _excess(distances, self.scaling)
        if excess.shape[1] == 1:
            return excess, excess[:, 0]
        per_channel = [part.per_channel for part in self.parts]
        return excess, np.where(per_channel, _excess(_norm(excess), self.joint_scaling), excess[:, 0])

    def mean_shape(self) -> Floats:
        return self.template

    def departure(self, batch: Batch) -> tuple[Floats, Floats, Floats]:
        local = self.parts[self.components.index(Local.name)]
        curves = AlignedCurves.of(batch, self.template, self.settings)
        _, plain, relative = local.measure(curves)
        assert plain is not None and relative is not None
        return plain, relative, curves.warps


def _for_mean(values: Floats) -> Floats:
    ranges = np.ptp(values, axis=-1)
    usual = np.quantile(ranges, 0.9, axis=0)
    wildness = (ranges > WILD * usual).sum(axis=1)
    return values[wildness == wildness.min()][:MOST_FOR_MEAN]


def _fitted(training: AlignedCurves) -> tuple[Component, ...]:
    return tuple(kind.fit(training) for kind in COMPONENTS)


def _readings(parts: Sequence[Component], curves: AlignedCurves) -> dict[str, Reading]:
    return {part.name: part.measure(curves) for part in parts}


def _held_out_readings(curves: AlignedCurves, trusted: Flags) -> dict[str, Reading]:
    """Of every curve, by components fitted on the trusted curves outside its fold."""
    by_fold = [_readings(_fitted(curves[trusted & ~fold]), curves[fold]) for fold in folds(len(curves))]

    def in_order(pieces: Sequence[Any]) -> Floats | None:
        return None if pieces[0] is None else np.concatenate(pieces)

    return {
        name: Reading._make(map(in_order, zip(*(readings[name] for readings in by_fold), strict=True)))
        for name in by_fold[0]
    }


def _distances(readings: Mapping[str, Reading]) -> Floats:
    """(n, channels, components)"""
    distances = np.empty((*readings["amplitude"].distance.shape, len(readings)))
    for index, reading in enumerate(readings.values()):
        distances[..., index] = reading.distance
    return distances


def _scaling(distances: Floats, least_spread: Floats | float) -> Floats:
    """The standard deviation steps in where over 95% of the distances are alike."""
    median, high = np.quantile(distances, [0.5, 0.95], axis=0)
    return np.array([median, np.maximum(np.maximum(high - median, distances.std(axis=0)), least_spread)])


def _excess(distances: Floats, scaling: Floats) -> Floats:
    median, spread = scaling
    return np.maximum((distances - median) / spread, 0)


def _norm(values: Floats) -> Floats:
    return np.hypot.reduce(values, axis=1)
