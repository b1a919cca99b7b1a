"""Conformal anomaly detection for production curves.

The public API is what `__all__` lists here and in `monitor.elastic`. It is imported on first use, so that
the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from monitor.errors import CurveError, MonitorError

if TYPE_CHECKING:
    from monitor import elastic
    from monitor.curves.curve import Curve
    from monitor.curves.reading import read_curves
    from monitor.detect.drift import DriftDetector
    from monitor.detect.explain import Explanation
    from monitor.detect.leave_one_out import leave_one_out
    from monitor.detect.model import Model, fit, load
    from monitor.detect.result import Result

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
    "DriftDetector": "detect.drift",
    "Explanation": "detect.explain",
    "Model": "detect.model",
    "Result": "detect.result",
    "fit": "detect.model",
    "leave_one_out": "detect.leave_one_out",
    "load": "detect.model",
    "read_curves": "curves.reading",
}


def __getattr__(name: str) -> Any:
    if name == "elastic":
        return importlib.import_module("monitor.elastic")
    if name in _HOMES:
        return getattr(importlib.import_module(f"monitor.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'monitor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
