"""Telling a file's format, and handing it to its reader."""

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np

from monitor.curves.arrays import load_arrays, read_arrays
from monitor.curves.document import decode_curve
from monitor.curves.options import Found, ReadOptions
from monitor.errors import MonitorError


def read_file(path: Path, options: ReadOptions, advance: Callable[[float], None]) -> Found:
    try:
        content = path.read_bytes()
        if path.suffix in (".npy", ".npz"):
            found = read_arrays(load_arrays(content), options)
        elif path.suffix in (".json", ".jsonl"):
            found = Found([decode_curve(line, options.fields) for line in content.splitlines()], "one a line")
        else:
            found = read_arrays({"y": np.loadtxt(io.BytesIO(content), delimiter=",")}, options)
        if not found.curves:
            raise MonitorError("it holds no curves")
        return found
    except Exception as error:
        raise MonitorError(f"{path}: {error}") from None
