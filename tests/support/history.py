"""Records as the monitor publishes them, and a history that is fed by hand."""

import functools
import itertools
import json
import time
from types import SimpleNamespace

import msgspec
import numpy as np
import sqlalchemy

import monitor
from monitor.broker.health import Health
from monitor.config.history import HistoryConfig
from monitor.conformal.verdicts import Classifier
from monitor.demo.line import parts
from monitor.history import queries
from monitor.history.archive import Archive
from monitor.history.database import Database
from monitor.service.loop_metrics import LoopMetrics
from monitor.service.scoring.archiving import drawing_headers


def record(message, *, age=0.0, headers=()):
    """Published this many seconds ago. Text that is no Unicode goes as JSON's escapes."""
    value = message if message is None or isinstance(message, bytes) else json.dumps(message).encode()
    stamp = int(1000 * (time.time() - age))
    return SimpleNamespace(
        topic="scores", partition=0, offset=0, timestamp=stamp, key=None, value=value, headers=headers
    )


def score(offset=0, **fields):
    return {
        "schema": 1,
        "id": f"SN-{offset}",
        "model": "press",
        "machine": None,
        "model_version": "3f9a1c20",
        "method": "efdm",
        "p_value": 0.4,
        "severity": 0.25,
        "alpha": 0.05,
        "threshold": 0.05,
        "outlier": False,
        "score": 1.9,
        "components": {"amplitude": 0.61, "phase": 0.22},
        "cause": "amplitude",
        "channel": "y",
        "x_range": None,
        "summary": None,
        "timestamp": None,
        "meta": None,
        "source": {"topic": "curves", "partition": 0, "offset": offset},
    } | fields


@functools.cache
def press_model(seed=1):
    return monitor.fit(list(itertools.islice(parts(0, seed), 90)))


def press_curves(count, defect_share, seed=5):
    return list(itertools.islice(parts(defect_share, seed), count))


def strokes(count):
    """Loops: the force is higher on the way in than on the way back. The last has a burr."""
    turn, rng = np.linspace(0, np.pi, 40), np.random.default_rng(0)
    forces = np.sin(turn) + 0.3 * np.sin(2 * turn) + rng.normal(0, 0.01, (count, 40))
    forces[-1, 10] += 1
    return [monitor.Curve({"force": y}, 8 * np.sin(turn), id=f"loop-{n}") for n, y in enumerate(forces)]


@functools.cache
def stroke_model():
    return monitor.fit(strokes(91)[:-1], method="efdm")


def scored(curves, model=None, first_offset=0, name="press"):
    """The records of these curves' real scores, each with its drawing."""
    model, records = model or press_model(), []
    outcomes = Classifier(name, model, 0.05).explained(curves)
    for offset, (curve, (verdict, explanation)) in enumerate(
        zip(curves, outcomes, strict=True), first_offset
    ):
        message = msgspec.to_builtins(verdict) | {"source": score(offset)["source"]}
        headers = drawing_headers(HistoryConfig(curves="all"), model, curve, verdict, explanation)
        records.append(record(message, headers=headers))
    return records


class FedHistory:
    """The archive's processor on a real database, with no Kafka."""

    def __init__(self, url, **settings):
        self.config = HistoryConfig(url, **settings)
        self.database = Database(self.config)
        self.metrics = LoopMetrics(Health())
        self.archive = Archive(self.config, self.database, self.metrics)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.database.__exit__()

    def feed(self, records, gaps=()):
        """Messages stand for their records."""
        records = [each if isinstance(each, SimpleNamespace) else record(each) for each in records]
        return self.archive.process(records, gaps, {("scores", 0): len(records)})

    def select(self, query):
        return self.database.read(
            lambda connection: [*map(tuple, connection.execute(sqlalchemy.text(query)))]
        )

    def count(self, table):
        return self.select(f"SELECT count(*) FROM {table}")[0][0]

    def find(self, id):
        return self.database.read(lambda connection: queries.verdicts_of(connection, id, 1000))

    def metric(self, name, **labels):
        return self.metrics.registry.get_sample_value(f"curve_monitor_{name}_total", labels)
