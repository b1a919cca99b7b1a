"""Each model's counters and p-value histogram, and their text for a scrape.

These are three quarters of all series. prometheus_client spends 8 µs on writing each, which for 500 models
would take most of the time that a scrape may, so their lines are written here.
"""

import bisect
import itertools
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from monitor.conformal.verdicts import Verdict
from monitor.methods.causes import CAUSES
from monitor.service.loop_metrics import PREFIX

P_VALUES = (0.001, 0.01, 0.05, *(tenth / 10 for tenth in range(1, 11)))
_EDGES = (*map(str, P_VALUES), "+Inf")


@dataclass
class _Counts:
    buckets: list[int] = field(default_factory=lambda: [0] * len(_EDGES))
    p_value_sum: float = 0.0
    causes: Counter[str] = field(default_factory=Counter)


class ModelCounts:
    """One thread adds, and any may read."""

    def __init__(self) -> None:
        self._counts: dict[str, _Counts] = {}

    def add(self, verdict: Verdict) -> None:
        counts = self._counts.get(verdict.model) or self._counts.setdefault(verdict.model, _Counts())
        counts.buckets[bisect.bisect_left(P_VALUES, verdict.p_value)] += 1
        counts.p_value_sum += verdict.p_value
        if verdict.outlier:
            counts.causes[verdict.cause] += 1

    def keep_only(self, names: Collection[str]) -> None:
        self._counts = {name: counts for name, counts in self._counts.items() if name in names}

    def text(self, names: Collection[str], openmetrics: bool) -> bytes:
        """Every series of these models exists from the start, or increase() would miss its first event."""
        return "".join(self._lines(names, "" if openmetrics else "_total")).encode()

    def _lines(self, names: Collection[str], suffix: str) -> Iterator[str]:
        none = _Counts()
        models = {_label(name): self._counts.get(name, none) for name in names}
        yield _heading(f"curves_scored{suffix}", "counter", "Curves scored.")
        for model, counts in models.items():
            yield f"{PREFIX}curves_scored_total{{{model}}} {sum(counts.buckets)}.0\n"
        yield _heading(f"outliers{suffix}", "counter", "Curves flagged as outliers.")
        for model, counts in models.items():
            yield f"{PREFIX}outliers_total{{{model}}} {counts.causes.total()}.0\n"
        yield _heading(f"outlier_causes{suffix}", "counter", "Outliers, by what stood out most.")
        for (model, counts), cause in itertools.product(models.items(), CAUSES):
            yield f'{PREFIX}outlier_causes_total{{cause="{cause}",{model}}} {counts.causes.get(cause, 0)}.0\n'
        yield _heading(
            "p_value", "histogram", "The p-values: evenly spread while curves are like the reference."
        )
        for model, counts in models.items():
            totals = list(itertools.accumulate(counts.buckets))
            for edge, total in zip(_EDGES, totals, strict=True):
                yield f'{PREFIX}p_value_bucket{{le="{edge}",{model}}} {total}.0\n'
            yield f"{PREFIX}p_value_count{{{model}}} {totals[-1]}.0\n"
            yield f"{PREFIX}p_value_sum{{{model}}} {counts.p_value_sum!r}\n"


def _heading(name: str, kind: str, description: str) -> str:
    return f"# HELP {PREFIX}{name} {description}\n# TYPE {PREFIX}{name} {kind}\n"


def _label(model: str) -> str:
    """A model's name has no line break."""
    escaped = model.replace("\\", "\\\\").replace('"', '\\"')
    return f'model="{escaped}"'
