"""EFDM's two distances, joined by five that see what they cannot. docs/method.md explains each.

Every distance is turned into its *excess*: (d - median) / (95th percentile - median) over the training
curves, or zero if that is negative. A training curve is never its own neighbour. A component's excesses in
several channels are joined by their Euclidean norm, which is scaled in the same way, so that many channels
do not outvote the duration. The score is the Euclidean norm over the components.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from monitor.curves.grid import Batch, smooth
from monitor.elastic.geometry import warp_values
from monitor.methods.base import Measures, Method, Settings, channel_scales
from monitor.methods.channels import align_channels, mean_shapes
from monitor.methods.neighbours import mean_of, nearest, unwarped_departure
from monitor.types import Floats, Progress

COMPONENTS = ("amplitude", "phase", "timing", "local", "neighbour", "level", "duration")
AMPLITUDE, PHASE, TIMING, LOCAL, NEIGHBOUR, LEVEL, DURATION = range(len(COMPONENTS))
WEIGHTS = np.array([1, 1, 1, 1, 2, 1, 1])  # of the squares
LEAST_SPREAD = np.array(
    [1e-6, 1e-6, 1e-6, 1e-2, 1e-6, 1e-2, 2e-2]
)  # as shares of each distance's natural size

MOST_KEPT = 400  # training curves, which bounds the model's size and the time to score
MOST_FOR_MEAN = 100
NEIGHBOURS = 5
SEGMENTS = 24  # curves are compared by their means over this many stretches, which averages noise away
CLEAR = 3  # an excess that is plainly no chance


class _Views(NamedTuple):
    """Each (n, channels, size), or (n, 1, size) for what a curve has once. Neighbours are found in each."""

    outlines: Floats
    aligned_outlines: Floats
    warp_outlines: Floats
    levels: Floats
    durations: Floats


class _Comparison(NamedTuple):
    distances: Floats  # (n, channels, components)
    departure: Floats  # (n, channels, points): from the nearest training curves
    relative_departure: Floats  # the same, in units of the usual one
    outline_departure: Floats  # (n, channels, segments): from the nearest training curves, unaligned
    level_shift: Floats  # (n, channels): from the training curves of the nearest levels


@dataclass(frozen=True)
class EfdmPlus(Method):
    aligns = True

    settings: Settings
    template: Floats  # (channels, points): the Karcher mean's SRSF
    level_spread: Floats  # (channels,)
    whitening: Floats  # (channels, channels): makes the levels uncorrelated
    means: Floats  # (kept, channels): the training curves' levels
    shapes: Floats  # (kept, channels, points): the training curves, aligned, less their mean
    outlines: Floats  # these five are the training curves' _Views, with the curves along the last axis
    aligned_outlines: Floats
    warp_outlines: Floats
    levels: Floats
    durations: Floats
    local_spread: Floats  # (channels, points)
    scaling: Floats  # (2, channels, components): each distance's median and spread
    joint_scaling: Floats  # (2, components): the same, once the channels are joined

    @classmethod
    def fit(cls, training: Batch, settings: Settings, seed: int, progress: Progress) -> Self:
        kept = training[:MOST_KEPT]  # the split has shuffled them
        scales = channel_scales(kept.values)
        template = mean_shapes(kept.values[:MOST_FOR_MEAN], settings, progress)
        elastic = align_channels(template, kept.values, settings)
        aligned = warp_values(kept.values, elastic[0])
        shapes = aligned - aligned.mean(axis=-1, keepdims=True)

        means = kept.values.mean(axis=-1)
        level_spread = np.hypot(means.std(axis=0), 1e-4 * scales)
        standard = (means - means.mean(axis=0)) / level_spread
        variances, axes = np.linalg.eigh(standard.T @ standard / len(kept))
        whitening = axes / np.sqrt(variances + 1e-3 * len(scales)) / level_spread[:, None]

        views = _views(kept, elastic[0], aligned, whitening)
        known = _Views(*(np.ascontiguousarray(np.moveaxis(view, 0, -1)) for view in views))
        _, similar = nearest(views.aligned_outlines, known.aligned_outlines, _neighbours(len(kept)), True)
        spread = smooth(np.sqrt(np.mean((shapes - mean_of(shapes, similar)) ** 2, axis=0)), 1)
        spread += 0.3 * spread.mean(axis=-1, keepdims=True) + 1e-6 * scales[:, None]

        unset = np.empty(0)
        unscaled = cls(
            settings, template, level_spread, whitening, means, shapes, *known, spread, unset, unset
        )
        distances = unscaled._compare(kept, elastic, are_known=True).distances
        natural = np.ones(distances.shape[1:])
        natural[:, AMPLITUDE], natural[:, NEIGHBOUR] = np.sqrt(scales), scales
        scaling = _scaling(distances, LEAST_SPREAD * natural)
        joint_scaling = _scaling(_norm(_excess(distances, scaling), axis=1), 0.5)
        return replace(unscaled, scaling=scaling, joint_scaling=joint_scaling)

    @property
    def components(self) -> tuple[str, ...]:
        return COMPONENTS

    def measure(self, batch: Batch) -> Measures:
        elastic = align_channels(self.template, batch.values, self.settings)
        compared = self._compare(batch, elastic)
        excess, joint = self.excesses(compared.distances)
        score = _norm(joint * np.sqrt(WEIGHTS), axis=1)
        return Measures(score, compared.distances, self._claims(compared, excess, joint), elastic[0])

    def excesses(self, distances: Floats) -> tuple[Floats, Floats]:
        """In each channel (n, channels, components), and with the channels joined (n, components)."""
        excess = _excess(distances, self.scaling)
        joint = excess[:, 0].copy()  # level and duration are the whole curve's already
        if excess.shape[1] > 1:
            joint[:, :LEVEL] = _excess(_norm(excess, axis=1), self.joint_scaling)[:, :LEVEL]
        return excess, joint

    def mean_shape(self) -> Floats:
        return self.template

    def departure(self, batch: Batch) -> tuple[Floats, Floats]:
        compared = self._compare(batch, align_channels(self.template, batch.values, self.settings))
        return compared.departure, compared.relative_departure

    def _compare(
        self, batch: Batch, elastic: tuple[Floats, Floats, Floats], are_known: bool = False
    ) -> _Comparison:
        warps, amplitude, phase = elastic
        aligned = warp_values(batch.values, warps)
        views, count = _views(batch, warps, aligned, self.whitening), _neighbours(len(self.shapes))
        neighbour, alike = nearest(views.outlines, self.outlines, count, are_known)
        timing, _ = nearest(views.warp_outlines, self.warp_outlines, count, are_known)
        level, level_like = nearest(views.levels, self.levels, count, are_known)
        duration, _ = nearest(views.durations, self.durations, max(count, len(self.shapes) // 10), are_known)
        _, similar = nearest(views.aligned_outlines, self.aligned_outlines, count, are_known)

        expected = mean_of(self.shapes, similar) + aligned.mean(axis=-1, keepdims=True)
        departure, relative = unwarped_departure(
            batch.values + batch.lost, warps, expected, self.local_spread
        )
        parts = np.broadcast_arrays(
            amplitude, phase, timing, np.abs(relative).max(axis=-1), neighbour, level, duration
        )
        level_shift = batch.values.mean(axis=-1) - self.means[level_like[:, 0]].mean(axis=1)
        unaligned = views.outlines - mean_of(np.moveaxis(self.outlines, -1, 0).copy(), alike)
        return _Comparison(np.stack(parts, axis=-1), departure, relative, unaligned, level_shift)

    def _claims(self, compared: _Comparison, excess: Floats, joint: Floats) -> Floats:
        """Who is named as the cause. One fault moves several distances; the root of it gets their claims."""
        share = excess.copy()  # of each channel in its component
        share[..., LEVEL] = np.abs(compared.level_shift) / self.level_spread
        claims = joint[:, None] * share / np.maximum(share.max(axis=1, keepdims=True), 1e-300)

        def hand_over(source: int, root: int, where: np.ndarray | bool) -> None:
            claims[..., root] = np.where(where, claims[..., [root, source]].max(axis=-1), claims[..., root])
            claims[..., source] = np.where(where, -1, claims[..., source])

        hand_over(TIMING, PHASE, True)
        # A bump on a slope bends the warp too. Unlike a delay, it is narrow and outlasts the alignment.
        hand_over(PHASE, LOCAL, (claims[..., LOCAL] > CLEAR) & _is_narrow(compared.outline_departure))
        is_local = (claims[..., LOCAL] > 1) & _is_narrow(compared.relative_departure)
        is_offset = np.abs(compared.level_shift) > compared.distances[..., NEIGHBOUR]
        hand_over(LEVEL, NEIGHBOUR, ~is_offset & (claims[..., NEIGHBOUR] > 1))
        hand_over(NEIGHBOUR, PHASE, claims[..., PHASE] > claims[..., [AMPLITUDE, LOCAL]].max(axis=-1))
        hand_over(AMPLITUDE, LOCAL, is_local)
        hand_over(NEIGHBOUR, LOCAL, is_local)
        claims[joint[:, DURATION] > CLEAR, 0, DURATION] = (
            np.inf
        )  # stretching it to the grid distorts all else
        return claims


def _is_narrow(departure: Floats) -> np.ndarray:
    size = np.abs(departure)
    return (size > size.max(axis=-1, keepdims=True) / 3).mean(axis=-1) < 0.2


def _neighbours(kept: int) -> int:
    return min(NEIGHBOURS, max(kept // 4, 1))


def _views(batch: Batch, warps: Floats, aligned: Floats, whitening: Floats) -> _Views:
    levels = (batch.values.mean(axis=-1)[:, None] * np.ascontiguousarray(whitening.T)).sum(axis=-1)
    return _Views(
        _outline(batch.values - batch.values.mean(axis=-1, keepdims=True)),
        _outline(aligned - aligned.mean(axis=-1, keepdims=True)),
        _outline(warps),
        levels[:, None],
        np.log(batch.duration)[:, None, None],
    )


def _outline(values: Floats) -> Floats:
    """The means of equal stretches, scaled so that the distance between outlines is a root mean square."""
    points = values.shape[-1]
    edges = np.linspace(0, points, min(SEGMENTS, points) + 1).astype(int)
    return np.add.reduceat(values, edges[:-1], axis=-1) / (np.diff(edges) * np.sqrt(len(edges) - 1))


def _scaling(distances: Floats, least_spread: Floats | float) -> Floats:
    """The standard deviation steps in where over 95% of the distances are alike."""
    median, high = np.quantile(distances, [0.5, 0.95], axis=0)
    return np.array([median, np.maximum(np.maximum(high - median, distances.std(axis=0)), least_spread)])


def _excess(distances: Floats, scaling: Floats) -> Floats:
    return np.maximum((distances - scaling[0]) / scaling[1], 0)


def _norm(values: Floats, axis: int) -> Floats:
    return np.hypot.reduce(values, axis=axis)
