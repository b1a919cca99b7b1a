from collections.abc import Sequence
from pathlib import Path

import click
import msgspec

from monitor.cli import options
from monitor.cli.console import announce_compiling, note, showing_progress
from monitor.cli.files import read_files, reading_options
from monitor.cli.offline.drift import drift_options, note_drift
from monitor.cli.output import format_option, print_rows, refuse_overwriting, report_option
from monitor.conformal.fdr import fdr_warning
from monitor.conformal.model import Model, load
from monitor.conformal.verdicts import Classifier, FdrClassifier, Verdict
from monitor.curves.curve import Curve
from monitor.drift.settings import DriftSettings
from monitor.errors import CurveError, MonitorError
from monitor.formats.files.reading import ReadOptions
from monitor.report.drift import DriftView


@click.command()
@click.argument("model_path", metavar="MODEL", type=click.Path(path_type=Path))
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@options.alpha_option
@options.confidence_option
@options.min_severity_option
@click.option(
    "--fdr",
    type=float,
    metavar="Q",
    help="In place of --alpha: flag so that on average at most this share of the flagged curves are good.",
)
@format_option
@report_option
@drift_options
@reading_options
def score(
    model_path: Path,
    files: tuple[str, ...],
    alpha: float,
    confidence: float | None,
    min_severity: float,
    fdr: float | None,
    format: str,
    report: Path | None,
    drift: DriftSettings,
    reading: ReadOptions,
) -> None:
    """Score the curves in FILE against MODEL, and look for drift in their order.

    A curve that cannot be scored is named, the others are still scored, and the exit code is 2.
    """
    rule = options.flagging_rule(alpha, fdr) + (f" and severity {min_severity:g}" if min_severity else "")
    refuse_overwriting([model_path, *files], report)
    model = load(model_path)
    name = model_path.stem
    classifier = (
        Classifier(name, model, alpha, confidence, min_severity)
        if fdr is None
        else FdrClassifier(name, model, fdr)
    )
    curves = read_files(files, reading).curves
    announce_compiling()
    with showing_progress() as progress:
        found = classifier.outcomes(curves, progress)
    outcomes = [(curve, each.verdict) for curve, each in zip(curves, found, strict=True)]

    verdicts = [outcome for _, outcome in outcomes if isinstance(outcome, Verdict)]
    rows = msgspec.to_builtins(verdicts)
    for row in rows if format == "csv" else ():  # last, for programs that take columns by position
        row |= {name: row.pop(name) for name in ("machine", "severity")}
    print_rows(rows, ["id", "p_value", "outlier", "score", "severity", "summary"], format)
    flagged = sum(verdict.outlier for verdict in verdicts)
    note(f"Outliers at {rule}: {flagged:,} of {len(verdicts):,}.")
    if fdr is not None and (
        warning := fdr_warning(len(model.calibration_scores), len(verdicts), fdr, model.calibration)
    ):
        note(warning)
    drifts = note_drift(model, found, drift)
    if report and verdicts:
        scored = [curve for curve, outcome in outcomes if isinstance(outcome, Verdict)]
        _write_report(report, model, scored, verdicts, rule, drifts)

    rejects = [f"curve {curve.id!r}: {error}" for curve, error in outcomes if isinstance(error, CurveError)]
    if rejects:
        raise MonitorError(
            "\n".join([f"{len(rejects):,} of {len(curves):,} curves were not scored", *rejects])
        )


def _write_report(
    path: Path,
    model: Model,
    curves: Sequence[Curve],
    verdicts: Sequence[Verdict],
    rule: str,
    drifts: Sequence[DriftView],
) -> None:
    from monitor.report.file import write_report

    write_report(
        path,
        f"Scores against {verdicts[0].model}",
        curves,
        [verdict.p_value for verdict in verdicts],
        [verdict.outlier for verdict in verdicts],
        lambda chosen: list(
            zip(
                model.explain([curves[i] for i in chosen]),
                [verdicts[i].components for i in chosen],
                strict=True,
            )
        ),
        {
            "Method": model.method,
            "Model version": model.version,
            "Reference": f"{model.reference_size:,} curves",
            "Flagged at": rule,
        },
        threshold=verdicts[0].threshold,
        scores=[verdict.score for verdict in verdicts],
        drifts=drifts,
        severities=[verdict.severity for verdict in verdicts],
    )
    note(f"Wrote {path}.")
