"""NumPy's files: an array with one curve a row (.npy), or that with x, ids and the like beside it (.npz)."""

import io
from typing import Any

import msgspec
import numpy as np

from monitor.curves.curve import Curve
from monitor.errors import MonitorError, suggest
from monitor.formats.options import LAYOUTS, Found, ReadOptions, is_none, option
from monitor.formats.tables.cutting import cut_table
from monitor.formats.tables.layouts import evidence
from monitor.formats.tables.layouts.choice import MANY
from monitor.formats.tables.table import Table

Arrays = dict[str, np.ndarray]

USUAL_NAMES = {
    "y": ("values", "curves", "y", "data"),
    "x": ("x", "grid", "time", "t"),
    "id": ("id", "ids", "names"),
}


def load_arrays(content: bytes) -> Arrays:
    """Never unpickles, which could run code."""
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"y": loaded}
        with loaded:
            return {name: np.asarray(loaded[name]) for name in loaded.files}
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise MonitorError(
            "it holds Python objects, which are not safe to load; save arrays of numbers, padded with NaN"
        ) from None


def read_matrices(arrays: Arrays, options: ReadOptions, timing: tuple[float, float] | None = None) -> Found:
    """One tall matrix on its own is a table. `timing` is x's start and step, if no array holds it."""
    values, *others = arrays.values()
    if not others and values.ndim == 2 and values.dtype.kind in "iuf" and values.size:
        values = values.astype(np.float64, copy=False)
        names_columns = any(name not in arrays for name in options.names)
        tall = len(values) > values.shape[1] and (
            values.shape[1] < 3 or "down" in evidence.directions(values)
        )
        if names_columns or options.layout in ("long", "single") or (tall and options.layout is None):
            kinds = "".join(" " if empty else "n" for empty in np.ravel(np.isnan(values).all(axis=0)))
            table = Table(values, kinds, np.arange(1, len(values) + 1), timing=timing, line_word="row")
            return cut_table(table, options if names_columns else msgspec.structs.replace(options, y=None))
    found = read_arrays(arrays, options)
    for curve in found.curves if timing else ():
        if timing and curve.x is None:
            curve.x = timing[0] + timing[1] * np.arange(curve.y.shape[1])
    return found


