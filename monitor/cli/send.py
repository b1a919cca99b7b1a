"""curve-monitor send"""

import time
from pathlib import Path

import click
import msgspec

from monitor.broker import Sender
from monitor.cli.console import note, showing_progress
from monitor.cli.files import read_files, reading_options
from monitor.cli.options import config_option
from monitor.config.loading import Config, load_config
from monitor.config.messages import MessagesConfig
from monitor.curves.curve import Curve
from monitor.errors import MonitorError, suggest
from monitor.formats.files.reading import ReadOptions
from monitor.formats.messages.document import encode_curve
from monitor.service.logs import configure_logs


@click.command()
@config_option
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--model", metavar="NAME", help="The model to score them.  [default: the one that each curve names]"
)
@click.option(
    "--rate",
    type=click.FloatRange(min=1e-3),
    metavar="N",
    help="Curves a second.  [default: as fast as possible]",
)
@reading_options
def send(
    config_path: Path, files: tuple[str, ...], model: str | None, rate: float | None, reading: ReadOptions
) -> None:
    """Send curves from files to the config's curves topic, each under its id as the key."""
    configure_logs("error")
    config = load_config(config_path)
    if model is not None and model not in config.models:
        raise MonitorError(f"{config_path} has no model {model!r}; {suggest(model, config.models)}")
    curves = read_files(files, _with_mapping(reading, config, model)).curves
    for curve in curves:
        curve.model = model or curve.model
        if curve.model is None and len(config.models) > 1:
            raise MonitorError(
                f"curve {curve.id} names no model; give --model, one of {', '.join(config.models)}"
            )
    with Sender(config.kafka) as sender, showing_progress() as progress:
        began = time.monotonic()
        for number, curve in enumerate(curves):
            if rate and (due := began + number / rate) > time.monotonic():
                sender.flush()
                time.sleep(max(due - time.monotonic(), 0))
            sender.send(encode_curve(curve), *_key_and_headers(curve, config.messages))
            progress("Sending", number + 1, len(curves))
    note(f"Sent {len(curves):,} curve{'s' * (len(curves) != 1)} to {sender.topic}")


def _with_mapping(reading: ReadOptions, config: Config, model: str | None) -> ReadOptions:
    """Unless the flags name x or y, JSON files are read by the config's field mapping."""
    if reading.x or reading.y:
        return reading
    own = config.models[model].reading.fields if model else None
    return msgspec.structs.replace(reading, fields=own or config.messages.fields)


def _key_and_headers(curve: Curve, messages: MessagesConfig) -> tuple[bytes | None, list[tuple[str, bytes]]]:
    """The model's name goes where the monitor looks for it."""
    key = curve.model if messages.model_from == "key" else curve.id
    headers = []
    if messages.model_from == "header" and curve.model:
        headers.append((messages.model_header, curve.model.encode()))
    return key.encode() if key else None, headers
