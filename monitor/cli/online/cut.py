"""curve-monitor cut"""

import os
from pathlib import Path

import click
import structlog
from msgspec.structs import replace

from monitor.background import until_stopped
from monitor.broker import Subscription, check_settings
from monitor.broker.health import Health
from monitor.cli.online.run import log_level_option, set_on_signals
from monitor.cli.options import config_option
from monitor.config.loading import load_config
from monitor.errors import MonitorError
from monitor.service.cut import Cutting
from monitor.service.logs import configure_logs
from monitor.service.loop import Loop
from monitor.service.loop_metrics import LoopMetrics
from monitor.service.run import GRACE_SECONDS
from monitor.service.web import Routes, serving


@click.command()
@config_option
@click.option(
    "--port", type=click.IntRange(0, 65535), help="For metrics and probes.  [default: http.port + 2]"
)
@log_level_option
def cut(config_path: Path, port: int | None, log_level: str) -> None:
    """Cut a topic of samples into cycles, and write each to the curves topic as a curve.

    The config's `cycles` section says how. SIGTERM or Ctrl-C ends it; open cycles are taken up again at the
    next start.
    """
    configure_logs(log_level)
    config = load_config(config_path, need_models=False)
    rule, kafka = config.cycles, config.kafka
    if rule is None:
        raise MonitorError(
            f"{config_path} has no `cycles`; add one, as in `cycles: {{topic: samples, gap: 2}}`"
        )
    check_settings(kafka)
    own = {key: f"{value}-cut" for key, value in kafka.client.items() if key == "transactional_id"}
    kafka = replace(kafka, group=f"{kafka.group}-cut", client=kafka.client | own)
    health = Health(problem="connecting to Kafka")
    metrics = LoopMetrics(health)
    outputs = (str(rule.output), kafka.topics.alerts, kafka.topics.rejects)
    loop = Loop(kafka, Subscription(rule.topic), outputs, Cutting(config, health, metrics), health, metrics)
    http = replace(
        config.http, port=config.http.port and min(config.http.port + 2, 65535) if port is None else port
    )
    stop, log = set_on_signals("SIGTERM", "SIGINT"), structlog.get_logger()
    set_on_signals("SIGHUP")  # which reloads the monitor's models, and is not to end this process
    with serving(http, Routes(http, metrics.registry, health, None), "--port") as address:
        log.info("listening", address=address, group=kafka.group, rule=rule.describe())
        if not until_stopped(lambda: loop.run(stop), stop, GRACE_SECONDS):
            os._exit(0)  # what is not committed is read again
    log.info("stopped")
