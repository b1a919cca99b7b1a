"""The tables. Users and the dashboard read the views in views/, so the tables may change by a migration.

JSON is kept as text in both databases. Every table of data has a `time`, by which its rows are pruned.
"""

from datetime import datetime

import sqlalchemy as sql
from sqlalchemy import BigInteger, Boolean, Column, DateTime, Double, Index, Integer, Table, Text, Uuid

PERIODS = (60, 3600)  # seconds; with totals for these, a chart of any range reads few rows

metadata = sql.MetaData()


def _time(*, primary_key: bool = False) -> Column[datetime]:
    return Column("time", DateTime(timezone=True), nullable=False, index=True, primary_key=primary_key)


version = Table("history_version", metadata, Column("version", Integer, nullable=False))

verdicts = Table(
    "stored_verdicts",
    metadata,
    Column("key", Uuid, primary_key=True),
    _time(),
    Column("p_value", Double, nullable=False),
    Column("severity", Double),
    Column("outlier", Boolean, nullable=False),
    Column("id", Text().with_variant(Text(collation="C"), "postgresql")),  # so that a prefix is a range
    Column("model", Text, nullable=False),
    Column("model_version", Text, nullable=False),
    Column("machine", Text),
    Column("cause", Text),
    Column("channel", Text),
    Column("summary", Text),
    Column("timestamp", Text),
    Column("meta", Text),
    Column("details", Text, nullable=False),  # the score's other fields
    Column("original", Text),  # the whole score, if a column could not hold its text as it was
    Index("verdicts_by_id", "id", "time"),
)
for _name, _first in (("time", []), ("model", ["model"]), ("machine", ["machine"])):
    Index(
        f"outliers_by_{_name}",
        *(verdicts.c[name] for name in (*_first, "time")),
        postgresql_where=verdicts.c.outlier,
        sqlite_where=verdicts.c.outlier == sql.true(),
    )

curves = Table(
    "stored_curves",
    metadata,
    Column("key", Uuid, primary_key=True),  # the verdict's
    Column("position", Integer, primary_key=True),
    _time(),
    Column("band_start", Double, nullable=False),
    Column("band_end", Double, nullable=False),
    Column("channel", Text, nullable=False),
    Column("band", Uuid, nullable=False),
    Column("x", Text, nullable=False),
    Column("y", Text, nullable=False),
)

bands = Table(
    "stored_bands",
    metadata,
    Column("key", Uuid, primary_key=True),  # from its values, so all the curves of a model version share it
    _time(),  # of the latest such curve
    Column("low", Text, nullable=False),
    Column("middle", Text, nullable=False),
    Column("high", Text, nullable=False),
    Column("x", Text),  # for a stroke; else its points lie evenly from a curve's band_start to its band_end
)

explanations = Table(
    "stored_explanations",
    metadata,
    Column("key", Uuid, primary_key=True),  # the verdict's
    _time(),
    Column("explanation", Text, nullable=False),
)

alerts = Table(
    "stored_alerts",
    metadata,
    Column("key", Uuid, primary_key=True),
    _time(),
    Column("kind", Text, nullable=False),
    Column("model", Text),
    Column("model_version", Text),
    Column("machine", Text),
    Column("state", Text),
    Column("summary", Text, nullable=False),
    Column("message", Text, nullable=False),
)

totals = Table(
    "stored_totals",
    metadata,
    Column("seconds", Integer, primary_key=True),
    _time(primary_key=True),
    Column("model", Text, primary_key=True),
    Column("machine", Text, primary_key=True),  # empty for none
    Column("cause", Text, primary_key=True),  # empty for parts that are no outliers, as is the channel
    Column("channel", Text, primary_key=True),
    Column("parts", BigInteger, nullable=False),
    Column("with_severity", BigInteger, nullable=False),
    Column("severity_sum", Double, nullable=False),
    Column("highest_severity", Double),
)
