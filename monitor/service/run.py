"""Starts the service's parts, and stops them in good time."""

import concurrent.futures
import contextlib
import gc
import threading
from collections.abc import Callable, Iterable

import structlog
from prometheus_client.registry import Collector

from monitor.background import LOOK_SECONDS, in_background
from monitor.broker import check_settings
from monitor.broker.health import Health
from monitor.config.loading import Config
from monitor.service.loop import Loop
from monitor.service.scoring.archiving import PartPages
from monitor.service.scoring.drift_tracker import DriftTracker
from monitor.service.scoring.processor import Scoring
from monitor.service.scoring.routing import Router, curves_topics
from monitor.service.telemetry.batches import Telemetry
from monitor.service.telemetry.metrics import Metrics
from monitor.service.telemetry.status import Status
from monitor.service.web import Routes, serving, shows_status
from monitor.serving.catalog import Catalog

GRACE_SECONDS = 7.0  # for the last batch, once asked to stop

log = structlog.get_logger()


def run(
    config: Config,
    stop: threading.Event,
    on_ready: Callable[[str], None] | None = None,
    reload: threading.Event | None = None,
    *,
    parts: PartPages | None = None,
    collectors: Iterable[Collector] = (),
) -> bool:
    """Runs the monitor until `stop` is set. Raises MonitorError for what no retry can mend.

    `on_ready` is called once, with the HTTP address, when the group is joined. Setting `reload` reads the
    config and the models' files at once. `parts` and `collectors` are the history's pages and metrics.

    The work is on another thread, so that this one can return even if a broker holds that one: what is not
    committed is read again at the next start. Returns whether that thread and all fits have ended.
    """
    check_settings(config.kafka)
    catalog, health, drift = Catalog(config), Health(), DriftTracker(config.kafka)
    metrics = Metrics(lambda: catalog.latest, drift, health)
    for collector in collectors:
        metrics.registry.register(collector)
    router, status = Router(catalog, config.messages.model_from), None
    if shows_status(config.http):
        status = Status(lambda: catalog.latest, drift, router.unknown, parts)

    def work() -> None:
        catalog.start()
        while why := catalog.why_not_begin():
            health.problem = why
            if stop.wait(LOOK_SECONDS / 4):
                return
        scoring = Scoring(config, catalog, router, drift, Telemetry(metrics, status))
        gc.freeze()  # or each full collection would stall the loop to go through all of numba's objects
        topics = config.kafka.topics
        outputs = topics.scores, topics.alerts, topics.rejects
        Loop(config.kafka, curves_topics(config), outputs, scoring, health, metrics.loop).run(stop)

    with contextlib.ExitStack() as stack:
        address = stack.enter_context(
            serving(config.http, Routes(config.http, metrics.registry, health, status, metrics.model_text))
        )
        stack.callback(catalog.stop)
        stack.callback(stop.set)  # should on_ready raise
        log.info("listening", address=address, status_page=status is not None)
        working, announced = in_background(work), False
        while not working.done() and not stop.wait(LOOK_SECONDS):
            if reload and reload.is_set():
                reload.clear()
                catalog.reload_now()
            if not announced and health.why_not_ready() is None:
                announced = True
                log.info("ready", address=address)
                if on_ready:
                    on_ready(address)
        concurrent.futures.wait([working], 0 if health.turned_at is None else GRACE_SECONDS)
        if working.done():
            working.result()
        elif health.turned_at is not None:
            log.warning("stopping without waiting longer for Kafka; what is uncommitted will be read again")
    log.info("stopped")
    return working.done() and not catalog.latest.starting
