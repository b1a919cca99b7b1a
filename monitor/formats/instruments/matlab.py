"""MATLAB's .mat files: SciPy reads those up to version 7, and version 7.3 is HDF5.

A struct is a group, and each element of a struct array or a cell array is a group of its own.
"""

import io
import struct
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.instruments.datasets import read_tree
from monitor.formats.instruments.hdf5 import stored
from monitor.formats.instruments.tree import Dataset, Tree
from monitor.formats.options import Found, ReadOptions, check_unpacked

DEEPEST = 16
HEADER_BYTES = 128
COMPRESSED = 15  # the type of a variable that is a zlib stream


def read_matlab(content: bytes, options: ReadOptions) -> Found:
    tree = Tree()
    variables = _from_hdf5(content) if content.startswith(b"MATLAB 7") else _from_scipy(content)
    for name, value in variables.items():
        _add(tree, "", name, value)
    if not tree.datasets:
        raise MonitorError(
            "it holds no array of numbers. Tables, timetables and other objects cannot be read outside "
            "MATLAB; save arrays or structs, as table2struct(T, 'ToScalar', true) makes them"
        )
    return read_tree(tree, options)


def _add(tree: Tree, group: str, name: str, value: Any) -> None:
    """`value` is a dict for a struct, a list for several of those or for cells, text, or an array."""
    path = f"{group}/{name}".lstrip("/")
    if isinstance(value, list) and value and all(isinstance(each, str) for each in value):
        value = np.array(value)
    if isinstance(value, dict):
        for key, inner in value.items():
            _add(tree, path, key, inner)
    elif isinstance(value, list):
        for number, inner in enumerate(value, 1):
            if isinstance(inner, dict):
                _add(tree, path, str(number), inner)
            else:  # beside the cells of the same number in other variables, such as t{3} and force{3}
                _add(tree, f"{group}/{number}".lstrip("/"), name, inner)
    elif (array := np.squeeze(value)).dtype.kind in "biufU" and array.size:
        if array.ndim:
            tree.datasets.append(Dataset(group, name, array.shape, array.dtype.kind != "U", array.view))
        else:
            tree.settings.setdefault(group, {})[name] = array.item()


def _from_scipy(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    if content.startswith(b"MATLAB"):
        _check_size(content)
    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return {name: _simplified(value) for name, value in variables.items() if not name.startswith("__")}


def _simplified(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _simplified(inner) for name, inner in value.items()}
    if hasattr(value, "_fieldnames"):  # SciPy leaves the structs in a matrix of cells as they are
        return _simplified({name: inner for name, inner in vars(value).items() if name[0] != "_"})
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind == "O"):
        return [_simplified(inner) for inner in (value if isinstance(value, list) else value.ravel("F"))]
    return np.strings.rstrip(value) if isinstance(value, np.ndarray) and value.dtype.kind == "U" else value


def _check_size(content: bytes) -> None:
    """A compressed variable begins with its own size when unpacked, so that little need be inflated."""
    order = "<" if content[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
    at, total = HEADER_BYTES, 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind == COMPRESSED:
            start = zlib.decompressobj().decompress(content[at + 8 : at + 1000], 8)
            total += struct.unpack(f"{order}II", start)[1]
        at += 8 + size
    if at > len(content) + 8:
        raise MonitorError("it breaks off, as if it were still being written; save it again")
    check_unpacked(total)


def _from_hdf5(content: bytes) -> dict[str, Any]:
    import h5py

    unpacked = 0

    def convert(item: Any, depth: int) -> Any:
        nonlocal unpacked
        unpacked += 1000 + 8 * getattr(item, "size", 0)  # cells may refer to one array any number of times
        check_unpacked(unpacked)
        attributes = item.attrs
        if depth > DEEPEST or {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & set(attributes):
            return None
        if isinstance(item, h5py.Group):
            return _struct(item, lambda inner: convert(inner, depth + 1))
        values = stored(item).T  # MATLAB stores columns first
        if h5py.check_ref_dtype(item.dtype):
            cells = [convert(file[reference], depth + 1) for reference in values.ravel("F")]
            return cells[0] if len(cells) == 1 else cells
        if attributes.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)).rstrip() for row in np.atleast_2d(values)]).squeeze()[()]
        return values

    with h5py.File(io.BytesIO(content)) as file:
        return convert(file, 0)


def _struct(group: Any, convert: Callable[[Any], Any]) -> Any:
    """An array of structs is stored as one struct, whose fields are lists with no class of their own."""
    import h5py

    names = [n for n in group if n[0] != "#" and isinstance(group.get(n, getlink=True), h5py.HardLink)]
    fields = {name: convert(group[name]) for name in names}
    if fields and all(isinstance(fields[n], list) and "MATLAB_class" not in group[n].attrs for n in names):
        return [dict(zip(names, values, strict=True)) for values in zip(*fields.values(), strict=True)]
    return fields
