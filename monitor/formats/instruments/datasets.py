"""From a tree of named arrays, as TDMS, HDF5 and MATLAB files hold, to curves.

The arrays of one group are one curve's channels, or a matrix of curves. Groups that hold the same names are a
curve each. Anything else needs `y`, and the error lists what there is.
"""

import fnmatch
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import msgspec
import numpy as np

from monitor.curves.samples import FEWEST_POINTS
from monitor.errors import MonitorError
from monitor.formats.files.arrays import read_matrices
from monitor.formats.messages.timestamps import to_timestamp
from monitor.formats.options import Found, ReadOptions, check_unpacked, is_none, option
from monitor.formats.tables import names
from monitor.formats.tables.cutting import cut_table
from monitor.formats.tables.layouts import evidence
from monitor.formats.tables.table import table_of
from monitor.formats.tables.times import interpolated

LISTED = 30

Settings = dict[str, Any]
"""Single values: attributes, properties, and variables of one number or one line of text."""


@dataclass(eq=False)
class Dataset:
    group: str  # its path, with / between the steps; empty at the top
    name: str
    shape: tuple[int, ...]  # without axes of length one
    numeric: bool
    load: Callable[[], np.ndarray]
    settings: Settings = field(default_factory=dict)

    @property
    def path(self) -> str:
        return f"{self.group}/{self.name}" if self.group else self.name

    @property
    def could_be_samples(self) -> bool:
        return self.numeric and math.prod(self.shape) >= FEWEST_POINTS


@dataclass
class Tree:
    holds: Literal["series", "channels"] = "series"
    datasets: list[Dataset] = field(default_factory=list)
    settings: dict[str, Settings] = field(default_factory=dict)  # of each group
    unpacked: int = 0

    def setting(self, group: str, wanted: Callable[[str], bool], own: Settings | None = None) -> Any:
        """The nearest value under such a name: an array's own, its group's, or one from further up."""
        steps = group.split("/")
        above = (self.settings.get("/".join(steps[:depth]), {}) for depth in range(len(steps), -1, -1))
        return next(
            (value for each in (own or {}, *above) for name, value in each.items() if wanted(name)), None
        )

    def load(self, dataset: Dataset) -> np.ndarray:
        self.unpacked += 8 * math.prod(dataset.shape)
        check_unpacked(self.unpacked)
        return dataset.load().reshape(dataset.shape)


def read_tree(tree: Tree, options: ReadOptions) -> Found:
    by_group: dict[str, list[Dataset]] = {}
    for dataset in tree.datasets:
        by_group.setdefault(dataset.group, []).append(dataset)
    chosen = _choose(tree, by_group, options)
    shared = (
        [each for each in tree.datasets if not any(each in group for group in chosen.values())]
        if len(tree.datasets) < 500
        else by_group.get("", [])
    )
    readings = []
    for label, samples in chosen.items():
        try:
            readings.append(_read_group(tree, samples, by_group[samples[0].group], shared, options))
        except MonitorError as error:
            raise MonitorError(f"{label}: {error}" if label else str(error)) from None
        for number, curve in enumerate(readings[-1].curves, 1) if len(chosen) > 1 else ():
            name = (
                label.rpartition("/")[2]
                if len({each.rpartition("/")[0] for each in list(chosen)[:50]}) == 1
                else label
            )
            curve.id = curve.id or (name if len(readings[-1].curves) == 1 else f"{name}:{number}")
    found = readings[0]
    found.curves = [curve for reading in readings for curve in reading.curves]
    if len(chosen) > 1:
        found.form, found.id_is_guess = found.form.replace("file", "group"), False
    found.details.insert(0, f"holds: {_listing(tree)}")
    return found


