from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from monitor.cli import options
from monitor.cli.console import announce_compiling, note, showing_progress
from monitor.cli.files import read_files, reading_options
from monitor.cli.output import format_option, print_rows, refuse_overwriting, report_option
from monitor.conformal import ranks
from monitor.conformal.explain import Explanation
from monitor.conformal.fdr import fdr_threshold
from monitor.conformal.leave_one_out import (
    FEWEST_SPLITS,
    USUAL_SPLITS,
    calibration_size,
    explain_within,
    leave_one_out,
)
from monitor.conformal.result import Result
from monitor.curves.curve import Curve
from monitor.errors import MonitorError
from monitor.formats.files.reading import ReadOptions
from monitor.formats.files.writing import check_name, write_curves


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@options.method_option
@options.alpha_option
@click.option(
    "--fdr",
    type=float,
    metavar="Q",
    help="In place of --alpha: Benjamini-Hochberg over the set, at this false discovery rate.",
)
@options.seed_option
@click.option(
    "--splits",
    type=click.IntRange(min=FEWEST_SPLITS),
    default=USUAL_SPLITS,
    show_default=True,
    help="How many fits the curves share. The number of curves gives each its own, as in the paper.",
)
@options.setting_options
@format_option
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="Write the set without the flagged curves, as .jsonl, .csv or .npz.",
)
@report_option
@reading_options
def screen(
    files: tuple[str, ...],
    method: str,
    alpha: float,
    fdr: float | None,
    seed: int,
    splits: int,
    settings: dict[str, Any],
    format: str,
    output: Path | None,
    report: Path | None,
    reading: ReadOptions,
) -> None:
    """Score each curve in FILE against all the others, and list them, strangest first."""
    if settings.get("calibration") == "cross":
        raise MonitorError("screen always splits the curves, as the paper does; leave calibration out")
    rule = options.flagging_rule(alpha, fdr)
    refuse_overwriting(files, output, report)
    if output:
        check_name(output)
    curves = read_files(files, reading).curves
    if fdr is None:
        _check_alpha(len(curves), alpha)
    announce_compiling()
    with showing_progress() as progress:
        result = leave_one_out(curves, method, seed, splits=splits, progress=progress, **settings)

    threshold = alpha if fdr is None else fdr_threshold(result.p_value, fdr)
    flagged = result.p_value <= threshold
    rows = [_row(curves[i], result, i, threshold) for i in np.lexsort([-result.score, result.p_value])]
    columns = [
        "id",
        "p_value",
        "outlier",
        "score",
        "severity",
        "cause",
        *(["channel"] if curves[0].channels[1:] else []),
    ]
    print_rows(rows, columns, format)
    note(f"Outliers at {rule}: {flagged.sum():,} of {len(curves):,}.")
    if fdr is None:
        note(f"A set with no bad curve would have about {alpha * len(curves):,.0f}: look before you discard.")
    else:
        note(
            f"{calibration_size(len(curves)):,} calibration curves are too few for --fdr {fdr:g} to flag a "
            "lone defect, except by luck, and a larger set does not help: its curves are ranked only against "
            "each other. Use --alpha, or fit a model on known good curves and use `score --fdr`."
        )

    if output:
        write_curves(output, [curve for curve, odd in zip(curves, flagged, strict=True) if not odd])
        note(
            f"Wrote {len(curves) - flagged.sum():,} curves to {output}. Warning: trimming a reference raises "
            "later false alarms, as its rarest good curves go too. Put back those that are not faulty."
        )
    if report:
        from monitor.report.file import write_report

        def explain(chosen: Sequence[int]) -> list[tuple[Explanation, dict[str, float]]]:
            found = explain_within(curves, result, chosen, method, seed, **settings)
            return list(zip(found, [_components(result, index) for index in chosen], strict=True))

        title = "The odd curves within the set"
        facts = {"Method": f"{method}, each curve against all the others", "Flagged at": rule}
        write_report(
            report,
            title,
            curves,
            result.p_value,
            flagged,
            explain,
            facts,
            threshold=threshold,
            scores=result.score,
            severities=result.severity,
        )
        note(f"Wrote {report}.")


def _check_alpha(count: int, alpha: float) -> None:
    needed, size = ranks.calibration_needed(alpha), calibration_size(count)
    if size < needed:
        higher = f", or give --alpha {ranks.rounded_up(1 / (size + 1)):g} or more" if size > 1 else ""
        raise MonitorError(
            f"alpha {alpha:g} needs a set of at least {3 * needed + 1:,} curves, and this one has {count:,}; "
            f"add curves{higher}"
        )


def _row(curve: Curve, result: Result, index: int, threshold: float) -> dict[str, Any]:
    return {
        "id": curve.id,
        "p_value": float(result.p_value[index]),
        "threshold": threshold,
        "outlier": bool(result.p_value[index] <= threshold),
        "score": float(result.score[index]),
        "components": _components(result, index),
        "cause": result.cause[index],
        "channel": result.channel[index],
        "timestamp": curve.timestamp,
        "meta": curve.meta,
        "severity": float(result.severity[index]),
    }


def _components(result: Result, index: int) -> dict[str, float]:
    return {name: float(values[index]) for name, values in result.components.items()}
