"""Starts the archive, alone or beside the monitor, and stops it in good time."""

import concurrent.futures
import threading
import time
from collections.abc import Callable

import prometheus_client as prometheus
import structlog
from msgspec.structs import replace

from monitor.background import in_background, until_stopped
from monitor.broker import Subscription, check_settings
from monitor.broker.health import Health
from monitor.config.history import HistoryConfig
from monitor.config.kafka import KafkaConfig
from monitor.config.loading import Config
from monitor.errors import MonitorError
from monitor.history.archive import Archive, ArchiveMetrics
from monitor.history.database import Database
from monitor.history.pages import HistoryPages
from monitor.service.loop import LONGEST_PAUSE, Loop
from monitor.service.loop_metrics import LoopMetrics
from monitor.service.run import run
from monitor.service.web import Routes, serving, shows_status

GRACE_SECONDS = 5.0  # for the last batch, once asked to stop; one that is cut off is stored at the next start

log = structlog.get_logger()


class _Consumer:
    def __init__(self, kafka: KafkaConfig, history: HistoryConfig) -> None:
        client = {key: value for key, value in kafka.client.items() if key != "transactional_id"}
        self._kafka = replace(
            kafka,
            group=history.group or f"{kafka.group}-archive",
            exactly_once=False,  # the keys of the rows see to that
            client=client | {"auto_offset_reset": "earliest"},
        )
        if self._kafka.group == kafka.group:
            raise MonitorError(f"history.group is the monitor's group, {kafka.group}; give it another name")
        self.health = Health(problem="connecting to Kafka")
        self._metrics = LoopMetrics(self.health)
        self.collector = ArchiveMetrics(self._metrics)
        self._archive = Archive(history, Database(history), self._metrics)
        self._place = history.place

    def run(self, stop: threading.Event) -> None:
        structlog.contextvars.bind_contextvars(consumer="archive")
        log.info("archiving", database=self._place, group=self._kafka.group)
        topics = Subscription(sorted({self._kafka.topics.scores, self._kafka.topics.alerts}))
        Loop(self._kafka, topics, (), self._archive, self.health, self._metrics).run(stop)

    def run_whatever_happens(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                self.run(stop)
            except Exception as error:
                self.health.problem = str(error)
                log.error(
                    "the archive failed", error=str(error), exc_info=not isinstance(error, MonitorError)
                )
                stop.wait(LONGEST_PAUSE)


def run_archive(config: Config, history: HistoryConfig, stop: threading.Event) -> bool:
    """Runs the archive until `stop` is set, with its own port. Returns whether its thread has ended."""
    check_settings(config.kafka)
    consumer, registry = _Consumer(config.kafka, history), prometheus.CollectorRegistry()
    registry.register(consumer.collector)
    prometheus.ProcessCollector(registry=registry)
    http = replace(config.http, port=history.port_beside(config.http.port))
    pages = HistoryPages(history, alone=True) if shows_status(http) else None
    with serving(http, Routes(http, registry, consumer.health, pages), "history.port") as address:
        log.info("listening", address=address, status_page=pages is not None)
        ended = until_stopped(lambda: consumer.run(stop), stop, GRACE_SECONDS)
    log.info("stopped")
    return ended


class WithHistory:
    """The monitor with the parts' pages, and with the archive if asked. No fault of these stops scoring."""

    def __init__(self, config: Config, *, archive: bool) -> None:
        """Raises MonitorError for a missing extra. Connects to nothing."""
        assert config.history
        self._config = config
        self._pages = HistoryPages(config.history) if shows_status(config.http) else None
        self._consumer = _Consumer(config.kafka, config.history) if archive else None

    def run(
        self,
        stop: threading.Event,
        on_ready: Callable[[str], None] | None = None,
        reload: threading.Event | None = None,
    ) -> bool:
        """As `monitor.service.run.run`."""
        config, consumer = self._config, self._consumer
        if consumer is None:
            return run(config, stop, on_ready, reload, parts=self._pages)
        check_settings(config.kafka)
        working = in_background(lambda: consumer.run_whatever_happens(stop))
        stopped_at = in_background(lambda: stop.wait() and time.monotonic())
        try:
            ended = run(config, stop, on_ready, reload, parts=self._pages, collectors=[consumer.collector])
        finally:
            stop.set()
            concurrent.futures.wait([working], stopped_at.result() + GRACE_SECONDS - time.monotonic())
        return ended and working.done()
