import pytest

from tests.support.needs import public_data

pytest_plugins = ["tests.support.kafka_fixtures"]


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets."""
    return public_data()
