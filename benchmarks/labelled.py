"""The public labelled data sets, from the folder that CURVE_MONITOR_DATA names."""

import functools
import os
import sys
from pathlib import Path

import numpy as np

from monitor import Curve

SETS = ("diode_iv", "ecg5000", "etch_lam", "hydraulic", "screw_torque", "sewing", "wafer_cmu")
ARCHIVE = (
    *("CBF", "ChlorineConcentration", "DistalPhalanxOutlineCorrect", "ECGFiveDays", "GunPointAgeSpan"),
    *("MoteStrain", "PowerCons", "SonyAIBORobotSurface1", "Strawberry"),
)
GROUPS = {"labelled": SETS, "archive": ARCHIVE}


def data_folder():
    folder = Path(os.environ.get("CURVE_MONITOR_DATA", "not set"))
    if not folder.is_dir():
        sys.exit("Skipped: set CURVE_MONITOR_DATA to the folder of public data sets (docs/development.md).")
    return folder


@functools.cache
def good_and_bad(name):
    """Two lists of Curve, each curve at its own length."""
    with np.load(data_folder() / ("archive" if name in ARCHIVE else "labelled") / f"{name}.npz") as stored:
        values, grid, labels = stored["values"], stored["grid"], stored["label"]
        channels = stored["channels"].tolist() if "channels" in stored else None
    curves = [], []
    for y, x, label in zip(values, np.broadcast_to(grid, (len(values), grid.shape[-1])), labels, strict=True):
        length = np.isfinite(np.atleast_2d(y)[0]).sum()
        curves[label].append(Curve(y[..., :length], x[:length], channels=channels))
    return curves
