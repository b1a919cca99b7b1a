"""What a faithful reproduction must reach."""

from typing import NamedTuple

import numpy as np

from benchmarks.paper.tables import markdown, standard_error

FAR_SITES = {"MIA", "SFO"}


class Target(NamedTuple):
    what: str
    worst: float
    where: str
    limit: float

    @property
    def met(self):
        return self.worst <= self.limit


def targets(figures, published):
    """Those that `figures` has something for."""

    def mean(key):
        return np.mean(figures[key])

    def errors_off(key):
        return abs(mean(key) - 0.9) / standard_error(figures[key])

    def gap(key):
        return abs(mean(key) - published[key][0])

    def most_passed(key):
        return 1 - min(figures[key])

    def cells(table, method=None):
        return [key for key in figures if key[0].startswith(table) and method in (None, key[1])]

    narrow = cells("1 narrow", "EFDM")
    small = [key for key in narrow if key[2] == "n = 50"]
    far = [key for key in cells("temperatures") if key[1] != key[2] and FAR_SITES & set(key)]
    rules = [
        ("Every method's coverage: standard errors from 0.90", cells("1 standard"), errors_off, 3),
        ("EFDM: narrow outliers that pass at n = 50", small, mean, 0.10),
        ("EFDM: narrow outliers that pass at larger n", [k for k in narrow if k not in small], mean, 0.01),
        ("EFDM: double-peaked outliers that pass", cells("1 double-peaked", "EFDM"), mean, 0.01),
        ("EFDM: MCC off the paper's in experiment 2", cells("2 MCC", "EFDM"), gap, 0.05),
        ("EFDM: MCC off the paper's in experiment 3", cells("3 MCC", "EFDM"), gap, 0.08),
        ("Diodes: rate off the paper's", cells("diodes"), gap, 0.10),
        ("Miami or San Francisco and another site: years that pass in any split", far, most_passed, 0),
    ]
    found = []
    for what, keys, measure, limit in rules:
        if keys:
            worst = max(keys, key=measure)
            found.append(Target(what, measure(worst), "; ".join(worst[1:]), limit))
    return found


def summary(found):
    rows = [
        [t.what, f"{t.limit:g}", f"{t.worst:.3f}", t.where, "met" if t.met else "**missed**"] for t in found
    ]
    return f"## Targets\n\n{markdown(['', 'at most', 'worst cell', 'where', ''], rows)}"
