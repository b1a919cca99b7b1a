"""Verdicts in a SQL database: storing them from Kafka, and looking parts up."""

import importlib.util

from monitor.errors import MonitorError

if importlib.util.find_spec("sqlalchemy") is None:
    raise MonitorError("the history needs the package sqlalchemy; run: pip install 'curve-monitor[history]'")
