"""curve-monitor find"""

import functools
import json
import sys
from pathlib import Path

import click
import msgspec

from monitor.cli.console import note
from monitor.cli.options import config_option
from monitor.cli.output import format_option, print_rows, report_option
from monitor.config.history import default_history
from monitor.config.loading import load_config
from monitor.report.drawing import Drawing
from monitor.report.part import Part, PartPage
from monitor.storage import write_atomically

MOST_VERDICTS = 1000
TABLE = (
    "time",
    "id",
    "model",
    "model_version",
    "machine",
    "outlier",
    "severity",
    "p_value",
    "cause",
    "summary",
)


@click.command()
@config_option
@click.argument("id")
@format_option
@report_option
def find(config_path: Path, id: str, format: str, report: Path | None) -> None:
    """Show the verdicts on the part with this ID, the latest first. Exits 1 if there is none.

    --report draws the latest one's curve over the good band, and jsonl has the samples.
    """
    from monitor.history import queries  # --help works without the extra
    from monitor.history.database import Database
    from monitor.history.pages import look_up
    from monitor.history.text import spelt_out

    history = load_config(config_path, need_models=False).history or default_history(config_path)
    with Database(history) as database:
        parts = database.read(lambda connection: queries.verdicts_of(connection, id, MOST_VERDICTS))
        if not parts:
            similar = database.read(lambda connection: queries.ids_beginning(connection, id, 5))
            hint = f"; similar ids: {', '.join(map(repr, similar))}" if similar else ""
            note(f"{history.place} has no verdict on {id!r} from the last {history.keep_days:g} days{hint}")
            sys.exit(1)
        if format == "jsonl":
            for part in parts:
                drawing = database.read(functools.partial(queries.drawing_of, key=part.key))
                click.echo(json.dumps(_row(part) | {"curve": drawing and _curve(drawing)}))
        else:
            rows = [spelt_out(_row(part)) for part in parts]
            for row in rows if format == "table" else ():
                row["cause"] = row["cause"] if row["outlier"] else None
            print_rows(rows, TABLE, format)
        if len(parts) == MOST_VERDICTS:
            note(f"These are the latest {MOST_VERDICTS:,}; the view `verdicts` has them all.")
        if report:
            write_atomically(report, PartPage().draw(**database.read(lambda each: look_up(each, id))))
            note(f"Wrote {report}")


def _row(part: Part) -> dict[str, object]:
    return part.score | {"time": part.time.isoformat(timespec="milliseconds").replace("+00:00", "Z")}


def _curve(drawing: Drawing) -> dict[str, object]:
    return {"band_x": drawing.band_x, "channels": msgspec.to_builtins(drawing.channels)}
