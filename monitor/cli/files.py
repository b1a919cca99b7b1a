"""The options that say how curve files are read, for every command that reads some."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from monitor.cli.console import note, printable, showing_progress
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
    @functools.wraps(command)
    def with_reading(*arguments: Any, **given: Any) -> None:
        chosen = {name: given.pop(name) or None for name in ReadOptions.__struct_fields__ if name != "fields"}
        command(*arguments, reading=ReadOptions(**chosen), **given)

    return with_reading


def read_files(sources: Sequence[str | Path], reading: ReadOptions) -> Reading:
    """Reads with progress, and says in one line what was read."""
    with showing_progress() as progress:
        result = read(sources, reading, progress)
    note(f"Read {printable(result.summary)}")
    return result
