"""Finding the warp that best matches each curve to a template."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from monitor.cores import in_parallel, shares
from monitor.elastic.kernel import fill_warps
from monitor.errors import MonitorError
from monitor.types import Floats

Aligner = Literal["builtin", "fdasrsf"]

MAX_STEP_LIMIT = 10


def align(
    template_srsf: ArrayLike, srsfs: ArrayLike, max_step: int = 7, *, aligner: Aligner = "builtin"
) -> Floats:
    """The warps (n, points), on [0, 1], that bring `srsfs` (n, points) nearest to the template (points,).

    All are sampled on one uniform grid. A warp's slope lies between 1 / max_step and max_step.
    """
    template = np.asarray(template_srsf, dtype=np.float64)
    curves = np.atleast_2d(np.asarray(srsfs, dtype=np.float64))
    if template.ndim != 1 or curves.shape[1:] != template.shape or template.size < 2:
        raise MonitorError(
            f"cannot align SRSFs of shape {curves.shape} to a template of shape {template.shape}; "
            "give (n, points) and (points,), with at least 2 points"
        )
    if not (np.isfinite(template).all() and np.isfinite(curves).all()):
        raise MonitorError("cannot align SRSFs that hold NaN or infinity; fill in the missing samples first")
    if not 1 <= max_step <= MAX_STEP_LIMIT:
        raise MonitorError(f"max_step is {max_step}; choose from 1 to {MAX_STEP_LIMIT}")

    warps = np.empty(curves.shape)
    fill = _fill_with_fdasrsf if aligner == "fdasrsf" else fill_warps

    def fill_piece(piece: slice) -> None:
        scaled = unit_norm(np.concatenate([template[None], curves[piece]]))
        fill(scaled[0], scaled[1:], max_step, warps[piece])

    list(in_parallel(fill_piece, shares(*curves.shape)))
    return warps


def unit_norm(srsfs: Floats) -> Floats:
    """Scaled so that each, interpolated linearly, has unit norm in sample steps. Zero stays zero."""
    peak = np.abs(srsfs).max(axis=-1, keepdims=True)
    scaled = srsfs / np.where(peak > 0, peak, 1)
    before, after = scaled[..., :-1], scaled[..., 1:]
    energy = (before * (before + after) + after * after).sum(axis=-1, keepdims=True) / 3
    return np.ascontiguousarray(scaled / np.sqrt(np.where(peak > 0, energy, 1)))


def _fill_with_fdasrsf(template: Floats, srsfs: Floats, max_step: int, warps: Floats) -> None:
    try:
        from fdasrsf.utility_functions import optimum_reparam
    except ImportError:
        raise MonitorError(
            "aligner: fdasrsf needs that package; install curve-monitor with its [fdasrsf] extra"
        ) from None
    grid = np.linspace(0, 1, len(template))
    for index, srsf in enumerate(srsfs):
        flat = not (template.any() and srsf.any())  # fdasrsf would divide by the zero norm
        warps[index] = grid if flat else optimum_reparam(template, grid, srsf, grid_dim=max_step)
