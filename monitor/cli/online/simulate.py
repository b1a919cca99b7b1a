import itertools
import time
from pathlib import Path

import click

from monitor.cli.console import note
from monitor.demo.line import parts
from monitor.errors import MonitorError
from monitor.formats.files.writing import write_curves


@click.command()
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Write the curves to this file.")
@click.option(
    "-c", "--config", "config_path", type=click.Path(path_type=Path), help="Send them to this config's topic."
)
@click.option(
    "--curves", type=click.IntRange(min=1), help="How many.  [default: 600 to a file, no end to a topic]"
)
@click.option(
    "--defects", type=click.FloatRange(0, 1), default=0, show_default=True, help="The share of bad parts."
)
@click.option(
    "--rate",
    type=click.FloatRange(min=1e-3),
    default=5,
    show_default=True,
    help="Curves a second, to a topic.",
)
@click.option("--seed", type=click.IntRange(min=0), help="Makes the curves repeatable.")
def simulate(
    output: Path | None,
    config_path: Path | None,
    curves: int | None,
    defects: float,
    rate: float,
    seed: int | None,
) -> None:
    """Make the demo's press curves, to try the monitor before you have curves of your own."""
    line = parts(defects, seed)
    if output and not config_path:
        made = list(itertools.islice(line, curves or 600))
        write_curves(output, made)
        note(f"Wrote {len(made):,} curves to {output}.")
    elif config_path and not output:
        from monitor.broker import Sender
        from monitor.config.loading import load_config
        from monitor.demo.feed import feed
        from monitor.service.logs import configure_logs

        configure_logs("error")
        kafka = load_config(config_path).kafka
        with Sender(kafka) as sender:
            note(f"Sending {rate:g} curves a second to {sender.topic}.")
            for spare in feed(sender, itertools.islice(line, curves), rate):
                time.sleep(spare)
    else:
        raise MonitorError("give either -o FILE, to write curves, or -c CONFIG, to send them")
