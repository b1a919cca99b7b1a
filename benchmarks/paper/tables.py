"""Our figures beside the paper's, as Markdown."""

from pathlib import Path

import numpy as np

from benchmarks.paper.contenders import paper_name
from benchmarks.paper.exemplars import LOTS, SITES
from benchmarks.paper.experiments import ALPHAS, METRICS, OUTLIERS, SIZES

LEGEND = """\
A cell is our mean ± its standard error, then the paper's figure in brackets. Bold marks a difference of more
than three standard errors, the paper's own included. "5%" is the share of outliers. [k] counts the
replications behind a figure where some have none: a mixture could not be fitted, or nothing was flagged."""

_BY_SIZE = [f"n = {size}" for size in SIZES]
_BY_SHARE_AND_SIZE = [f"{share}%, {size}" for share in OUTLIERS for size in _BY_SIZE]
_BY_ALPHA_AND_SHARE = [f"alpha {alpha:.2f}, {share}%" for alpha in ALPHAS for share in OUTLIERS]

TABLES = {  # each one's title, its columns, and the paper's number of replications
    **{
        f"1 {kind}": (f"Experiment 1: share of {kind} curves that pass at alpha 0.10", _BY_SIZE, 500)
        for kind in ("standard", "narrow", "double-peaked")
    },
    **{
        f"2 {metric} {alpha:.2f}": (f"Experiment 2: {metric} at alpha {alpha:.2f}", _BY_SHARE_AND_SIZE, 500)
        for metric in METRICS
        for alpha in ALPHAS
    },
    **{f"3 {metric}": (f"Experiment 3: {metric}", _BY_ALPHA_AND_SHARE, 100) for metric in METRICS},
    "diodes": (
        "Diodes: share flagged of the column's lot, trained on the row's",
        [f"alpha {alpha:.2f}, {lot}" for alpha in ALPHAS for lot in LOTS],
        1,
    ),
    "temperatures": ("Temperatures: share flagged of the column's site, trained on the row's", SITES, 1),
}


def read_published():
    """{(table, method, column): (mean, SD)}. The real data's figures come from one split, and have no SD."""
    published = {}
    for line in Path(__file__).with_name("published.csv").read_text().splitlines()[1:]:
        table, method, *cells = line.split(",")
        for column, cell in zip(TABLES[table][1], cells, strict=True):
            if cell:
                mean, _, sd = cell.partition(" ")
                published[table, method, column] = float(mean), float(sd) if sd else None
    return published


def standard_error(figures):
    return np.std(figures, ddof=1) / np.sqrt(len(figures)) if len(figures) > 1 else np.nan


def markdown(headings, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *rows])


def comparisons(figures, published):
    """The tables that `figures` has something for."""
    for table, (title, columns, theirs) in TABLES.items():
        counts = [(name, len(found)) for (of, name, _), found in figures.items() if of == table]
        if not counts:
            continue
        most = max(count for _, count in counts)
        rows = [
            [name]
            + [
                _cell(
                    figures.get((table, name, at)), most, published.get((table, paper_name(name), at)), theirs
                )
                for at in columns
            ]
            for name in dict(counts)
        ]
        yield f"## {title}\n\n{markdown(['', *columns], rows)}"


def _cell(found, most, paper, paper_replications):
    if not found:
        return "-" if paper is None else f"- ({paper[0]:.3f})"
    mean, error = np.mean(found), standard_error(found)
    text = f"{mean:.3f} ± {error:.3f}" + (f" [{len(found)}]" if len(found) < most else "")
    if paper is None:
        return f"{text} (-)"
    theirs, sd = paper
    their_error = error * np.sqrt(len(found)) if sd is None else sd / np.sqrt(paper_replications)
    differs = abs(mean - theirs) > 3 * np.hypot(error, their_error) + 0.0005  # the paper's rounding
    return f"{f'**{text}**' if differs else text} ({theirs:.3f})"
