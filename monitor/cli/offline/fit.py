from pathlib import Path
from typing import Any

import click

import monitor
from monitor.cli import options
from monitor.cli.console import announce_compiling, showing_progress
from monitor.cli.files import read_files, reading_options
from monitor.cli.offline.inspect import print_model
from monitor.cli.output import refuse_overwriting
from monitor.conformal.ranks import calibration_needed
from monitor.formats.files.reading import ReadOptions


@click.command()
@click.argument("reference", nargs=-1, required=True)
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), required=True, help="The model file to write."
)
@options.method_option
@options.seed_option
@options.setting_options
@options.alpha_option
@options.confidence_option
@reading_options
def fit(
    reference: tuple[str, ...],
    output: Path,
    method: str,
    seed: int,
    settings: dict[str, Any],
    alpha: float,
    confidence: float | None,
    reading: ReadOptions,
) -> None:
    """Fit a model on the good curves in REFERENCE: files, folders or patterns.

    --alpha and --confidence only shape the description of false alarms; the model serves any alpha.
    """
    calibration_needed(alpha, confidence)
    refuse_overwriting(reference, output)
    curves = read_files(reference, reading).curves
    announce_compiling()
    with showing_progress() as progress:
        model = monitor.fit(curves, method, seed, progress=progress, **settings)
    model.save(output)
    print_model(output, model, alpha, confidence)
