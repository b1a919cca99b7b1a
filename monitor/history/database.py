"""Transactions on SQLite or PostgreSQL that end in good time, and fail in one way: with Unavailable."""

import contextlib
import importlib.util
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, TypeVar

import sqlalchemy as sql

from monitor.background import in_background
from monitor.config.history import HistoryConfig
from monitor.errors import MonitorError, Unavailable
from monitor.history.migrations import latest_version, migrate, stored_version

CONNECT_SECONDS = 5
READ_SECONDS = 5.0
WRITE_SECONDS = 30.0
MIGRATE_SECONDS = 3600.0  # a step may have to rewrite every row
SQLITE_CACHE_KIB = 32_768  # holds the upper levels of the indexes, with tens of millions of rows

Answer = TypeVar("Answer")


class Database:
    """For any thread. Connects when it is first used, and again after a failure."""

    def __init__(self, config: HistoryConfig) -> None:
        self._config = config
        self._engine = _sqlite(config.file) if config.file else _postgresql(config.url)
        self._migrated = False
        self._inode: int | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.dispose()

    def read(self, work: Callable[[sql.Connection], Answer]) -> Answer:
        """Creates and changes nothing, so a user that may only read will do."""

        def checked(connection: sql.Connection) -> Answer:
            if (version := stored_version(connection)) != latest_version():
                state = "it is empty" if version is None else f"its schema has the older version {version}"
                raise Unavailable(f"{state}; start `curve-monitor archive`, or `run --archive`")
            return work(connection)

        if self._config.file and not self._same_file(self._config.file):
            raise self._unavailable(
                "there is no such file; start `curve-monitor archive`, or `run --archive`"
            )
        return self._transaction(checked, READ_SECONDS, "BEGIN")

    def write(self, work: Callable[[sql.Connection], Answer]) -> Answer:
        """Creates or migrates the schema first. After Unavailable, the work may yet have been committed."""

        def checked(connection: sql.Connection) -> Answer:
            if connection.scalar(sql.text("SELECT version FROM history_version")) != latest_version():
                raise Unavailable("another release has changed its schema")
            return work(connection)

        if self._config.file:
            self._same_file(self._config.file)
        migrated, self._migrated = self._migrated, False
        if not migrated:
            self._transaction(migrate, MIGRATE_SECONDS, "BEGIN IMMEDIATE")
        answer = self._transaction(checked, WRITE_SECONDS, "BEGIN IMMEDIATE")
        self._migrated = True
        return answer

    def _transaction(self, work: Callable[[sql.Connection], Answer], seconds: float, begin: str) -> Answer:
        """On a thread of its own, since a frozen server or disk heeds no timeout."""

        def run() -> Answer:
            with self._engine.begin() as connection:
                if self._config.file:
                    if begin != "BEGIN":  # so that readers and the writer never wait for each other
                        connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                    connection.exec_driver_sql(begin)
                else:
                    limit = sql.func.set_config("statement_timeout", f"{1000 * seconds:.0f}", True)
                    connection.execute(sql.select(limit))
                return work(connection)

        try:
            return in_background(run).result(seconds + 1)
        except TimeoutError:
            raise self._unavailable(f"it has not answered for {seconds:.0f} s") from None
        except (sql.exc.SQLAlchemyError, Unavailable) as error:
            raise self._unavailable(str(getattr(error, "orig", error))) from None

    def _same_file(self, file: Path) -> bool:
        """Whether it is there. An open connection would go on writing to a file that has been deleted."""
        inode = None
        with contextlib.suppress(OSError):
            inode = file.stat().st_ino
        if inode is None or inode != self._inode:
            self._engine.dispose()
            self._inode, self._migrated = inode, False
        return inode is not None

    def _unavailable(self, why: str) -> Unavailable:
        for secret in self._config.secrets:
            why = why.replace(secret, "(hidden)")
        first_line = why.strip().partition("\n")[0]
        return Unavailable(f"cannot use the history at {self._config.place}: {first_line[:300]}")


def _sqlite(file: Path) -> sql.Engine:
    def connect() -> Any:
        connection = sqlite3.connect(file, CONNECT_SECONDS, isolation_level=None, check_same_thread=False)
        connection.execute("PRAGMA synchronous = FULL")  # the offsets are committed next
        connection.execute(f"PRAGMA cache_size = -{SQLITE_CACHE_KIB}")
        return connection

    if sqlite3.sqlite_version_info < (3, 35):
        raise MonitorError(f"the history needs SQLite 3.35, and this Python has {sqlite3.sqlite_version}")
    return sql.create_engine("sqlite://", creator=connect, poolclass=sql.QueuePool, hide_parameters=True)


def _postgresql(address: str) -> sql.Engine:
    if importlib.util.find_spec("psycopg") is None:
        raise MonitorError("PostgreSQL needs the package psycopg; run: pip install 'curve-monitor[postgres]'")
    url = sql.make_url(address).set(drivername="postgresql+psycopg")
    usual = {
        "connect_timeout": str(CONNECT_SECONDS),
        "application_name": "curve-monitor",
        "client_encoding": "utf8",
        "keepalives_idle": "30",  # so that a connection to a machine that has gone is given up
    }
    return sql.create_engine(
        url.set(query=usual | dict(url.query)),
        connect_args={"prepare_threshold": None},  # a pooler may hand each transaction to another session
        pool_pre_ping=True,
        pool_timeout=CONNECT_SECONDS,
        hide_parameters=True,
    )
