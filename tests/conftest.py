import os

import pytest

from tests.support.needs import public_data

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would spin, and starve the other tests

pytest_plugins = ["tests.support.kafka_fixtures"]


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets."""
    return public_data()
