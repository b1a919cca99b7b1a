"""Results: one row a curve as a table, JSON Lines or CSV, and the files that commands write."""

import csv
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import msgspec

from monitor.cli.console import print_table
from monitor.errors import MonitorError
from monitor.formats.files.reading import list_files
from monitor.formats.files.writing import safe_cell

Row = Mapping[str, Any]

format_option = click.option(
    "--format", "format", type=click.Choice(["table", "jsonl", "csv"]), default="table", show_default=True
)
report_option = click.option(
    "--report", type=click.Path(path_type=Path), help="Also write an HTML file with the pictures."
)


def refuse_overwriting(sources: Sequence[str | Path], *targets: Path | None) -> None:
    for target in targets:
        if target and target.exists() and any(map(target.samefile, list_files(sources))):
            raise MonitorError(
                f"{target} is one of the files to read, and would be lost; choose another name"
            )


def print_rows(rows: Sequence[Row], columns_for_table: Sequence[str], format: str) -> None:
    """JSON Lines and CSV carry every field in full; CSV has a column for each entry of `components`."""
    if format == "jsonl":
        for row in rows:
            click.echo(msgspec.json.encode(row))
    elif format == "csv":
        flat = [_flattened(row) for row in rows]
        writer = csv.DictWriter(sys.stdout, list(dict.fromkeys(name for row in flat for name in row)))
        writer.writeheader()
        writer.writerows(flat)
    else:
        print_table(
            columns_for_table, ([_brief(row.get(name)) for name in columns_for_table] for row in rows)
        )


def _flattened(row: Row) -> dict[str, object]:
    flat: dict[str, object] = {}
    for name, value in row.items():
        flat |= value if name == "components" else {name: _cell(value)}
    return flat


def _cell(value: object) -> object:
    if value is None or type(value) in (int, float):
        return value
    return safe_cell(value if isinstance(value, str) else msgspec.json.encode(value).decode())


def _brief(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3g}"
    return "" if value is None else str(value)
