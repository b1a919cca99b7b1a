"""What a method is: a nonconformity score, learnt from training curves alone.

Splitting, p-values, saving and leave-one-out are written once for all methods. A method is a frozen
dataclass whose fields are its `settings` and float arrays, which is all that a model file needs to know.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import msgspec
import numpy as np

from monitor.curves.grid import Batch
from monitor.types import Flags, Floats, Progress

Calibration = Literal["split", "cross"]

FOLDS = 10  # with fewer, a fold's model is so much weaker than the whole that too few curves are flagged


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What every method takes. A method with settings of its own subclasses this."""

    points: Annotated[int, msgspec.Meta(ge=3, le=4096)] | None = None
    smoothing: Annotated[float, msgspec.Meta(ge=0, le=1000)] = 0.0
    max_missing: Annotated[float, msgspec.Meta(ge=0, le=0.9)] = 0.1
    p_values: Literal["smoothed", "plain"] = "smoothed"
    max_step: Annotated[int, msgspec.Meta(ge=1, le=10)] = 7
    aligner: Literal["builtin", "fdasrsf"] = "builtin"
    calibration: Calibration = "split"


class Measures(NamedTuple):
    score: Floats  # (n,): higher is stranger
    distances: Floats  # (n, channels, components): the raw figures behind the score
    standing: Floats  # the same, on one scale: the largest names the cause and the channel
    warps: Floats | None = None  # (n, channels, points), from a method that aligns
    aligned: Floats | None = None  # the values under those warps, where they are at hand


@dataclass(frozen=True)
class Method(ABC):
    settings_type: ClassVar[type[Settings]] = Settings
    aligns: ClassVar[bool] = False  # whether scoring aligns, and so costs the square of the points
    most_training: ClassVar[int | None] = None  # further curves teach it nothing

    settings: Any

    @classmethod
    @abstractmethod
    def fit(cls, training: Batch, settings: Any, seed: int, progress: Progress) -> Self:
        """Raises MonitorError if these curves do not allow it."""

    @classmethod
    def cross_fit(
        cls, training: Batch, settings: Any, seed: int, progress: Progress
    ) -> tuple[Self, Measures]:
        """The fit on all these curves, and each one's measures by a fit without its fold."""
        method = cls.fit(training, settings, seed, progress)
        parts = [
            cls.fit(training[~fold], settings, seed, progress).measure(training[fold])
            for fold in folds(len(training))
        ]
        return method, method.measure(training)._replace(
            score=np.concatenate([part.score for part in parts]),
            distances=np.concatenate([part.distances for part in parts]),
        )

    def arrays(self) -> dict[str, Floats]:
        """What a model file stores, beside the settings and the components' names."""
        return arrays_of(self)

    @classmethod
    def from_arrays(cls, settings: Any, components: Sequence[str], arrays: Mapping[str, Any]) -> Self:
        return cls(settings, **arrays)

    @property
    def is_robust(self) -> bool:
        """Whether the fit leaves out the training curves that look bad."""
        return False

    @property
    @abstractmethod
    def components(self) -> tuple[str, ...]:
        """The names along the last axis of `Measures.distances`, each one of `causes.CAUSES`."""

    @abstractmethod
    def measure(self, batch: Batch) -> Measures:
        """Each curve's figures must not depend, to the last bit, on the others in the batch: use no BLAS."""

    def mean_shape(self) -> Floats | None:
        """The Karcher mean's SRSF (channels, points), if this method has worked it out."""
        return None

    def band(self, score: float) -> tuple[Floats, Floats] | None:
        """The edges (channels, points) between which a curve scores at most this, if there are such."""
        return None

    def departure(self, batch: Batch) -> tuple[Floats, Floats, Floats] | None:
        """If this method expects a course for each curve: how far the curves lie from it, plainly and in
        units of the usual distance, and their warps to `mean_shape`. Each is (n, channels, points)."""
        return None


def folds(count: int) -> list[Flags]:
    """Which of so many shuffled curves are in each fold. The folds are runs, in order."""
    fold = np.arange(count) * min(FOLDS, count) // count
    return [fold == number for number in range(fold[-1] + 1)]


def arrays_of(part: Any, prefix: str = "") -> dict[str, Floats]:
    """The arrays among a dataclass's fields, by name."""
    values = {prefix + field.name: getattr(part, field.name) for field in fields(part)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def under(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The entries whose names have this prefix, without it."""
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def channel_scales(values: Floats) -> Floats:
    """(channels,): a positive size in each channel's own unit, for values (n, channels, points)."""
    span, size = np.ptp(values, axis=(0, 2)), np.abs(values).max(axis=(0, 2))
    return np.where(span > 1e-12 * size, span, np.where(size > 0, size, 1))
