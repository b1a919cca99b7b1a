"""Adding rows, each once, and removing old ones. Rows go in key order, so two archives cannot deadlock."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec
import sqlalchemy as sql
from sqlalchemy.dialects import postgresql, sqlite

from monitor.history import schema
from monitor.history.rows import Row, Rows

MOST_PRUNED = 5000  # rows of a table at a time, so that storing goes on in between
HIGHEST_SUMMED = 10.0  # a dead sensor has a severity of millions, and would flatten a chart of means


def store(connection: sql.Connection, rows: Rows) -> dict[str, int]:
    """Returns how many verdicts and alerts were new."""
    new = _add(connection, schema.verdicts, rows.verdicts)
    _add(connection, schema.curves, rows.curves)
    _add(connection, schema.explanations, rows.explanations)
    _merge(connection, schema.bands, rows.bands, summed=(), highest="time")
    totals = _totals(rows.verdicts[key] for key in new)
    _merge(connection, schema.totals, totals, ("parts", "with_severity", "severity_sum"), "highest_severity")
    return {"verdict": len(new), "alert": len(_add(connection, schema.alerts, rows.alerts))}


def prune(connection: sql.Connection, before: datetime) -> bool:
    """Removes some of what is older. Returns whether there may be more."""
    more = False
    for table in schema.metadata.tables.values():
        if "time" in table.c:
            cutoff = before - timedelta(seconds=max(schema.PERIODS) if table is schema.totals else 0)
            old = sql.select(*table.primary_key).where(table.c.time < cutoff).order_by(table.c.time)
            chosen = sql.tuple_(*table.primary_key).in_(old.limit(MOST_PRUNED).correlate(None))
            more |= connection.execute(table.delete().where(chosen)).rowcount == MOST_PRUNED
    return more


def _insert(
    connection: sql.Connection, table: sql.Table, rows: Mapping[Any, Row]
) -> tuple[postgresql.Insert | sqlite.Insert, list[Row] | None]:
    """A statement and its parameters. PostgreSQL's driver takes one JSON text far faster than its values."""
    ordered = [rows[key] for key in sorted(rows)]
    if connection.dialect.name == "sqlite":
        return sqlite.insert(table), ordered
    parsed = sql.func.json_to_recordset(
        sql.cast(sql.literal(msgspec.json.encode(ordered).decode()), sql.JSON)
    )
    given = parsed.table_valued(*(sql.column(each.name, each.type) for each in table.c))
    chosen = sql.select(given.render_derived(with_types=True))
    return postgresql.insert(table).from_select(list(table.c), chosen), None


def _add(connection: sql.Connection, table: sql.Table, rows: Mapping[Any, Row]) -> list[Any]:
    """Returns the keys of those that were not there."""
    if not rows:
        return []
    insert, parameters = _insert(connection, table, rows)
    return list(connection.scalars(insert.on_conflict_do_nothing().returning(table.c.key), parameters))


def _merge(
    connection: sql.Connection, table: sql.Table, rows: Mapping[Any, Row], summed: Iterable[str], highest: str
) -> None:
    if not rows:
        return
    insert, parameters = _insert(connection, table, rows)
    old, new = table.c[highest], insert.excluded[highest]
    changes: dict[str, Any] = {name: table.c[name] + insert.excluded[name] for name in summed}
    changes[highest] = sql.case((new > old, new), else_=sql.func.coalesce(old, new))
    merge = insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes)
    connection.execute(merge, parameters)


def _totals(verdicts: Iterable[Row]) -> dict[tuple[Any, ...], Row]:
    groups: dict[tuple[Any, ...], list[float | None]] = {}
    for row in verdicts:
        finding = (row["cause"] or "unknown", row["channel"] or "") if row["outlier"] else ("", "")
        at = row["time"].timestamp()
        for seconds in schema.PERIODS:
            key = (seconds, at // seconds * seconds, row["model"], row["machine"] or "", *finding)
            groups.setdefault(key, []).append(row["severity"])
    totals = {}
    for key, severities in groups.items():
        known = [severity for severity in severities if severity is not None]
        totals[key] = dict(zip(schema.totals.primary_key.columns.keys(), key, strict=True)) | {
            "time": datetime.fromtimestamp(key[1], UTC),
            "parts": len(severities),
            "with_severity": len(known),
            "severity_sum": round(sum(max(min(each, HIGHEST_SUMMED), -HIGHEST_SUMMED) for each in known), 6),
            "highest_severity": max(known, default=None),
        }
    return totals
