"""A column of dates and times, or of times since 1970, as x: seconds since the curve's first sample."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.cells import kind, to_time
from monitor.formats.messages.document import to_timestamp
from monitor.formats.options import option
from monitor.formats.tables import names
from monitor.formats.tables.table import Table
from monitor.types import Floats, Integers

DAY = 86_400
EPOCH_UNITS = (1, 1e3, 1e6, 1e9)  # to the second


def read_x(table: Table, column: int, rows: Integers) -> tuple[Floats, str | None]:
    """x at these rows, and the time at which it starts, if it is one that can be read only one way."""
    if table.kinds[column] in "tw":
        return _from_text(table, column, rows)
    if table.kinds[column] != "n" or column in table.faults:
        table.numbers([column])
    x = table.values[rows, column]
    for unit in EPOCH_UNITS:
        if len(x) and 1e9 <= x[0] / unit < 4e9 and names.is_time(table.name(column)):
            return (x - x[0]) / unit, to_timestamp(float(x[0]))
    return x, None


def interpolated(name: str, x: Floats, y: Floats, onto: Floats) -> Floats:
    """A channel at another's x. It is missing where that lies more than a step beyond its own."""
    present = ~np.isnan(x)
    x, y = x[present], y[present]
    if len(x) < 2 or (np.diff(x) < 0).any():
        raise MonitorError(
            f"{name} has an x of its own, which does not rise; name one channel as y, "
            f"or give {option('layout', 'columns')} if each is a curve"
        )
    step = (x[-1] - x[0]) / (len(x) - 1)
    return np.where((onto >= x[0] - step) & (onto <= x[-1] + step), np.interp(onto, x, y), np.nan)


def _from_text(table: Table, column: int, rows: Integers) -> tuple[Floats, str | None]:
    cells: list[str] = table.texts[column][rows].tolist()
    given = [at for at, cell in enumerate(cells) if cell[:1].isdigit() or kind(cell) != " "]
    x = np.full(len(cells), np.nan)
    if not given:
        return x, None
    dated = not cells[given[0]].partition(":")[0].isdigit()
    year_first = cells[given[0]][:4].isdigit()
    orders = (True, False) if dated and not year_first and "." not in cells[given[0]][:3] else (True,)
    readings = [[to_time(cells[at], day_first) for at in given] for day_first in orders]
    whole = [[moment for moment in reading if moment] for reading in readings if None not in reading]
    if not whole:
        bad = given[max(reading.index(None) for reading in readings)]
        raise MonitorError(
            f"{table.place(rows[bad], column)}: {cells[bad][:60]!r} is not a time; "
            "write it as 2026-03-02 08:15:00.25"
        )
    # 01/02 and 02/02 are a day or a month apart. A curve that runs past midnight is the shorter.
    x[given] = min((_seconds(moments) for moments in whole), key=np.ptp)
    if not dated:
        x[given] += DAY * np.r_[0, np.cumsum(np.diff(x[given]) < -DAY / 2)]
    if not dated or len({moments[0] for moments in whole}) > 1:
        return x, None
    try:
        return x, datetime.fromisoformat(cells[given[0]]).isoformat()
    except ValueError:
        return x, whole[0][0].replace(tzinfo=None).isoformat()


def _seconds(moments: Sequence[datetime]) -> Floats:
    return np.array([(moment - moments[0]).total_seconds() for moment in moments])
