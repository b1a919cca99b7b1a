"""A table that is one long log: finding its clock, its machines and what the rule watches, for the cutter."""

import math
from typing import Any

import msgspec
import numpy as np

from monitor.curves.curve import default_channels
from monitor.errors import MonitorError
from monitor.formats.cells import kind
from monitor.formats.cycles.cutter import Sample
from monitor.formats.cycles.log import Cut, Signal, cut_log
from monitor.formats.cycles.rule import Cycles
from monitor.formats.options import ReadOptions, is_none, option
from monitor.formats.tables import names
from monitor.formats.tables.layouts import evidence
from monitor.formats.tables.layouts.roles import Roles, find_roles, groups, no_samples
from monitor.formats.tables.table import Table
from monitor.formats.tables.times import read_x
from monitor.types import Floats, Integers

MACHINES = ("machine", "device", "station", "machine id", "device id", "station id")


def cut_continuous(table: Table, options: ReadOptions) -> tuple[Roles, Cut]:
    rule = options.cycles
    assert rule is not None
    roles, clock, watched, channels = _find_roles(table, options, rule)
    times, origin = _times(table, clock, rule)
    has_x = roles.x not in (None, clock)
    values = table.numbers([*roles.y, roles.x or 0] if has_x else roles.y)
    ids = None if roles.id is None else _cells(table, roles.id)
    marks = ids if rule.by else None if watched is None else _watched(table, watched, rule)

    def signal(machine: str, rows: Integers) -> Signal:
        rows = rows[np.isfinite(times[rows])]
        own = times[rows]

        def sample(at: int) -> Sample:
            row = rows.item(at)
            labels = (None if ids is None else ids[row], None)
            return own.item(at), None if marks is None else marks[row], values[row].tolist(), labels

        return Signal(machine or None, own, sample, table.lines[rows], origin)

    machines = {"": np.arange(len(times))} if roles.machine is None else groups(table, roles.machine)
    cut = cut_log([signal(*each) for each in machines.items()], rule, channels, has_x, table.line_word)
    if clock is None and not table.timing and not has_x:
        for curve in cut.curves:
            curve.x = None
    return roles, cut


def _find_roles(
    table: Table, options: ReadOptions, rule: Cycles
) -> tuple[Roles, int | None, int | None, list[str]]:
    """Also the columns of the clock and of what is watched, and the channels' names."""
    fields = rule.fields
    paths = fields.y if isinstance(fields.y, dict) else {"y": fields.y} if fields.y else {}
    given = options.id or fields.id or (rule.by if rule.by != "id" else None)
    y = options.y or tuple(_column(table, path, "y") + 1 for path in paths.values()) or None
    id_column = given if given is None or is_none(given) else _column(table, given, "id") + 1
    roles = find_roles(table, msgspec.structs.replace(options, layout="single", x=None, y=y, id=id_column))
    if fields.machine:
        roles.machine = _column(table, fields.machine, "the machine")
    else:
        named = (column for column in table.of_kind("nw") if names.bare(table.name(column)) in MACHINES)
        roles.machine = next((column for column in named if column != roles.id), None)
    if roles.id is None and given is None:
        named = (column for column in roles.ids if names.is_id(table.name(column)))
        candidates = [column for column in named if column != roles.machine]
        if rule.by and len(candidates) != 1:
            example = table.reference(candidates[0]) if candidates else "COLUMN"
            raise MonitorError(f"it is not clear which column holds the id; give {option('id', example)}")
        roles.id = candidates[0] if rule.by else None

    clock = roles.x if roles.x is not None and not names.is_travel(table.name(roles.x)) else None
    x = fields.x or options.x
    if x is not None:
        roles.x = None if is_none(x) else _column(table, x, "x")
    if fields.timestamp:
        clock = _column(table, fields.timestamp, "the time")
        roles.x = clock if x is None else roles.x
    elif (
        clock is None
        and (first := roles.x if roles.x is not None else min(roles.spare, default=None)) is not None
    ):
        is_clock = table.kinds[first] == "t" or evidence.rises(table.values[:, first])
        clock = first if is_clock and (len(roles.spare) > 1 or roles.x is not None) else None
    roles.x = clock if roles.x is None else roles.x

    watched = None
    if rule.watched and not rule.by:
        watched = _column(table, paths.get(rule.watched, rule.watched), "the rule")
    if y is None:
        aside = (clock, roles.x, roles.machine, watched if rule.while_ else None)
        roles.y = [column for column in roles.y if column not in aside]
    if not roles.y:
        raise no_samples(table)
    if paths and not options.y and len(paths) == len(roles.y):
        return roles, clock, watched, list(paths)
    return (
        roles,
        clock,
        watched,
        table.distinct_names(roles.y) if table.headers else list(default_channels(len(roles.y))),
    )


def _column(table: Table, name: str | int, role: str) -> int:
    """A path into messages, such as values.force, also finds the column `force` of their export."""
    try:
        return table.find(name, role)
    except MonitorError:
        if "." not in str(name) and '"' not in str(name):
            raise
        return table.find(str(name).rpartition(".")[2].strip('"'), role)


def _times(table: Table, clock: int | None, rule: Cycles) -> tuple[Floats, str | None]:
    rows = np.arange(len(table.lines))
    if clock is not None:
        times, origin = read_x(table, clock, rows)
        if table.kinds[clock] != "n" or origin:
            return times, origin
        if table.timing and names.bare(table.name(clock)) in ("x", "sequence"):
            return times * table.timing[1], None
        return times / (1000 if names.is_in_milliseconds([row[clock] for row in table.headers]) else 1), None
    if rule.gap is not None:
        raise MonitorError(
            "a gap is measured in time, and no column holds times; name it as fields.timestamp"
        )
    return rows.astype(np.float64) * (table.timing[1] if table.timing else 1), None


def _cells(table: Table, column: int) -> list[str]:
    """With a missing value as empty text."""
    cells = table.texts[column] if column in table.texts else table.values[:, column].astype(str)
    _, first, inverse = np.unique(cells, return_index=True, return_inverse=True)
    distinct = [table.cell(row, column) for row in first]
    return np.array([cell if kind(cell) != " " else "" for cell in distinct], dtype=object)[inverse].tolist()


def _watched(table: Table, column: int, rule: Cycles) -> list[Any]:
    if not rule.while_:
        return [None if math.isnan(value) else value for value in table.numbers([column])[:, 0].tolist()]
    if column in table.faults:
        table.numbers([column])
    cells = _cells(table, column)
    meanings = {cell: rule.is_on(cell) if cell else None for cell in dict.fromkeys(cells)}
    for cell, meaning in meanings.items():
        if cell and meaning is None:
            raise MonitorError(
                f"{table.place(cells.index(cell), column)}: {cell[:40]!r} is neither on nor off; compare it, "
                f"as in while: {table.reference(column)} == {cell[:40]!r}"
            )
    return [meanings[cell] for cell in cells]
