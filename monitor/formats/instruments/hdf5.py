"""HDF5: groups of datasets, with attributes. Nothing that lies in another file is followed."""

import functools
import io
import math
from typing import Any

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.files.sources import natural_order
from monitor.formats.instruments.datasets import read_tree
from monitor.formats.instruments.tree import Dataset, Settings, Tree
from monitor.formats.options import Found, ReadOptions, check_unpacked


def read_hdf5(content: bytes, options: ReadOptions) -> Found:
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        tree = Tree(settings={"": _attributes(file)})
        items: list[tuple[str, Any]] = []
        file.visititems(lambda path, item: items.append((path, item)))  # by hard links alone
        for path, item in sorted(items, key=lambda pair: natural_order(pair[0])):
            if isinstance(item, h5py.Group):
                tree.settings.setdefault(path, {}).update(_attributes(item))
            elif isinstance(item, h5py.Dataset) and item.size:
                _add(tree, path, item)
        return read_tree(tree, options)


def stored(dataset: Any, column: str | None = None) -> np.ndarray:
    """All of a dataset, or one column of a table, with bytes as text."""
    if dataset.external or dataset.is_virtual:
        raise MonitorError(f"the values of {dataset.name} lie in another file; copy them into this one")
    check_unpacked(dataset.dtype.itemsize * max(dataset.size, math.prod(dataset.chunks or ())))
    return _readable(np.asarray(dataset[column or ()]))


def _add(tree: Tree, path: str, item: Any) -> None:
    columns = [(path, column, item.dtype[column]) for column in item.dtype.names or ()]
    for group, name, dtype in columns or [(*path.rpartition("/")[::2], item.dtype)]:
        load = functools.partial(stored, item, name if columns else None)
        shape = tuple(length for length in (*item.shape, *dtype.shape) if length != 1)
        if dtype.base.kind not in "biufSO":
            continue
        if not shape and (dtype.kind != "O" or _is_text(dtype)):
            tree.settings.setdefault(group, {})[name] = load().item()
        elif dtype.kind == "O" and not _is_text(dtype):  # rows of their own lengths
            check_unpacked(200 * item.size)
            for number, row in enumerate(load().ravel(), 1):
                if isinstance(row, np.ndarray) and row.dtype.kind in "iuf":
                    tree.datasets.append(
                        Dataset(f"{group}/{number}".lstrip("/"), name, row.shape, True, row.view)
                    )
        elif shape:
            tree.datasets.append(
                Dataset(group, name, shape, dtype.base.kind in "biuf", load, _attributes(item))
            )


def _is_text(dtype: np.dtype[Any]) -> bool:
    import h5py

    return h5py.check_string_dtype(dtype) is not None


def _readable(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "SO" and values.size and isinstance(values.flat[0], bytes):
        return np.array([each.decode(errors="replace") for each in values.flat]).reshape(values.shape)
    return values


def _attributes(item: Any) -> Settings:
    settings = {}
    for name in item.attrs:
        try:
            value = _readable(np.asarray(item.attrs[name]))
        except (OSError, TypeError):  # a type that NumPy lacks
            continue
        if value.size == 1 and value.dtype.kind in "iufU":
            settings[name] = value.item()
    return settings
