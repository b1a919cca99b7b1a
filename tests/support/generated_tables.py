"""Tables of every layout, with and without headers, made from curves that are known."""

import itertools
import re
import warnings

import numpy as np

from monitor import MonitorError, read_curves


def family(rng, count, points):
    """Curves of one process: of some shape, noise and scale, perhaps drifting, perhaps in whole numbers."""
    t = np.linspace(0, 1, points) + rng.normal(0, 0.02, (count, 1))
    shape = [
        np.exp(-(((t - 0.5) / 0.12) ** 2)),
        t**2,
        np.sin(rng.uniform(5, 25) * t),
        np.exp(-4 * t),
        1 / (1 + np.exp(-30 * (t - 0.3))),
    ][rng.integers(5)]
    values = shape * rng.normal(1, 0.05, (count, 1)) + rng.normal(0, rng.choice([0.002, 0.02, 0.1]), t.shape)
    values += np.linspace(0, rng.choice([0, 0, 0.5, 3, 10]), count)[:, None] + rng.choice([0, 0, 1, 20])
    return (values * 500).round() + 0.0 if rng.random() < 0.2 else (values * rng.choice([1, 1, 100])).round(4)


def generate(rng):
    """A table's kind, its rows, and the curves in it as (curves, channels, points)."""
    count, points = int(rng.choice([3, 5, 12, 40, 150])), int(rng.choice([12, 30, 100, 250]))
    values, x = family(rng, count, points), np.arange(points) * rng.choice([1, 0.01, 0.25])
    labels = rng.permutation(np.arange(count) % 2) + rng.integers(2)
    unlike = np.array([family(rng, 1, points)[0] for _ in range(3)])
    alike_in_size = (unlike / np.abs(unlike).max(axis=1, keepdims=True) * rng.uniform(1, 5, (3, 1))).round(4)
    ids = np.repeat(np.arange(1, count + 1), points)
    kinds = {
        "rows": (values, "p{}", values[:, None]),
        "rows after a label": (np.c_[labels, values], "label p{}", values[:, None]),
        "rows before a label": (np.c_[values, labels], None, values[:, None]),
        "rows after a number": (np.c_[np.arange(count) + 1, values], "id p{}", values[:, None]),
        "rows below x": (np.r_[[x], values], None, values[:, None]),
        "columns": (values.T, "part{}", values[:, None]),
        "columns after x": (np.c_[x, values.T], "time part{}", values[:, None]),
        "unlike curves after x": (np.c_[x, alike_in_size.T], "time part{}", alike_in_size[:, None]),
        "channels after x": (np.c_[x, unlike.T], "time force speed current", unlike[None]),
        "long form": (np.c_[ids, np.tile(x, count), values.ravel()], "id time force", values[:, None]),
    }
    kind = list(kinds)[rng.integers(len(kinds))]
    table, header, curves = kinds[kind]
    rows = [[f"{value:.10g}" for value in row] for row in table.tolist()]
    if header is None or rng.random() < 0.6:
        return f"{kind}, no header", rows, curves
    given = header.split()
    names = given[:-1] + [given[-1].format(at) for at in range(1, table.shape[1] - len(given) + 2)]
    return kind, [names, *rows], curves


def outcome(path, rows, curves):
    """ "right", "misread", "asked" if the options in errors or warnings lead to the truth, or "stuck"."""
    path.write_text("".join(",".join(row) + "\n" for row in rows))
    return _outcome(path, curves, {})


def _outcome(path, curves, options):
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            found = [curve.y for curve in read_curves(path, **options)]
    except (MonitorError, UserWarning) as error:
        named = [
            {name: value}
            for name, value in re.findall(r"(\w+)='([^']*)' \(--", str(error))
            if name not in options
        ]
        choices = named + [one | other for one, other in itertools.combinations(named, 2)]
        settled = any(_outcome(path, curves, options | each) in ("right", "asked") for each in choices)
        return "asked" if settled else "stuck"
    same = len(found) == len(curves) and all(map(np.array_equal, found, curves))
    return "right" if same else "misread"
