"""Talking to the person at the terminal. Results go to stdout; notes and progress to stderr."""

import contextlib
import sys
import time
from collections.abc import Iterable, Iterator, Sequence

import click

from monitor.types import Progress

QUIET_SECONDS = 2.0  # off a terminal, progress is a line this often


def printable(text: str, *, keep_lines: bool = False) -> str:
    """Users' text with its control characters spelt out, so that it cannot steer the terminal."""
    return "".join(
        letter if letter.isprintable() or (keep_lines and letter == "\n") else ascii(letter)[1:-1]
        for letter in text
    )


def note(text: str) -> None:
    click.echo(printable(text, keep_lines=True), err=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Plain aligned columns, one row a line however narrow the terminal, so that grep works on them."""
    lines = [list(headings), *([printable(cell) for cell in row] for row in rows)]
    widths = [max(len(line[column]) for line in lines) for column in range(len(headings))]
    for number, line in enumerate(lines):
        text = "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        click.secho(text, bold=not number or None)


def announce_compiling() -> None:
    from monitor.compiled import on_first_compile

    on_first_compile(lambda: note("Compiling the alignment kernel for this processor; this happens once."))


@contextlib.contextmanager
def showing_progress() -> Iterator[Progress]:
    """Bars on a terminal, and otherwise a line now and then."""
    if not sys.stderr.isatty():
        last = time.monotonic()

        def write_line(stage: str, done: int, total: int) -> None:
            nonlocal last
            if time.monotonic() - last >= QUIET_SECONDS:
                last = time.monotonic()
                note(f"{stage}: {done / max(total, 1):.0%}")

        yield write_line
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bars

    with Bars(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task("", total=None)
        yield lambda stage, done, total: bars.update(
            task, description=escape(stage), completed=done, total=total
        )
