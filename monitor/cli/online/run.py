"""curve-monitor run"""

import functools
import os
import signal
import threading
from collections.abc import Callable
from pathlib import Path

import click
import structlog
from msgspec.structs import replace

from monitor.cli.online.check import check_config
from monitor.cli.options import config_option
from monitor.compiled import on_first_compile
from monitor.config.history import default_history
from monitor.config.loading import load_config
from monitor.service.logs import configure_logs
from monitor.service.run import run as run_service
from monitor.service.web import shows_status

log_level_option = click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"]),
    default="info",
    show_default=True,
    help="debug adds the Kafka client's own lines.",
)


@click.command()
@config_option
@click.option(
    "--check", is_flag=True, help="Check the config and load the models, without connecting to Kafka."
)
@click.option("--archive", is_flag=True, help="Also keep the verdicts in the history's database.")
@log_level_option
def run(config_path: Path, check: bool, archive: bool, log_level: str) -> None:
    """Run the monitor: score the curves topic, and publish scores, alerts and rejects.

    SIGHUP reloads the models. SIGTERM or Ctrl-C finishes the batch, commits it and exits.
    """
    configure_logs("error" if check else log_level)
    config = load_config(config_path)
    if archive and config.history is None:
        config = replace(config, history=default_history(config_path))
    service: Callable[..., bool] = functools.partial(run_service, config)
    if config.history and (archive or shows_status(config.http)):
        from monitor.history.running import WithHistory  # needs an extra

        service = WithHistory(config, archive=archive).run
    if check:
        check_config(config)
        return
    on_first_compile(lambda: structlog.get_logger().info("compiling the kernels; this happens once"))
    stop, reload = set_on_signals("SIGTERM", "SIGINT"), set_on_signals("SIGHUP")
    if not service(stop, reload=reload):
        os._exit(0)  # Python's own exit would wait for the threads of a fit, and for unsent records


def set_on_signals(*names: str) -> threading.Event:
    """Set from another thread, since a signal may interrupt this one while it holds the event's lock."""
    event = threading.Event()
    for name in names:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: threading.Thread(target=event.set).start())
    return event
