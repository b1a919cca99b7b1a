import fcntl
import os
from pathlib import Path

import pytest

from tests.support.needs import public_data

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would spin, and starve the other tests

pytest_plugins = ["tests.support.kafka_fixtures"]

LONGEST = ("faults", "deploy", "service", "serving", "cli", "history")  # so that none is left to run alone


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Long tests start first, and those that share a module's fixture stay on one worker."""

    def rank(item):
        folder = item.path.relative_to(Path(__file__).parent).parts[0]
        return LONGEST.index(folder) if folder in LONGEST else len(LONGEST)

    items.sort(key=rank)
    for item in items:
        fixtures = item._fixtureinfo.name2fixturedefs.values()
        if any(each[-1].scope == "module" for each in fixtures):
            item.add_marker(pytest.mark.xdist_group(item.nodeid.partition("::")[0]))


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """One worker compiles them, and all others, and every process that they start, find them cached."""
    import monitor
    from tests.support.kafka_fixtures import FOLDER
    from tests.support.shapes import bumps, double_bumps

    with Path(os.environ[FOLDER], "compiling").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        model = monitor.fit(bumps(30))
        model.explain(double_bumps(1))
        monitor.DriftDetector(model).observe(model.score(bumps(3)))


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets."""
    return public_data()
