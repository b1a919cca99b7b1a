"""The report that `score` and `screen` write: one HTML file that needs nothing else, not even scripts."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from monitor.conformal.explain import Explanation
from monitor.curves.curve import Curve
from monitor.report.control_chart import Point, control_chart
from monitor.report.drift import DriftView
from monitor.report.outlier import outlier_figure
from monitor.report.overlay import legend, overlays
from monitor.report.pages import Pages
from monitor.storage import write_atomically

MOST_DRAWN = 50
MOST_LISTED = 1000
MOST_CHARTED = 10_000

Explain = Callable[[Sequence[int]], Sequence[tuple[Explanation, dict[str, float]]]]
"""Gives the explanation and the components of the curves at these indices."""


def write_report(
    path: str | os.PathLike[str],
    title: str,
    curves: Sequence[Curve],
    p_values: ArrayLike,
    outliers: ArrayLike,
    explain: Explain,
    facts: Mapping[str, str],
    *,
    threshold: float,
    scores: ArrayLike | None = None,
    severities: ArrayLike | None = None,
    drifts: Sequence[DriftView] = (),
) -> None:
    """`p_values`, the flags in `outliers`, `scores` and `severities` have one entry a curve.

    Given `scores`, outliers are ranked by them: among the curves beyond every calibration curve, smoothed
    p-values are in random order. Only those that are drawn are explained.
    """
    p, flags = np.asarray(p_values, dtype=float), np.asarray(outliers, dtype=bool)
    names = [f"curve {index}" if curve.id is None else curve.id for index, curve in enumerate(curves)]
    order = np.argsort(p if scores is None else -np.asarray(scores, dtype=float), kind="stable")
    ranked = [index for index in order.tolist() if flags[index]]
    chosen = ranked[:MOST_DRAWN]
    explained = dict(zip(chosen, explain(chosen) if chosen else [], strict=True))
    points = [
        Point(p[index], flags[index], names[index], f"#curve-{index}" if index in explained else None)
        for index in range(len(curves))[-MOST_CHARTED:]
    ]
    page = Pages("report.html").draw(
        title=title,
        facts=facts,
        curves=curves,
        names=names,
        p_values=p,
        severities=[] if severities is None else np.asarray(severities, dtype=float).tolist(),
        outliers=len(ranked),
        chart=control_chart(points, threshold),
        charted=len(points),
        overlays=overlays(curves, p, flags, [found.channel for found, _ in explained.values()]),
        drifts=drifts,
        shades=legend(threshold),
        drawn=[
            (index, found.summary, outlier_figure(found, parts))
            for index, (found, parts) in explained.items()
        ],
        listed=ranked[MOST_DRAWN:MOST_LISTED],
    )
    write_atomically(Path(path), page)
