import contextlib

import pytest

from tests.support.references import Site, examine_here


@pytest.fixture
def site(tmp_path):
    with contextlib.closing(Site(tmp_path)) as site:
        yield site


@pytest.fixture
def examined(monkeypatch):
    return examine_here(monkeypatch)
