"""curve-monitor archive"""

import os
from pathlib import Path

import click
import structlog

from monitor.cli.online.run import log_level_option, set_on_signals
from monitor.cli.options import config_option
from monitor.config.history import default_history
from monitor.config.loading import load_config
from monitor.service.logs import configure_logs


@click.command()
@config_option
@log_level_option
def archive(config_path: Path, log_level: str) -> None:
    """Keep the monitor's verdicts, alerts and curves in the database that `history.url` names.

    It waits while the database is down, and then catches up. SIGTERM or Ctrl-C ends it.
    """
    from monitor.history.running import run_archive  # --help works without the extra

    configure_logs(log_level)
    config = load_config(config_path, need_models=False)
    if config.history is None:
        structlog.get_logger().warning("no curves will be kept until the monitor's config has `history:`")
    stop = set_on_signals("SIGTERM", "SIGINT")
    set_on_signals("SIGHUP")  # meant for the monitor's models, and would end this process
    if not run_archive(config, config.history or default_history(config_path), stop):
        os._exit(0)  # Python's own exit would wait for the Kafka client
