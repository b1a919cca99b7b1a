"""The Curve type: one part's samples, as they were measured."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import CurveError, MonitorError
from monitor.types import Floats


class Curve:
    """One part's samples.

    `y` is given as (points,), (channels, points) or a mapping from channel name to samples, and is kept
    as (channels, points), with NaN for a missing sample. `x` is (points,), or None for evenly spaced
    samples. Channels given no names are called "y", or "y1", "y2", ... when there are several.
    """

    __slots__ = ("channels", "id", "machine", "meta", "model", "timestamp", "x", "y")

    def __init__(
        self,
        y: ArrayLike | Mapping[str, ArrayLike],
        x: ArrayLike | None = None,
        *,
        id: str | None = None,
        channels: Sequence[str] | None = None,
        model: str | None = None,
        timestamp: str | None = None,
        meta: Mapping[str, Any] | None = None,
        machine: str | None = None,
    ) -> None:
        samples: Any = y
        if isinstance(y, Mapping):
            channels, samples = list(y), list(y.values())
        self.y: Floats = np.atleast_2d(_numbers(samples, "y"))
        self.x: Floats | None = None if x is None else _numbers(x, "x")
        self.channels = default_channels(len(self.y)) if channels is None else tuple(channels)
        self.id = id
        self.model = model
        self.timestamp = timestamp
        self.meta = meta
        self.machine = machine
        if self.y.ndim != 2:
            raise CurveError(f"y has shape {self.y.shape}; give (points,) or (channels, points)")
        if self.x is not None and self.x.shape != self.y.shape[1:]:
            raise CurveError(f"x has {self.x.size} values and y has {self.y.shape[1]}; give one x a sample")
        if not len(set(self.channels)) == len(self.channels) == len(self.y):
            raise CurveError(
                f"y has {len(self.y)} channels, named {list(self.channels)}; give each a name of its own"
            )

    def __repr__(self) -> str:
        return f"Curve(id={self.id!r}, channels={self.channels}, points={self.y.shape[1]})"


Curves = Iterable[Curve | ArrayLike] | Floats
"""An array (n, points) or (n, channels, points), or a list of Curves or arrays of any lengths."""


def default_channels(count: int) -> tuple[str, ...]:
    """The names of channels that were given none."""
    return ("y",) if count == 1 else tuple(f"y{number}" for number in range(1, count + 1))


def as_curves(curves: Curves) -> list[Curve]:
    """Whatever the Python API takes for `curves`, as a list of Curve."""
    if isinstance(curves, str | bytes | Mapping) or not isinstance(curves, Iterable):
        raise MonitorError(
            f"curves is a {type(curves).__name__}; give an array or a list of curves "
            "(one curve as [curve], a file through read_curves)"
        )
    converted = []
    for index, curve in enumerate(np.asarray(curves) if hasattr(curves, "__array__") else curves):
        if np.isscalar(curve):
            raise MonitorError(f"curve {index} is the single value {curve!s}; give one curve as [curve]")
        try:
            converted.append(curve if isinstance(curve, Curve) else Curve(curve))
        except CurveError as error:
            raise CurveError(f"curve {index}: {error}", error.reason) from None
    return converted


def _numbers(samples: Any, name: str) -> Floats:
    try:
        return np.asarray(samples, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise CurveError(f"{name} must be numbers, as many in every channel ({error})") from None
