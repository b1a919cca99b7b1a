"""Bringing a database to this release's schema, in one transaction: all of the way, or not at all.

A new database gets the tables as schema.py has them. An older one takes the steps that it lacks. To change
a table or a view, add a step, and add a sample of the new version to tests/stored.
"""

import re
from collections.abc import Callable
from importlib import resources

import sqlalchemy as sql

from monitor.errors import Unavailable
from monitor.history import schema

STEPS: list[Callable[[sql.Connection], object]] = []  # the first leads from version 1 to version 2

_LOCK = 0x63757276  # "curv": of archives that start together on PostgreSQL, one migrates and the others wait


def latest_version() -> int:
    return len(STEPS) + 1


def stored_version(connection: sql.Connection) -> int | None:
    """None for a database with no history. Raises Unavailable for that of a later release."""
    if not sql.inspect(connection).has_table(schema.version.name):
        return None
    version = connection.execute(sql.select(schema.version)).scalar_one()
    if version > latest_version():
        raise Unavailable(
            f"its schema has version {version}, and this release knows up to {latest_version()}; "
            "upgrade curve-monitor"
        )
    return version


def migrate(connection: sql.Connection) -> None:
    dialect = connection.dialect.name
    if dialect == "postgresql":
        connection.execute(sql.select(sql.func.pg_advisory_xact_lock(_LOCK)))
        if (encoding := connection.scalar(sql.text("SHOW server_encoding"))) != "UTF8":
            raise Unavailable(f"its encoding is {encoding}, which cannot hold every id; create it as UTF8")
    version = stored_version(connection)
    if version == latest_version():
        return
    script = resources.files(__package__).joinpath("views", f"{dialect}.sql").read_text()
    views = re.findall(r"VIEW (\w+) AS", script)
    if version is None:
        inspector = sql.inspect(connection)
        if taken := [name for name in (*schema.metadata.tables, *views) if inspector.has_table(name)]:
            raise Unavailable(f"it has a table or view {taken[0]} already; give the history its own database")
        schema.metadata.create_all(connection, checkfirst=False)
        connection.execute(schema.version.insert().values(version=latest_version()))
    else:
        for view in views if dialect == "sqlite" else ():
            connection.exec_driver_sql(f"DROP VIEW IF EXISTS {view}")
        for step in STEPS[version - 1 :]:
            step(connection)
        connection.execute(schema.version.update().values(version=latest_version()))
    for statement in script.split(";\n")[:-1]:
        connection.execute(sql.text(statement))
