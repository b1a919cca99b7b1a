"""The options that say how curve files are read, for every command that reads some."""

import functools
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
import msgspec

from monitor.cli.console import note, printable, showing_progress
from monitor.errors import MonitorError
from monitor.formats.cycles.rule import RULES, Cycles
from monitor.formats.files.reading import Reading, read
from monitor.formats.options import LAYOUTS, ReadOptions


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags, and hands them to the command as one ReadOptions, `reading`."""

    @click.option(
        "--layout",
        type=click.Choice(list(LAYOUTS)),
        help="One curve a row, one a column, long form (id, x, channels) or a single curve a file.",
    )
    @click.option(
        "--x", metavar="COLUMN", help="The column of x: a name, letter, number, JSON path or 'none'."
    )
    @click.option(
        "--y",
        multiple=True,
        metavar="COLUMN",
        help="A column of samples, or a range such as B:F. Repeat for more.",
    )
    @click.option("--id", metavar="COLUMN", help="The column that names the curves, or 'none'.")
    @click.option("--sheet", metavar="NAME", help="The sheet of a workbook, by name or number; '*' for all.")
    @click.option("--encoding", metavar="NAME", help="The encoding of text files, such as cp1250.")
    @click.option(
        "--decimal", type=click.Choice([".", ","]), metavar="MARK", help="The decimal mark: '.' or ','."
    )
    @click.option(
        "--cycles",
        metavar="RULE",
        callback=_cycles,
        help="Cut a long log into cycles: 'by: id', 'gap: 2', 'while: running' or 'above: {force: 0.5}'.",
    )
    @click.option(
        "--skip-bad-files", is_flag=True, help="Go on without files that cannot be read, and name them."
    )
    @functools.wraps(command)
    def with_reading(*arguments: Any, **given: Any) -> None:
        flags = {name: given.pop(name) for name in ReadOptions.__struct_fields__ if name != "fields"}
        chosen = {name: value for name, value in flags.items() if value}
        command(*arguments, reading=ReadOptions(**chosen), **given)

    return with_reading


def _cycles(_: click.Context, __: click.Parameter, text: str | None) -> Cycles | None:
    """As in the config, with or without the outer braces, and with = for a colon if that is handier."""
    import yaml

    if text is None:
        return None
    written = re.sub(r"(?<![=!<>])=(?!=)|:(?=[^\s])", ": ", text.strip()) if '"' not in text else text.strip()
    try:
        given = yaml.load(written if written.startswith("{") else f"{{{written}}}", yaml.BaseLoader)
        return msgspec.convert(given, Cycles, strict=False)
    except (yaml.YAMLError, msgspec.ValidationError, RecursionError) as error:
        why = str(error).replace("$.", "") if isinstance(error, msgspec.ValidationError) else "it is not YAML"
        raise MonitorError(f"--cycles {text!r} cannot be read: {why}. Give one of {RULES}") from None


def read_files(sources: Sequence[str | Path], reading: ReadOptions) -> Reading:
    """Reads with progress, and says in one line what was read."""
    with showing_progress() as progress:
        result = read(sources, reading, progress)
    for fault in result.skipped:
        note(f"Left out {printable(fault)}")
    note(f"Read {printable(result.summary)}")
    for doubt in result.doubts:
        note(f"Warning: {printable(doubt)}")
    return result
