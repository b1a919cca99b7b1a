"""curve-monitor send"""

import time
from pathlib import Path

import click
import msgspec

from monitor.broker import Sender, ensure_topics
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
from monitor.service.scoring.routing import curves_topics
from monitor.serving.discovery import find_models


@click.command()
@config_option
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--model", metavar="NAME", help="The model to score them.  [default: the one that each curve names]"
)
@click.option(
    "--topic",
    metavar="NAME",
    help="Which of the curves topics.  [default: the first, or with `model_from: topic` the model's]",
)
@click.option(
    "--rate",
    type=click.FloatRange(min=1e-3),
    metavar="N",
    help="Curves a second.  [default: as fast as possible]",
)
@reading_options
def send(
    config_path: Path,
    files: tuple[str, ...],
    model: str | None,
    topic: str | None,
    rate: float | None,
    reading: ReadOptions,
) -> None:
    """Send curves from files to the config's curves topic, each under its id as the key."""
    configure_logs("error")
    config = load_config(config_path)
    models = find_models(config)
    if model is not None and model not in models and not config.discover:  # there it may be taught later
        raise MonitorError(f"{config_path} has no model {model!r}; {suggest(model, models)}")
    if not (reading.x or reading.y):  # JSON files are read by the config's field mapping
        own = models[model].reading.fields if model in models else None
        reading = msgspec.structs.replace(reading, fields=own or config.messages.fields)
    curves = read_files(files, reading).curves
    for curve in curves:
        curve.model = model or (topic if config.messages.model_from == "topic" else None) or curve.model
        if curve.model is None and len(models) > 1:
            raise MonitorError(
                f"curve {curve.id} names no model; give --model, one of {', '.join(models):.500}"
            )
    targets = [topic or _topic(curve, config) for curve in curves]
    topics = list(dict.fromkeys(targets))
    for name in topics:
        _check_topic(name, config)
    if len(topics) > 1:
        ensure_topics(config.kafka, topics)
    with Sender(config.kafka, topics[0]) as sender, showing_progress() as progress:
        began = time.monotonic()
        for number, (curve, target) in enumerate(zip(curves, targets, strict=True)):
            if rate and (due := began + number / rate) > time.monotonic():
                sender.flush()
                time.sleep(max(due - time.monotonic(), 0))
            sender.send(encode_curve(curve), *_key_and_headers(curve, config.messages), topic=target)
            progress("Sending", number + 1, len(curves))
    note(f"Sent {len(curves):,} curve{'s' * (len(curves) != 1)} to {', '.join(topics):.500}")


def _check_topic(name: str, config: Config) -> None:
    topics = config.kafka.topics
    if not curves_topics(config).matches(name):
        reads = ", ".join(topics.named_inputs) or topics.curves
        raise MonitorError(f"the monitor does not read the topic {name!r}; it reads {reads}")


def _topic(curve: Curve, config: Config) -> str:
    """Where the topic tells the model or the machine, the curve goes to the topic of that name."""
    messages, topics = config.messages, config.kafka.topics
    if messages.model_from == "topic" and curve.model:
        return curve.model
    if messages.machine_from == "topic" and curve.machine:
        return curve.machine
    if not topics.named_inputs:
        raise MonitorError(f"the monitor reads {topics.curves}; give --topic, the one to send to")
    return topics.named_inputs[0]


def _key_and_headers(curve: Curve, messages: MessagesConfig) -> tuple[bytes | None, list[tuple[str, bytes]]]:
    """The names of the model and the machine go where the monitor looks for them."""
    key, headers = curve.id, []
    for name, source, header in (
        (curve.machine, messages.machine_from, messages.machine_header),
        (curve.model, messages.model_from, messages.model_header),
    ):
        if source == "key":
            key = name
        elif source == "header" and name:
            headers.append((header, name.encode()))
    return key.encode() if key else None, headers
