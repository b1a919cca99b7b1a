"""Conformal anomaly detection for production curves.

The public API is what `__all__` lists here and in `monitor.elastic`. It is imported on first use, so that
the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from monitor.errors import CurveError, MonitorError

if TYPE_CHECKING:
    from monitor import elastic
    from monitor.conformal.explain import Explanation
    from monitor.conformal.leave_one_out import leave_one_out
    from monitor.conformal.model import Model, fit, load
    from monitor.conformal.result import Result
    from monitor.curves.curve import Curve
    from monitor.drift.detector import DriftDetector
    from monitor.formats.files.reading import read_curves

__all__ = [
    "Curve",
    "CurveError",
    "DriftDetector",
    "Explanation",
    "Model",
    "MonitorError",
    "Result",
    "elastic",
    "fit",
    "leave_one_out",
    "load",
    "read_curves",
]

_HOMES = {
    "Curve": "curves.curve",
    "DriftDetector": "drift.detector",
    "Explanation": "conformal.explain",
    "Model": "conformal.model",
    "Result": "conformal.result",
    "fit": "conformal.model",
    "leave_one_out": "conformal.leave_one_out",
    "load": "conformal.model",
    "read_curves": "formats.files.reading",
}


def __getattr__(name: str) -> Any:
    if name == "elastic":
        return importlib.import_module("monitor.elastic")
    if name in _HOMES:
        return getattr(importlib.import_module(f"monitor.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'monitor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
