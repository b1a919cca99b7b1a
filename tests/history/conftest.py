import pytest

from tests.support.history import FedHistory
from tests.support.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    """A test that stops it starts it again."""
    with Postgres(fsync="off") as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/history.db"
    return request.getfixturevalue("postgres").database()


@pytest.fixture
def history(url):
    with FedHistory(url) as history:
        yield history
