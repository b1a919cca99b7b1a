"""What a TDMS, HDF5 or MATLAB file holds: named arrays in groups, which are loaded only if they are used."""

import fnmatch
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from monitor.curves.samples import FEWEST_POINTS
from monitor.errors import MonitorError
from monitor.formats.options import check_unpacked
from monitor.formats.tables import names

LISTED = 30

Timing = tuple[float, float]
"""The start and the step of x."""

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

    def matches(self, name: str) -> bool:
        """Its name, its path with / or with MATLAB's dots, the end of that, or a pattern with *."""
        path, wanted = f"/{names.folded(self.path)}", names.folded(name).lstrip("/")
        if "*" in wanted:
            return fnmatch.fnmatchcase(path, "*/" + wanted.replace("[", "[[]"))
        if name.startswith("/"):
            return path == f"/{wanted}"
        without_unit = "/" not in self.name and names.bare(self.name) == wanted
        return without_unit or path.endswith((f"/{wanted}", f"/{wanted.replace('.', '/')}"))


@dataclass
class Tree:
    holds: Literal["series", "channels"] = "series"
    datasets: list[Dataset] = field(default_factory=list)
    settings: dict[str, Settings] = field(default_factory=dict)  # of each group
    _loaded: dict[Dataset, np.ndarray] = field(default_factory=dict)
    _size: int = 0

    def setting(self, group: str, wanted: Callable[[str], bool], own: Settings | None = None) -> Any:
        """The nearest value under such a name: an array's own, its group's, or one from further up."""
        steps = group.split("/")
        above = (self.settings.get("/".join(steps[:depth]), {}) for depth in range(len(steps), -1, -1))
        return next(
            (value for each in (own or {}, *above) for name, value in each.items() if wanted(name)), None
        )

    def load(self, dataset: Dataset) -> np.ndarray:
        if dataset not in self._loaded:
            self._size += 8 * math.prod(dataset.shape)
            check_unpacked(self._size)
            self._loaded[dataset] = dataset.load().reshape(dataset.shape)
        return self._loaded[dataset]

    def timing(self, dataset: Dataset) -> Timing | None:
        found = (
            self.setting(dataset.group, wanted, dataset.settings)
            for wanted in (names.is_start, names.is_step, names.is_rate)
        )
        start, step, rate = (value if isinstance(value, int | float) else 0 for value in found)
        step = step or (rate and 1 / rate)
        return (float(start), float(step)) if step and math.isfinite(start + step) else None

    def find(self, among: list[Dataset], name: str, role: str) -> list[Dataset]:
        """Those that the name matches, or else all in the group of that name."""
        found = (
            [each for each in among if each.group and each.path == name]
            or [each for each in among if each.matches(name)]
            or [each for each in among if names.folded(each.group) == names.folded(name.strip("/"))]
        )
        if not found:
            raise MonitorError(f"there is no array {name!r} for {role}. It holds {self.listing()}")
        return found

    def listing(self) -> str:
        listed = [
            f"{each.path[:100]} ({' x '.join(map(str, each.shape))})" for each in self.datasets[:LISTED]
        ]
        more = len(self.datasets) - LISTED
        return (", ".join(listed) or "nothing") + (f" and {more:,} more" if more > 0 else "")
