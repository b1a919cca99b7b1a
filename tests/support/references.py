"""A folder with a reference and a config, and the catalogs that serve it."""

import io
import time

import numpy as np
import yaml

from monitor.config.loading import load_config
from monitor.serving import candidate, fitter
from monitor.serving.catalog import Catalog
from monitor.storage import write_atomically
from tests.support.shapes import bumps


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def next_alerts(catalog):
    return wait_for(catalog.swap)


def version(catalog):
    return catalog.classifiers["press"].model.version


def examine_here(monkeypatch):
    """Has refreshes examined in this process, which saves starting one. Returns the candidates so far."""
    found = []

    def examine(_, *arguments):
        found.append(candidate.examine(*arguments))
        return found[-1]

    monkeypatch.setattr(fitter.Fitter, "examine", examine)
    return found


class Site:
    """`config`, and `press` within it, may be changed before `catalog`."""

    def __init__(self, folder):
        self.folder = folder
        self.reference = folder / "good" / "curves.npy"
        self.press = {"reference": "good", "method": "efdm", "layout": "rows"}
        self.config = {"models": {"press": self.press}, "reload_seconds": 0.05, "settle_seconds": 0.05}
        self.catalogs = []
        self.write(bumps(60))

    def write(self, curves, path=None):
        path, content = path or self.reference, io.BytesIO()
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(content, curves)
        write_atomically(path, content.getvalue())

    def write_config(self):
        path = self.folder / "monitor.yaml"
        write_atomically(path, yaml.safe_dump(self.config).encode())
        return path

    def started(self, writes=True):
        self.catalogs.append(catalog := Catalog(load_config(self.write_config()), writes=writes))
        catalog.start()
        return catalog

    def catalog(self, writes=True):
        catalog = self.started(writes)
        wait_for(lambda: not catalog.latest.starting)
        catalog.why_not_begin()
        self.first_alerts = catalog.swap()
        return catalog

    def restart(self):
        self.close()
        return self.catalog()

    def close(self):
        for catalog in self.catalogs:
            catalog.stop()