def read_arrays(arrays: Arrays, options: ReadOptions) -> Found:
    """Curves from arrays that are (points,), (n, points) or (n, channels, points)."""
    x_name, id_name = (_choose(arrays, role, getattr(options, role)) for role in ("x", "id"))
    y_names, picked = _y_names(arrays, options, x_name)
    x_name = None if x_name in y_names else x_name
    first = arrays[y_names[0]]
    if x_name and first.ndim == 2 and arrays[x_name].shape == first.shape[:1] != first.shape[1:]:
        if options.layout == "single":
            arrays = arrays | {name: arrays[name].T[None] for name in y_names}
        elif options.layout is None:  # as MATLAB has them
            if first.shape[1] < MANY and len(y_names) == 1:
                raise MonitorError(
                    f"it is not clear what the {first.shape[1]} columns of {y_names[0]} are; give "
                    f"{option('layout', 'columns')} if each is a curve, or {option('layout', 'single')} if "
                    "they are one curve's channels"
                )
            _, runs = evidence.directions(_numbers(arrays, y_names[0], options))
            if first.shape[1] < MANY or runs != "across":  # or else x may give each curve's time
                options = msgspec.structs.replace(options, layout="columns")
    parts = [_numbers(arrays, name, options) for name in y_names]
    if len({part.shape for part in parts}) > 1 or parts[0].ndim > (3 if len(parts) == 1 else 2):
        shapes = ", ".join(f"{name} is {arrays[name].shape}" for name in y_names)
        raise MonitorError(f"{shapes}; give (curves, points) or (curves, channels, points)")
    single = parts[0].ndim < 2
    values = parts[0] if parts[0].ndim == 3 else np.stack([np.atleast_2d(part) for part in parts], axis=1)
    count, _, points = values.shape

    channels = None
    if "channels" in arrays and len(parts) == 1:
        channels = [_text(name) for name in arrays["channels"].ravel()]
    elif len(parts) > 1 or (single and y_names[0] not in (*USUAL_NAMES["y"], "arr_0")):
        channels = y_names
    if picked:
        names = list(channels or ())
        values, channels = values[:, [names.index(name) for name in picked]], picked

    x = None if x_name is None else _numbers(arrays, x_name, options)
    if x is not None and x.shape not in ((points,), (count, points)):
        raise MonitorError(
            f"{x_name} is {x.shape}, but there are {count} curves of {points} points; give "
            f"{option('layout', 'columns')} if each column is a curve, or else {option('x', 'none')}"
        )
    ids = None if id_name is None else arrays[id_name].ravel()
    if ids is not None and len(ids) != count:
        raise MonitorError(
            f"{id_name} has {len(ids)} entries for {count} curves; give {option('id', 'none')}"
        )
    beside = {
        name: array
        for name, array in arrays.items()
        if array.shape == (count,) and array.dtype.kind in "biufUS"
        if name not in (*y_names, x_name, id_name, "channels")
    }

    machines = arrays.get("machine", np.empty(0)).ravel()
    curves = []
    for index, y in enumerate(values):
        end = np.flatnonzero(~np.isnan(y).all(axis=0)).max(initial=-1) + 1
        curves.append(
            Curve(
                y[:, :end],
                None if x is None else (x if x.ndim == 1 else x[index])[:end],
                id=None if ids is None else _text(ids[index]),
                channels=channels,
                machine=_text(machines[index]) or None if len(machines) == count else None,
                meta={name: _plain(array[index]) for name, array in beside.items()} or None,
            )
        )
    layout = (
        "single"
        if single or (count, options.layout) == (1, "single")
        else "columns"
        if options.layout == "columns"
        else "rows"
    )
    details = [f"array {name}: {array.shape}, {array.dtype}" for name, array in arrays.items()]
    return Found(curves, LAYOUTS[layout], [f"x from {x_name!r}"] if x_name else [], details)


def _choose(arrays: Arrays, role: str, given: str | int | None) -> str | None:
    if is_none(given):
        return None
    known = {name.strip().lower(): name for name in arrays}
    if given is None:
        return next((known[name] for name in USUAL_NAMES[role] if name in known), None)
    name = given if given in arrays else known.get(str(given).strip().lower())
    if name is None:
        raise MonitorError(f"there is no array {given!r} for {role}; {suggest(str(given), arrays)}")
    return str(name)


def _y_names(arrays: Arrays, options: ReadOptions, x_name: str | None) -> tuple[list[str], list[str]]:
    """The arrays that hold the samples, and the channels to pick from them, if not all."""
    wanted = options.y_names
    channels = [_text(name) for name in arrays["channels"].ravel()] if "channels" in arrays else []
    if wanted and not set(wanted) <= set(channels):
        return [str(_choose(arrays, "y", name)) for name in wanted], []
    numeric = [name for name, array in arrays.items() if array.dtype.kind in "iuf" and array.ndim]
    deepest = max((arrays[name].ndim for name in numeric), default=0)
    candidates = [name for name in numeric if arrays[name].ndim == deepest]
    candidates = [name for name in candidates if name != x_name] or candidates  # X and its labels, y
    usual = _choose({name: arrays[name] for name in candidates}, "y", None)
    if usual is None and len(candidates) != 1:
        listed = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise MonitorError(
            f"it is not clear which array holds the curves: {listed}; name it, as in "
            f"{option('y', candidates[0] if candidates else 'NAME')}"
        )
    return [usual or candidates[0]], wanted


def _numbers(arrays: Arrays, name: str, options: ReadOptions) -> np.ndarray:
    array = arrays[name]
    if array.dtype.kind == "M" and array.ndim:
        array = (array - array[..., :1]) / np.timedelta64(1, "s")
    if array.dtype.kind not in "biuf":
        raise MonitorError(f"{name} holds {array.dtype} values; give real numbers")
    return (array.T if options.layout == "columns" else array).astype(np.float64, copy=False)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _plain(value: Any) -> Any:
    if isinstance(value, str | bytes):
        return _text(value)
    return value.item() if np.isfinite(value) else None
