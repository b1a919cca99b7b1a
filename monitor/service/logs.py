"""Log lines: JSON off a terminal, and never a flood."""

import logging
import sys
import time
from typing import Any

import structlog

QUIET_SECONDS = 10.0


def configure_logs(level: str = "info") -> None:
    """Sends the logs to stderr. At "debug" they include kafka-python's, short of its dumps of requests."""
    renderer: Any = structlog.processors.JSONRenderer()
    if sys.stderr.isatty():  # repr keeps users' text from steering the terminal
        renderer = structlog.dev.ConsoleRenderer(
            repr_native_str=True, exception_formatter=structlog.dev.plain_traceback
        )
    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
    client = logging.getLogger("kafka")
    client.propagate = False
    client.handlers = [_ClientLines() if level == "debug" else logging.NullHandler()]
    client.setLevel(logging.INFO if level == "debug" else logging.WARNING)


class _ClientLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().debug("kafka client", source=record.name, text=record.getMessage())


class QuietLog:
    """Writes one line of each kind in QUIET_SECONDS, with the number of those left out since the last."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, str], tuple[float, int]] = {}

    def write(self, level: str, event: str, kind: str, /, **facts: Any) -> None:
        """`kind` is from a fixed list, or memory would grow."""
        now = time.monotonic()
        written, left_out = self._last.get((event, kind), (-QUIET_SECONDS, 0))
        if now - written < QUIET_SECONDS:
            self._last[event, kind] = written, left_out + 1
            return
        self._last[event, kind] = now, 0
        if left_out:
            facts["left_out"] = left_out
        getattr(structlog.get_logger(), level)(event, **facts)
