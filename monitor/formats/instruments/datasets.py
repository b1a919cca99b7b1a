"""From a tree of named arrays, as TDMS, HDF5 and MATLAB files hold, to curves.

The arrays of one group are one curve's channels, or a matrix of curves. Groups that hold the same names are a
curve each. Anything else needs `y`, and the error lists what there is.
"""

import itertools
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from monitor.errors import MonitorError
from monitor.formats.files.arrays import read_matrices
from monitor.formats.instruments.tree import Dataset, Timing, Tree
from monitor.formats.messages.timestamps import to_timestamp
from monitor.formats.options import Found, ReadOptions, is_none, joined, option
from monitor.formats.tables import names
from monitor.formats.tables.cutting import cut_table
from monitor.formats.tables.layouts import evidence
from monitor.formats.tables.table import table_of
from monitor.formats.tables.times import interpolated


def read_tree(tree: Tree, options: ReadOptions) -> Found:
    by_group: dict[str, list[Dataset]] = {}
    for dataset in tree.datasets:
        by_group.setdefault(dataset.group, []).append(dataset)
    chosen = _choose(tree, options)
    own_groups = {samples[0].group for samples in chosen.values()}
    shared = [each for each in tree.datasets if each.group not in own_groups]
    alike = len({label.rpartition("/")[0] for label in chosen}) == 1
    readings = []
    for label, samples in chosen.items():
        try:
            readings.append(_read_group(tree, samples, by_group[samples[0].group], shared, options))
        except MonitorError as error:
            raise MonitorError(f"{label}: {error}" if label else str(error)) from None
        name, curves = label.rpartition("/")[2] if alike else label, readings[-1].curves
        for number, curve in enumerate(curves, 1) if len(chosen) > 1 and not name.isdigit() else ():
            curve.id = curve.id or (name if len(curves) == 1 else f"{name}:{number}")
    found = joined(readings)
    if len(chosen) > 1:
        found.form, found.id_is_guess = found.form.replace("file", "group"), False
    found.details.insert(0, f"holds: {tree.listing()}")
    return found


def _choose(tree: Tree, options: ReadOptions) -> dict[str, list[Dataset]]:
    """The arrays of samples, for each curve or matrix of curves."""
    usable = [each for each in tree.datasets if each.could_be_samples]
    wanted = [tree.find(usable, name, "y") for name in options.y_names]
    if wanted and all(len(found) == 1 for found in wanted):
        return {"": [found[0] for found in wanted]}
    aside = [str(name) for name in (options.x, options.id) if name is not None]
    groups: dict[str, list[Dataset]] = {}
    for each in dict.fromkeys(itertools.chain(*wanted) if wanted else usable):
        if not any(map(each.matches, aside)):
            groups.setdefault(each.group, []).append(each)
    if not wanted:  # a time axis that the groups share is no curve
        measured = {path: own for path, own in groups.items() if not all(names.is_axis(e.name) for e in own)}
        groups = measured or groups
    if not groups:
        raise MonitorError(f"it holds no array of samples: {tree.listing()}")
    first, *others = groups.values()
    if others and all(names.counts_channels(names.stem(path.rpartition("/")[2]) or "") for path in groups):
        tree.holds = "channels"
        return {"": [each for own in groups.values() for each in own]}  # a scope's Channel 1, Channel 2
    stem = _shared_stem(each.name for each in first)
    if not others and len(first) > 1 and stem is not None and all(len(each.shape) > 1 for each in first):
        return groups if names.counts_channels(stem) else {each.path: [each] for each in first}
    if len({frozenset(each.name for each in own) for own in groups.values()}) > 1:
        raise _unclear(tree, "its groups hold different arrays", first)
    return groups


