"""curve-monitor run"""

import os
import signal
import threading
from pathlib import Path

import click
import structlog

from monitor.broker import check_settings
from monitor.cli.console import announce_compiling, printable
from monitor.cli.options import config_option
from monitor.compiled import on_first_compile
from monitor.config.loading import Config, describe, load_config
from monitor.errors import MonitorError
from monitor.service.logs import configure_logs
from monitor.service.run import run as run_service
from monitor.serving.catalog import Catalog


@click.command()
@config_option
@click.option(
    "--check", is_flag=True, help="Check the config and load the models, without connecting to Kafka."
)
@click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"]),
    default="info",
    show_default=True,
    help="debug adds the Kafka client's own lines.",
)
def run(config_path: Path, check: bool, log_level: str) -> None:
    """Run the monitor: score the curves topic, and publish scores, alerts and rejects.

    SIGHUP reloads the models. SIGTERM or Ctrl-C finishes the batch, commits it and exits.
    """
    configure_logs("error" if check else log_level)
    config = load_config(config_path)
    if check:
        _check(config)
        return
    on_first_compile(lambda: structlog.get_logger().info("compiling the kernels; this happens once"))
    stop, reload = threading.Event(), threading.Event()
    for name, event in (("SIGTERM", stop), ("SIGINT", stop), ("SIGHUP", reload)):
        if hasattr(signal, name):
            _set_on_signal(getattr(signal, name), event)
    if not run_service(config, stop, reload=reload):
        os._exit(0)  # Python's own exit would wait for the threads of a fit, and for unsent records


def _set_on_signal(number: int, event: threading.Event) -> None:
    """From another thread, since the signal may interrupt this one while it holds the event's lock."""
    signal.signal(number, lambda *_: threading.Thread(target=event.set).start())


def _check(config: Config) -> None:
    check_settings(config.kafka)
    announce_compiling()
    catalog = Catalog(config)
    catalog.load()
    lines = [describe(config)]
    for name, state in catalog.states().items():
        if state.error:
            raise MonitorError(f"model {name}: {state.error}")
        model = state.classifier.model
        lines.append(
            f"Loaded {name}: version {model.version}, from {model.reference_size:,} reference curves"
        )
    click.echo(printable("\n".join([*lines, "The config is in order."]), keep_lines=True))