def _choose(tree: Tree, by_group: dict[str, list[Dataset]], options: ReadOptions) -> dict[str, list[Dataset]]:
    """The arrays of samples, for each curve or matrix of curves."""
    usable = [each for each in tree.datasets if each.could_be_samples]
    wanted = [_matching(tree, usable, name, "y") for name in options.y_names]
    if wanted and all(len(found) == 1 for found in wanted):
        return {"": [found[0] for found in wanted]}
    aside = [str(name) for name in (options.x, options.id) if name is not None]
    samples = [each for found in wanted for each in found] if wanted else usable
    groups: dict[str, list[Dataset]] = {}
    for each in samples:
        if not any(_matches(each, name) for name in aside):
            groups.setdefault(each.group, []).append(each)
    if not wanted:  # a time axis that the groups share is no curve
        groups = {
            path: own for path, own in groups.items() if not all(names.is_axis(e.name) for e in own)
        } or groups
    if not groups:
        raise MonitorError(f"it holds no array of samples: {_listing(tree)}")
    if len({frozenset(each.name for each in own) for own in groups.values()}) > 1:
        if all(len(own) == 1 for own in groups.values()) and tree.holds == "series" and wanted:
            return groups
        raise _unclear(tree, "its groups hold different arrays", next(iter(groups.values())))
    if len(groups) > 1 and all(
        names.counts_channels(names.stem(path.rpartition("/")[2]) or "") for path in groups
    ):
        return {"": [each for own in groups.values() for each in own]}  # a scope's Channel 1, Channel 2
    return groups


def _read_group(
    tree: Tree, samples: list[Dataset], siblings: list[Dataset], shared: list[Dataset], options: ReadOptions
) -> Found:
    group = samples[0].group
    x = _beside(tree, options.x, "x", siblings, shared)
    if options.x is None:
        lengths = {length for each in samples for length in each.shape}
        axes = [
            e for e in (*siblings, *shared) if names.is_axis(e.name) and e.shape and e.shape[-1] in lengths
        ]
        x = next((e for e in axes if (e not in samples or not options.y) and _may_be_x(tree, e)), None)
    samples = [each for each in samples if each is not x] or samples
    x = None if x in samples else x
    named = tree.setting(group, lambda name: names.folded(name) == names.folded(str(options.id)))
    ids = None if named is not None else _beside(tree, options.id, "id", siblings, shared)
    distinct = len({each.name for each in samples}) == len(samples)
    arrays = {each.name if distinct else each.path: tree.load(each) for each in samples}
    timings = [_timing(tree, each) for each in samples] if x is None and not is_none(options.x) else [None]
    own = msgspec.structs.replace(
        options,
        x=x.name if x else "none" if is_none(options.x) else None,
        id=ids.name if ids else "none" if named is not None or is_none(options.id) else None,
        y=tuple(arrays)
        if options.y and not any("*" in name or name not in arrays for name in options.y_names)
        else None,
    )
    beside = {each.name: tree.load(each) for each in (x, ids) if each}
    if any(array.ndim > 1 for array in arrays.values()):
        texts = {each.name: tree.load(each) for each in siblings if not each.numeric and len(each.shape) == 1}
        own = msgspec.structs.replace(own, y=tuple(arrays) if options.y else None)
        found = read_matrices(texts | beside | arrays, own, timings[0])
    else:
        others = [e for e in siblings if e.shape == samples[0].shape and (not e.numeric or options.cycles)]
        beside |= {each.name: tree.load(each) for each in others if each.name not in arrays | beside}
        if options.cycles and options.y:
            own = msgspec.structs.replace(own, y=tuple(arrays))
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
        curve.id = curve.id if named is None else str(named).removesuffix(".0")
    return found