def _read_group(
    tree: Tree, samples: list[Dataset], siblings: list[Dataset], shared: list[Dataset], options: ReadOptions
) -> Found:
    group = samples[0].group
    x = _beside(tree, options.x, "x", siblings, shared)
    if options.x is None:
        lengths = {length for each in samples for length in each.shape}
        axes = (e for e in (*siblings, *shared) if names.is_axis(e.name) and e.shape[-1] in lengths)
        x = next(
            (e for e in axes if [e] != samples and not (e in samples and options.y) and _is_x(tree, e)), None
        )
    samples = [each for each in samples if each is not x]
    part = tree.setting(group, lambda name: names.folded(name) == names.folded(str(options.id)))
    ids = None if part is not None else _beside(tree, options.id, "id", siblings, shared)
    distinct = len({each.name for each in samples}) == len(samples)
    arrays = {each.name if distinct else each.path: tree.load(each) for each in samples}
    beside = {each.name: tree.load(each) for each in (x, ids) if each}
    timings = [tree.timing(each) for each in samples] if x is None and not is_none(options.x) else [None]
    own = msgspec.structs.replace(
        options,
        x=x.name if x else "none" if is_none(options.x) else None,
        id=ids.name if ids else "none" if part is not None or is_none(options.id) else None,
        y=tuple(arrays) if len(arrays) == len(options.y_names) else None,
    )
    if any(array.ndim > 1 for array in arrays.values()):
        texts = {e.name: tree.load(e) for e in siblings if not e.numeric and len(e.shape) == 1}
        found = read_matrices(texts | beside | arrays, own, timings[0])
    else:
        others = [e for e in siblings if e.shape == samples[0].shape and e.name not in arrays | beside]
        beside |= {
            each.name: tree.load(each) for each in others if not each.numeric or (options.cycles and own.y)
        }
        found = _read_series(tree, samples, arrays, beside, timings, own)
    machine, began = (
        tree.setting(group, wanted, samples[0].settings)
        for wanted in (names.is_machine, lambda name: name in ("wf_start_time", "timestamp"))
    )
    for curve in found.curves:
        curve.machine = curve.machine or (None if machine is None else str(machine))
    if len(found.curves) == 1:
        curve = found.curves[0]
        curve.timestamp = curve.timestamp or (to_timestamp(began) if isinstance(began, str) else None)
        curve.id = curve.id if part is None else str(part).removesuffix(".0")
    return found


def _read_series(
    tree: Tree,
    samples: list[Dataset],
    arrays: dict[str, np.ndarray],
    beside: dict[str, np.ndarray],
    timings: Sequence[Timing | None],
    options: ReadOptions,
) -> Found:
    """Arrays of one dimension, as the columns of a table."""
    lengths, stem = {len(array) for array in (arrays | beside).values()}, _shared_stem(arrays)
    timed = {name: timing for name, timing in zip(arrays, timings, strict=False) if timing}
    timing, notes = timings[0], []
    if len(set(timings)) == 1 and (options.layout == "columns" or names.counts_curves(stem or "")):
        arrays = {name: np.r_[y, np.full(max(lengths) - len(y), np.nan)] for name, y in arrays.items()}
    elif len(timed) == len(arrays) and (len(lengths) > 1 or len(set(timings)) > 1):  # several rates
        xs = {name: start + step * np.arange(len(arrays[name])) for name, (start, step) in timed.items()}
        longest = max(xs, key=lambda name: len(xs[name]))
        timing, beside = timed[longest], {}
        notes = [f"{name!r} interpolated" for name in timed if timed[name] != timing]
        arrays = {name: interpolated(repr(name), xs[name], y, xs[longest]) for name, y in arrays.items()}
    if len({len(array) for array in (arrays | beside).values()}) > 1:
        why = f"its arrays differ in length (give {option('layout', 'columns')} if each is a curve)"
        raise _unclear(tree, why, samples)
    table = table_of(beside | arrays)
    table.holds, table.timing, table.choices = tree.holds, timing or next(filter(None, timings), None), notes
    return cut_table(table, options)


def _shared_stem(given: Iterable[str]) -> str | None:
    stems = set(map(names.stem, given))
    return stems.pop() if len(stems) == 1 else None


def _is_x(tree: Tree, dataset: Dataset) -> bool:
    """By its name, but T is as often a temperature as a time, and X a matrix of curves."""
    if len(names.bare(dataset.name)) > 1:
        return True
    if not dataset.numeric or len(dataset.shape) > 1:
        return False
    values = tree.load(dataset).astype(float)
    return evidence.rises(values) or (dataset.name.lower() == "x" and evidence.is_stroke(values))


def _beside(
    tree: Tree, name: str | int | None, role: str, siblings: list[Dataset], shared: list[Dataset]
) -> Dataset | None:
    """The array of this name in a curve's own group, or else the one that all curves share."""
    if name is None or is_none(name):
        return None
    found = [each for each in siblings if each.matches(str(name))] or tree.find(shared, str(name), role)
    if len(found) > 1:
        paths = ", ".join(each.path for each in found[:8])
        raise MonitorError(f"{name!r} lies in several places; give one of {paths}")
    return found[0]


def _unclear(tree: Tree, why: str, samples: list[Dataset]) -> MonitorError:
    example = next((each for each in samples if not names.is_axis(each.name)), samples[0])
    return MonitorError(
        f"it is not clear what to read, as {why}. It holds {tree.listing()}. "
        f"Name the samples, as in {option('y', example.path)}"
    )
