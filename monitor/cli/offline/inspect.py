import textwrap
from pathlib import Path

import click
import msgspec

from monitor.cli import options
from monitor.cli.console import printable
from monitor.cli.files import read_files, reading_options
from monitor.conformal.model import Model, load
from monitor.conformal.model_file import is_model_file
from monitor.conformal.rates import describe_rates, describe_suspects
from monitor.formats.files.reading import ReadOptions


@click.command()
@click.argument("source", metavar="MODEL|FILE")
@options.alpha_option
@options.confidence_option
@reading_options
def inspect(source: str, alpha: float, confidence: float | None, reading: ReadOptions) -> None:
    """Describe a model and its false alarms, or show how a curve file or folder is read."""
    if is_model_file(Path(source)):
        print_model(Path(source), load(source), alpha, confidence)
    else:
        found = read_files([source], reading)
        click.echo("\n".join(map(printable, found.details)))


def print_model(path: Path, model: Model, alpha: float, confidence: float | None) -> None:
    calibration = len(model.calibration_scores)
    roles = f"{model.reference_size - calibration:,} to train, {calibration:,} to calibrate"
    if model.calibration == "cross":
        roles = "all train, and all calibrate"
    stroke = ", and x, which doubles back" if model.fitted.sampling.stroke else ""
    settings = (f"{name}={_plain(value)}" for name, value in model.settings.items() if value is not None)
    facts = {
        "model": str(path),
        "version": model.version,
        "method": f"{model.method}, seed {model.seed}",
        "reference": f"{model.reference_size:,} curves: {roles}",
        "channels": ", ".join(model.channels) + stroke,
        "grid": f"{model.points:,} points",
        "settings": " ".join(settings),
    }
    rates = describe_rates(model, alpha, confidence)
    for name, fact in facts.items():
        click.echo(f"{name:<11}{printable(fact)}")
    click.echo("\n" + "\n".join(textwrap.fill(line, 100) for line in rates))
    if suspects := describe_suspects(model, alpha, confidence):
        click.echo("\n" + "\n".join(textwrap.fill(printable(line), 100) for line in suspects))


def _plain(value: object) -> str:
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()
