"""LabVIEW's text files (.lvm): a header, then segments that each have a header of their own and a table.

The x column may be empty, with X0 and Delta_X in the segment's header, or there may be one for each channel.
Segments that carry on in time from the one before are one curve.
"""

import math
import re
from dataclasses import dataclass, field

import msgspec
import numpy as np

from monitor.errors import MonitorError
from monitor.formats.cells import to_number, to_time
from monitor.formats.options import Found, ReadOptions
from monitor.formats.tables import names
from monitor.formats.tables.cutting import cut_table
from monitor.formats.tables.delimited import refuse_cut_line
from monitor.formats.tables.parsing import parse_table
from monitor.formats.tables.structure import Row
from monitor.formats.tables.table import Table
from monitor.formats.tables.times import interpolated
from monitor.types import Floats

SIGNATURE = "LabVIEW Measurement"
JITTER = 0.1  # of a segment's duration; its start time is the computer's clock, not the card's


@dataclass
class _Segment:
    settings: dict[str, list[str]] = field(default_factory=dict)  # a row's cells, by its first
    rows: list[Row] = field(default_factory=list)

    def number(self, name: str, column: int) -> float:
        cell = "".join(self.settings.get(name, [])[column : column + 1])
        number = to_number(cell.replace(",", "."))
        return math.nan if number is None else number

    def began(self, column: int) -> float:
        cells = ("".join(self.settings.get(name, [])[column : column + 1]) for name in ("Date", "Time"))
        moment = to_time(" ".join(cells))
        return moment.timestamp() if moment and moment.year > 1970 else math.nan


def read_labview(text: str, options: ReadOptions) -> Found:
    named = re.search(r"^Separator(.)", text, re.MULTILINE)
    separator = named[1] if named else "\t"
    rows = [(line, row.split(separator)) for line, row in enumerate(re.split(r"\r*\n|\r", text), 1)]
    segments = _segments(rows)
    if not segments:
        raise MonitorError("it has a header and no rows of numbers; check that the export has finished")
    header = segments[0].settings["X_Value"]
    for segment in segments:
        if segment.settings["X_Value"] != header:
            raise MonitorError(
                f"line {segment.rows[0][0]}: this segment has other channels than the first; "
                "write each kind to a file of its own"
            )
    data = [row for segment in segments for row in segment.rows]
    comma = separator != "," and any(
        "," in cell for _, cells in data[:50] for cell in cells[: len(header) - 1]
    )
    decimal = options.decimal or ("," if comma else ".")
    width = len(header) - (header[-1] == "Comment")
    table = parse_table(
        [(data[0][0] - 1, header[:width]), *((line, cells[:width]) for line, cells in data)],
        msgspec.structs.replace(options, decimal=decimal),
    )
    if len(table.lines) != len(data):
        line, cells = next(row for row in data if row[0] not in table.lines)
        raise MonitorError(f"line {line}: {separator.join(cells)[:60]!r} is not a row of numbers; correct it")
    if not text.endswith(("\n", "\r")):
        refuse_cut_line([cells[:width] for _, cells in data[-12:]], table)
    table.holds = "channels"
    _lay_out_x(table, segments)
    found = cut_table(table, options)
    found.details.insert(
        0, f"LabVIEW measurement file, of {len(segments):,} segment{'s' * (len(segments) > 1)}"
    )
    return found


def _segments(rows: list[Row]) -> list[_Segment]:
    segments, special = [_Segment()], False
    in_header = True
    for line, cells in rows:
        tag = cells[0].strip()
        if special or tag == "***Start_Special***":
            special = tag != "***End_Special***"
        elif not any(cell.strip() for cell in cells):
            continue
        elif not in_header and not re.fullmatch(r"[A-Z][A-Za-z_/0]+(?<!NaN)(?<!Inf)", tag):
            segments[-1].rows.append((line, cells))
        else:
            if not in_header:
                segments.append(_Segment(dict(segments[-1].settings)))
            cells = [cell.strip() for cell in cells]
            while not cells[-1]:
                cells.pop()
            segments[-1].settings[tag] = cells
            in_header = tag != "X_Value"
    if in_header and len(segments) > 1:
        raise MonitorError(f"line {segments[-2].rows[-1][0] + 1}: a header begins, and no table follows it")
    return [segment for segment in segments if segment.rows]


def _lay_out_x(table: Table, segments: list[_Segment]) -> None:
    """Fills in x where it is left out, and marks where a segment does not carry on from the one before."""
    channels = [column for column in table.of_kind("n") if table.name(column) != "X_Value"]
    if not channels or (table.kinds[0] == " " and any(names.is_time(table.name(each)) for each in channels)):
        table.breaks = np.cumsum([len(segment.rows) for segment in segments])[:-1].tolist()
        return  # the program has logged its own clock
    lead = max(channels, key=lambda column: np.isfinite(table.values[:, column]).sum())
    axes = [column for column in range(len(table.kinds)) if table.name(column) == "X_Value"]
    axis, computed = max(column for column in axes if column < lead), table.kinds[0] == " "
    start, origin, end, step = 0, segments[0].began(lead), math.nan, 0.0
    for segment in segments:
        values = table.values[start : start + len(segment.rows)]
        if computed and len(axes) == 1:
            values[:, 0] = _from_header(table, segment, values, channels, lead)
        x = values[:, axis]
        by_clock = segment.began(lead) - origin
        duration = step * len(x)
        if start and not 0 < x[0] - end <= (math.inf if len(x) == 1 else 1.5 * step + JITTER * duration):
            if len(x) == 1 and by_clock > end:  # a logger's loop, with a header for every sample
                values[:, axes] = by_clock
            elif (
                abs(by_clock + table.values[(table.breaks or [0])[-1], axis] - end - step)
                <= JITTER * duration
            ):
                values[:, axes] += end + step - x[0]
            else:
                table.breaks.append(start)
                origin = segment.began(lead)
        start, end = start + len(x), x[-1]
        step = (x[-1] - x[0]) / (len(x) - 1) if len(x) > 1 else 0.0
    if computed and not np.isnan(table.values[:, 0]).all():
        table.kinds = "n" + table.kinds[1:]


def _from_header(table: Table, segment: _Segment, values: Floats, channels: list[int], lead: int) -> Floats:
    """The x of the channel with the most samples. Those with another rate are interpolated there."""

    def own_x(column: int) -> Floats:
        return np.nan_to_num(segment.number("X0", column)) + segment.number("Delta_X", column) * np.arange(
            len(values)
        )

    x = own_x(lead)
    for column in channels:
        present = ~np.isnan(values[:, column])
        if 1 < present.sum() == segment.number("Samples", column) and own_x(column)[-1] not in (
            x[-1],
            math.nan,
        ):
            name = table.title(column)
            values[:, column] = interpolated(name, own_x(column)[present], values[present, column], x)
    return x
