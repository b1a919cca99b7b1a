"""Writing curves in forms that are read back with no options."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from monitor.curves.curve import Curve
from monitor.errors import MonitorError
from monitor.formats.messages.document import encode_curve
from monitor.storage import write_atomically

FORMULA_STARTS = tuple("=+-@\t\r\n\uff1d\uff0b\uff0d\uff20")


def safe_cell(text: str) -> str:
    """Text that a spreadsheet shows as it is, and never runs as a formula. Not for numbers."""
    return f"'{text}" if text.startswith(FORMULA_STARTS) or text.lstrip().startswith(FORMULA_STARTS) else text


def write_curves(path: str | Path, curves: Sequence[Curve]) -> None:
    """JSON Lines keeps everything; .csv (in long form) and .npz keep ids, machines, x and the channels."""
    path = Path(path)
    check_name(path)
    writer = _WRITERS[path.suffix.lower()]
    if writer is not _json_lines and len({(curve.channels, curve.x is None) for curve in curves}) != 1:
        raise MonitorError(f"{path} needs curves that all have the same channels, and x or none; use .jsonl")
    write_atomically(path, writer(curves))


def check_name(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise MonitorError(f"cannot write curves to {path}; end the name in .jsonl, .csv or .npz")


def _json_lines(curves: Sequence[Curve]) -> bytes:
    return b"".join(encode_curve(curve) + b"\n" for curve in curves)


def _ids(curves: Sequence[Curve]) -> list[str]:
    return [curve.id or str(number) for number, curve in enumerate(curves, 1)]


def _long_form(curves: Sequence[Curve]) -> bytes:
    ids = _ids(curves)
    if len(set(ids)) < len(ids):
        raise MonitorError("some curves share an id, and would run together in a .csv file; use .jsonl")
    text = io.StringIO()
    writer = csv.writer(text)
    named = any(curve.machine for curve in curves)
    writer.writerow(
        [
            "id",
            *["machine"] * named,
            *([] if curves[0].x is None else ["x"]),
            *map(safe_cell, curves[0].channels),
        ]
    )
    for name, curve in zip(map(safe_cell, ids), curves, strict=True):
        columns = curve.y if curve.x is None else np.vstack([curve.x, curve.y])
        writer.writerows(
            [name, *[safe_cell(curve.machine or "")] * named, *row] for row in columns.T.tolist()
        )
    return text.getvalue().encode()


def _arrays(curves: Sequence[Curve]) -> bytes:
    channels = curves[0].channels
    values = np.full((len(curves), len(channels), max(curve.y.shape[1] for curve in curves)), np.nan)
    x = np.full(values[:, 0].shape, np.nan)
    for index, curve in enumerate(curves):
        values[index, :, : curve.y.shape[1]] = curve.y
        x[index, : curve.y.shape[1]] = curve.x
    arrays: dict[str, Any] = {"y": values, "id": _ids(curves), "channels": channels}
    if curves[0].x is not None:
        arrays["x"] = x
    if any(curve.machine for curve in curves):
        arrays["machine"] = [curve.machine or "" for curve in curves]
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()


_WRITERS = {".jsonl": _json_lines, ".csv": _long_form, ".npz": _arrays}
