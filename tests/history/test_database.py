"""The schema's versions, and databases that are absent, full, frozen or not ours."""

import contextlib
import os
import signal
import sqlite3
from pathlib import Path

import psycopg
import pytest
import sqlalchemy

from monitor.errors import Unavailable
from monitor.history import database, migrations
from monitor.history.pages import HistoryPages
from tests.support.history import FedHistory, score
from tests.support.postgres import PASSWORD

STORED = Path(__file__).parents[1] / "stored"
VERSIONS = range(1, migrations.latest_version() + 1)


def run_script(url, script):
    if url.startswith("sqlite"):
        with contextlib.closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
            connection.executescript(script)
    else:
        with psycopg.connect(url) as connection:
            connection.execute(script)


def restore(url, version):
    run_script(url, (STORED / f"history-{version}.{url.partition(':')[0]}.sql").read_text())


def layout(connection):
    found = sqlalchemy.inspect(connection)
    views = {name: found.get_view_definition(name) for name in found.get_view_names()}
    return views | {
        name: (
            {column["name"]: (str(column["type"]), column["nullable"]) for column in found.get_columns(name)},
            found.get_pk_constraint(name)["constrained_columns"],
            {index["name"]: index["column_names"] for index in found.get_indexes(name)},
        )
        for name in found.get_table_names()
    }


@pytest.mark.parametrize("version", VERSIONS)
def test_a_sample_of_each_version_opens_whole_and_ends_like_a_new_database(url, version, request, tmp_path):
    restore(url, version)
    fresh = (
        f"sqlite:///{tmp_path}/new.db" if "sqlite" in url else request.getfixturevalue("postgres").database()
    )
    with FedHistory(url, keep_days=36_500) as old, FedHistory(fresh) as new:
        old.feed([score(0, meta={"lot": "A17"})])  # a repeat of one that the sample holds
        assert old.database.read(layout) == new.database.write(layout)
        assert old.select("SELECT id, outlier, meta ->> 'lot' FROM verdicts ORDER BY id") == [
            ("SN-0", False, "A17"),
            ("dented", True, "A\\x00"),
        ]
        assert old.find("dented")[0].score["meta"] == {"lot": "A\0"}
        assert [old.count(view) for view in ("alerts", "totals", "curve_points", "band_points")] == [
            1,
            4,
            20,
            20,
        ]
        status, _, page = HistoryPages(old.config).respond("/parts/dented")
        assert status == 200 and b"After alignment" in page


def test_a_migration_is_all_or_nothing_and_runs_once(url, monkeypatch):
    def step(statement):
        return lambda connection: connection.exec_driver_sql(statement)

    restore(url, VERSIONS[-1])
    steps = [*migrations.STEPS, step("ALTER TABLE stored_verdicts ADD shift text")]
    with FedHistory(url, keep_days=36_500) as running:
        running.feed([])
        with monkeypatch.context() as patch, FedHistory(url, keep_days=36_500) as later:
            patch.setattr(migrations, "STEPS", [*steps, step("UPDATE missing SET a = 1")])
            with pytest.raises(Unavailable, match="missing"):
                later.feed([])
            patch.setattr(migrations, "STEPS", steps)
            with pytest.raises(Unavailable, match="older version"):
                later.find("SN-0")
            later.feed([score(1)])
            later.database.write(migrations.migrate)
            assert later.count("stored_verdicts WHERE shift IS NULL") == later.count("verdicts") == 3
        for message in ("another release has changed", "upgrade curve-monitor"):
            with pytest.raises(Unavailable, match=message):
                running.feed([score(2)])


def test_somebody_elses_tables_are_left_alone(history):
    run_script(history.config.url, "CREATE TABLE alerts (theirs text)")
    with pytest.raises(Unavailable, match="alerts already; give the history its own database"):
        history.feed([score()])


def test_reading_creates_nothing(history, tmp_path):
    with pytest.raises(Unavailable, match="start `curve-monitor archive`"):
        history.find("SN-0")
    assert list(tmp_path.iterdir()) == []


def test_a_full_file_loses_nothing(tmp_path):
    scores = [score(offset) for offset in range(200)]
    with FedHistory(f"sqlite:///{tmp_path}/h.db") as history:
        history.feed([])
        for pages, outcome in (
            (1, pytest.raises(Unavailable, match="full")),
            (10**6, contextlib.nullcontext()),
        ):
            history.database.write(
                lambda each, n=pages: each.exec_driver_sql(f"PRAGMA max_page_count = {n}").all()
            )
            with outcome:
                history.feed(scores)
        assert history.select("SELECT sum(parts) FROM totals WHERE seconds = 60") == [(200,)]


def test_a_file_that_is_deleted_is_made_anew(tmp_path):
    with FedHistory(f"sqlite:///{tmp_path}/h.db") as history:
        history.feed([score(1)])
        (tmp_path / "h.db").unlink()
        history.feed([score(2)])
        with FedHistory(history.config.url) as other:
            assert other.select("SELECT id FROM verdicts") == [("SN-2",)]


def test_a_frozen_server_is_given_up_on(postgres, monkeypatch):
    with FedHistory(postgres.database()) as history:
        history.feed([score(1)])
        [(backend,)] = history.select("SELECT pg_backend_pid()")
        monkeypatch.setattr(database, "WRITE_SECONDS", 0.01)
        os.kill(backend, signal.SIGSTOP)
        try:
            with pytest.raises(Unavailable, match="has not answered"):
                history.feed([score(2)])
            monkeypatch.undo()
            history.feed([score(2)])
        finally:
            os.kill(backend, signal.SIGCONT)
        assert history.count("verdicts") == 2


def test_refusals_say_why_and_show_no_password(postgres):
    refusals = {
        postgres.url(password=PASSWORD + "-mistyped"): "password authentication failed",
        postgres.url("absent"): "does not exist",
        postgres.url() + "?sslmod=require": "sslmod",
        postgres.database("ENCODING LATIN1 TEMPLATE template0"): "create it as UTF8",
    }
    for url, why in refusals.items():
        with FedHistory(url) as history, pytest.raises(Unavailable, match=why) as refusal:
            history.feed([score()])
        assert f"monitor@127.0.0.1:{postgres.port}/" in str(refusal.value)
        assert PASSWORD not in f"{refusal.value} {history.config}"
