"""Square-root slope functions (SRSFs), warping, and the elastic distances (the paper's section 2.1).

Every array has the samples of a uniform grid over [0, 1] along its last axis. As in the paper's own
computations, slopes are central differences and integrals follow the trapezoid rule. Each curve's result is
the same, to the last bit, whatever else is in its batch.
"""

import numpy as np
from numpy.typing import ArrayLike

from monitor.types import Floats

ROUNDING = 1e-12  # a difference this small beside its operands is rounding; the root would magnify it


def srsf(values: ArrayLike) -> Floats:
    """sign(f') sqrt(|f'|)."""
    curves = np.asarray(values, dtype=np.float64)
    step = _steps(curves)
    size = np.abs(step)
    size[size <= ROUNDING * np.abs(curves)] = 0
    return np.copysign(np.sqrt(size * (curves.shape[-1] - 1)), step)


def _steps(values: Floats) -> Floats:
    """np.gradient along the last axis, which takes longer to check its arguments than to do one curve."""
    steps = np.empty(values.shape)
    steps[..., 1:-1] = (values[..., 2:] - values[..., :-2]) / 2
    steps[..., 0], steps[..., -1] = values[..., 1] - values[..., 0], values[..., -1] - values[..., -2]
    return steps


def from_srsf(srsfs: Floats, start: float | Floats) -> Floats:
    """The curves with these SRSFs and these first values."""
    return np.asarray(start)[..., None] + running_integral(srsfs * np.abs(srsfs))


def warp_values(values: Floats, warps: Floats) -> Floats:
    """f o warp, for values and warps of one shape."""
    points = values.shape[-1]
    position = warps * (points - 1)
    before = np.minimum(position.astype(np.intp), points - 2)
    fraction = position - before
    before += np.arange(0, values.size, points).reshape(*values.shape[:-1], 1)
    first = values.take(before)
    return first + fraction * (values.take(before + 1) - first)


def warp_srsfs(srsfs: Floats, warps: Floats) -> Floats:
    """(q o warp) sqrt(warp'): the SRSFs of the warped curves."""
    return warp_values(srsfs, warps) * root_slope(warps)


def root_slope(warps: Floats) -> Floats:
    """sqrt(warp'), the SRSF of a warp: a point on the unit sphere."""
    return np.sqrt(_steps(warps) * (warps.shape[-1] - 1))


def distances(template_srsf: Floats, srsfs: Floats, warps: Floats) -> tuple[Floats, Floats]:
    """The amplitude and phase distances (n,) from the template, given the warps that `align` found.

    Amplitude is |template - (q o warp) sqrt(warp')|. Phase is arccos of the integral of sqrt(warp'), taken
    from the chord to the identity, which stays exact near zero.
    """
    roots = root_slope(warps)
    amplitude = norm(warp_values(srsfs, warps) * roots - template_srsf)
    phase = 2 * np.arcsin(norm(roots - 1) / 2)
    return np.where(amplitude > ROUNDING * norm(template_srsf), amplitude, 0), np.where(
        phase > ROUNDING, phase, 0
    )


def norm(functions: Floats) -> Floats:
    return np.sqrt(integral(functions * functions))


def integral(functions: Floats) -> Floats:
    ends = (functions[..., 0] + functions[..., -1]) / 2
    return (np.ascontiguousarray(functions).sum(axis=-1) - ends) / (functions.shape[-1] - 1)


def running_integral(functions: Floats) -> Floats:
    return (functions.cumsum(axis=-1) - (functions + functions[..., :1]) / 2) / (functions.shape[-1] - 1)
