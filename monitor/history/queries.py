"""Looking parts up. Each query follows an index, so its time does not grow with the history."""

import json
from datetime import UTC
from typing import Any
from uuid import UUID

import sqlalchemy as sql

from monitor.conformal.explain import Explanation
from monitor.conformal.verdicts import Verdict
from monitor.history.rows import COLUMNS
from monitor.history.schema import bands, curves, explanations, verdicts
from monitor.history.text import ID_BYTES, NAME_BYTES, spelt_out, within
from monitor.report.drawing import FORMAT, Band, Channel, Drawing, decode_explanation
from monitor.report.part import Part

_LATEST = sql.select(verdicts).order_by(verdicts.c.time.desc())


def verdicts_of(connection: sql.Connection, id: str, most: int) -> list[Part]:
    """The latest first."""
    found = _LATEST.where(verdicts.c.id == within(spelt_out(id), ID_BYTES)).limit(most)
    every = [_part(row) for row in connection.execute(found)]
    # An id with a NUL and one that spells it out share their column. Either spelling finds the first.
    return [each for each in every if each.score["id"] == id] or every


def verdict_with(connection: sql.Connection, key: UUID) -> Part | None:
    row = connection.execute(_LATEST.where(verdicts.c.key == key)).first()
    return _part(row) if row else None


def ids_beginning(connection: sql.Connection, start: str, most: int) -> list[str]:
    start = spelt_out(start)
    ids = sql.select(verdicts.c.id).where(verdicts.c.id.between(start, start + "\U0010ffff"))
    return list(connection.scalars(ids.distinct().order_by(verdicts.c.id).limit(most)))


def latest_outliers(connection: sql.Connection, model: str | None, most: int) -> list[Part]:
    found = _LATEST.where(verdicts.c.outlier).limit(most)
    if model is not None:
        found = found.where(verdicts.c.model == within(spelt_out(model), NAME_BYTES))
    return [_part(row) for row in connection.execute(found)]


def drawing_of(connection: sql.Connection, key: UUID) -> Drawing | None:
    """Without its explanation."""
    edges = (bands.c[name].label(f"band_{name}") for name in Band.__struct_fields__)
    joined = sql.select(curves, *edges).join(bands, bands.c.key == curves.c.band).where(curves.c.key == key)
    rows, channels = connection.execute(joined.order_by(curves.c.position)).all(), []
    for row in rows:
        band = Band(*(json.loads(getattr(row, f"band_{name}") or "null") for name in Band.__struct_fields__))
        channels.append(Channel(row.channel, json.loads(row.x), json.loads(row.y), band))
    return Drawing(FORMAT, (rows[0].band_start, rows[0].band_end), channels) if rows else None


def count_drawn(connection: sql.Connection) -> int:
    """The verdicts that have their curve. This one reads them all."""
    drawn = (
        sql.select(sql.func.count()).select_from(verdicts).where(verdicts.c.key.in_(sql.select(curves.c.key)))
    )
    return connection.execute(drawn).scalar_one()


def explanations_of(connection: sql.Connection, keys: list[UUID]) -> dict[UUID, Explanation | None]:
    rows = connection.execute(sql.select(explanations).where(explanations.c.key.in_(keys)))
    return {row.key: decode_explanation(row.explanation) for row in rows}


def _part(row: sql.Row[Any]) -> Part:
    if row.original:
        score = dict.fromkeys(COLUMNS) | json.loads(row.original)
    else:
        score = {name: getattr(row, name) for name in COLUMNS} | json.loads(row.details)
        score["meta"] = row.meta and json.loads(row.meta)
    in_order = {name: score[name] for name in Verdict.__struct_fields__ if name in score} | score
    return Part(
        row.key, row.time.astimezone(UTC) if row.time.tzinfo else row.time.replace(tzinfo=UTC), in_order
    )
