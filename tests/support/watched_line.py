"""A status page with real models behind it, fed by hand."""

import time
from types import SimpleNamespace

import numpy as np

import monitor
from monitor.conformal.verdicts import Classifier
from monitor.service.telemetry.status import Status
from monitor.serving.catalog import ModelState, Overview
from tests.support.shapes import bumps

X = np.linspace(0, 10, 60)


def fitted(seed=0):
    return monitor.fit([monitor.Curve(y, X) for y in bumps(150, seed=seed)], method="efdm")


def dented(id, **fields):
    """A plain outlier, from x = 7.5 to 8.5."""
    return monitor.Curve(bumps(1)[0] + 0.8 * np.exp(-0.5 * ((X - 8) / 0.3) ** 2), X, id=id, **fields)


class WatchedLine:
    def __init__(self, parts=None):
        self.states, self.drifting, self.unknown, self.more = {}, set(), [], {}
        self.drift = SimpleNamespace(alarms=lambda: self.drifting, views=lambda _: ([], 0))
        self.status = Status(self.overview, self.drift, lambda: self.unknown, parts)

    def overview(self):
        return Overview(dict(self.states), **self.more)

    def load(self, name, model, error=None):
        self.states[name] = ModelState(
            Classifier(name, model, 0.05), time.time() - 7300, error is None, error
        )

    def score(self, name, curves):
        outcomes = self.states[name].classifier.explained(curves)
        for verdict, explanation in outcomes:
            self.status.record(verdict, explanation)
        return [verdict for verdict, _ in outcomes]

    def html(self, query=""):
        code, _, body = self.status.respond("/?" + query)
        assert code == 200
        return body.decode()
