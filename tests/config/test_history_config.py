import pytest
import sqlalchemy

from monitor.config.history import default_history
from monitor.config.loading import describe, load_config
from monitor.errors import MonitorError


def loaded(folder, history):
    (folder / "c.yaml").write_text(f"models: {{press: {{reference: good/}}}}\nhistory: {history}\n")
    return load_config(folder / "c.yaml")


def test_the_default_is_a_file_beside_the_config(tmp_path):
    history = loaded(tmp_path, "").history
    assert history == default_history(tmp_path / "c.yaml")
    assert (history.file, history.keep_days, history.curves) == (tmp_path / "history.db", 90, "outliers")
    assert [history.port_beside(port) for port in (9770, 0)] == [9771, 0]
    assert str(loaded(tmp_path, "{url: 'sqlite:////data/h.db'}").history.file) == "/data/h.db"


@pytest.mark.parametrize("password", ["hunter2", "hun@ter/2", "hun:ter#2?", "hun ter 100%", "hünter="])
def test_a_password_may_hold_anything_and_never_shows(tmp_path, monkeypatch, password):
    monkeypatch.setenv("SECRET", password)
    config = loaded(tmp_path, "{url: 'postgres://me:${SECRET}@db:6543/curves?sslmode=require'}")
    url = sqlalchemy.make_url(config.history.url)
    assert (url.password, url.host, url.port, url.query) == (password, "db", 6543, {"sslmode": "require"})
    assert "History: postgresql://me@db:6543/curves, for 90 days" in describe(config)
    assert "nter" not in describe(config) + repr(config) and "hun" not in describe(config) + repr(config)


def test_nor_does_one_in_the_query(tmp_path):
    config = loaded(tmp_path, "{url: 'postgresql://db:5432/curves?user=me&password=hun@ter'}")
    url = sqlalchemy.make_url(config.history.url)
    assert (url.host, url.query["password"]) == ("db", "hun@ter")
    assert config.history.place == "postgresql://db:5432/curves"


@pytest.mark.parametrize(
    ("history", "said"),
    [
        ("{url: 'mysql://me:hunter@db/curves'}", "give sqlite:///FILE or postgresql://"),
        ("{url: 'postgresql://me:hunter/curves'}", "is not the address of a database"),
        ("{url: 'postgresql://me:hunter@db:99999/curves'}", "is not the address of a database"),
        ("{url: 'sqlite:///:memory:'}", "is not the address of a database"),
        ("{url: ['postgresql://me:hunter@db/curves']}", "is not the address of a database"),
        ("postgresql://me:hunter@db/curves", "must be a mapping"),
        ("{keep_days: 0}", "above 0"),
        ("{curves: outlier}", "did you mean 'outliers'"),
    ],
)
def test_mistakes_are_named(tmp_path, history, said):
    with pytest.raises(MonitorError, match=f"line 2: history.*{said}") as error:
        loaded(tmp_path, history)
    assert "hunter" not in str(error.value)