def _read_series(
    tree: Tree,
    samples: list[Dataset],
    arrays: dict[str, np.ndarray],
    beside: dict[str, np.ndarray],
    timings: Sequence[tuple[float, float] | None],
    options: ReadOptions,
) -> Found:
    """Arrays of one dimension, as the columns of a table."""
    lengths = {len(array) for array in (arrays | beside).values()}
    stems = {names.stem(name) for name in arrays}
    each_a_curve = options.layout == "columns" or (len(stems) == 1 and names.counts_curves(stems.pop() or ""))
    notes = []
    timing = timings[0]
    if each_a_curve and len(set(timings)) == 1:
        arrays = {
            name: np.r_[array, np.full(max(lengths) - len(array), np.nan)] for name, array in arrays.items()
        }
    elif None not in timings and (len(lengths) > 1 or len(set(timings)) > 1):  # several rates
        clocks = [
            timed[0] + timed[1] * np.arange(len(a))
            for timed, a in zip(timings, arrays.values(), strict=True)
            if timed
        ]
        finest = int(np.argmax([len(clock) for clock in clocks]))
        timing, beside = timings[finest], {}
        notes = [
            f"{name!r} interpolated" for name, timed in zip(arrays, timings, strict=True) if timed != timing
        ]
        arrays = {
            name: interpolated(repr(name), clock, array, clocks[finest])
            for (name, array), clock in zip(arrays.items(), clocks, strict=True)
        }
    if len({len(array) for array in (arrays | beside).values()}) > 1:
        raise _unclear(tree, "its arrays differ in length", samples)
    table = table_of(beside | arrays)
    table.holds, table.timing = tree.holds, timing or next(filter(None, timings), None)
    table.choices += notes
    return cut_table(table, options)


def _may_be_x(tree: Tree, dataset: Dataset) -> bool:
    """ "T" is as often a temperature as a time, and MATLAB's X is a matrix of curves."""
    if len(names.bare(dataset.name)) > 1:
        return True
    if not dataset.numeric or len(dataset.shape) > 1:
        return False
    values = dataset.load().ravel().astype(float) if dataset.shape[0] < 2**24 else np.arange(3.0)
    return evidence.rises(values) or (dataset.name.lower() == "x" and evidence.is_stroke(values))


def _timing(tree: Tree, dataset: Dataset) -> tuple[float, float] | None:
    start, step, rate = (
        value
        if isinstance(value := tree.setting(dataset.group, wanted, dataset.settings), int | float)
        else 0
        for wanted in (names.is_start, names.is_step, names.is_rate)
    )
    step = step or (rate and 1 / rate)
    return (float(start), float(step)) if step and math.isfinite(start + step) else None


def _beside(
    tree: Tree, name: str | int | None, role: str, siblings: list[Dataset], shared: list[Dataset]
) -> Dataset | None:
    """The array of this name in a curve's own group, or else the one that all curves share."""
    if name is None or is_none(name):
        return None
    own = [each for each in siblings if _matches(each, str(name))]
    found = own or _matching(tree, shared, str(name), role)
    if len(found) > 1:
        raise MonitorError(
            f"{name!r} lies in several places; give one of {', '.join(e.path for e in found[:8])}"
        )
    return found[0]


def _matching(tree: Tree, datasets: list[Dataset], name: str, role: str) -> list[Dataset]:
    found = [each for each in datasets if each.path == name and each.group] or [
        each for each in datasets if _matches(each, name)
    ]
    found = found or [each for each in datasets if names.folded(each.group) == names.folded(name.strip("/"))]
    if not found:
        raise MonitorError(f"there is no array {name!r} for {role}. It holds {_listing(tree)}")
    return found


def _matches(dataset: Dataset, name: str) -> bool:
    """By its name, its path with / or with MATLAB's dots, the end of that, or a pattern with *."""
    path, name = f"/{names.folded(dataset.path)}", f"/{names.folded(name).lstrip('/')}"
    if "*" in name:
        return fnmatch.fnmatchcase(path, "*" + name.replace("[", "[[]"))
    return path.endswith((name, name.replace(".", "/"))) or (
        "/" not in dataset.name and f"/{names.bare(dataset.name)}" == name
    )


def _listing(tree: Tree) -> str:
    listed = [f"{each.path[:100]} ({' x '.join(map(str, each.shape))})" for each in tree.datasets[:LISTED]]
    more = len(tree.datasets) - LISTED
    return (", ".join(listed) or "nothing") + (f" and {more:,} more" if more > 0 else "")


def _unclear(tree: Tree, why: str, samples: list[Dataset]) -> MonitorError:
    example = next((each for each in samples if not names.is_axis(each.name)), samples[0])
    return MonitorError(
        f"it is not clear what to read, as {why}: {_listing(tree)}. "
        f"Name the samples, as in {option('y', example.path)}"
    )
