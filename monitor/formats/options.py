"""What a user may say about how files are to be read, and what a reader gives back."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import msgspec

from monitor.curves.curve import Curve
from monitor.errors import MonitorError
from monitor.formats.cycles.rule import Cycles
from monitor.formats.messages.fields import Fields

Layout = Literal["rows", "columns", "long", "single"]

LAYOUTS = {
    "rows": "one a row",
    "columns": "one a column",
    "long": "in long form",
    "single": "one a file",
}
CYCLES = "cut from a continuous log"

MOST_UNPACKED = 2**31  # bytes, in all that one file holds


class ReadOptions(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """None leaves the choice to the reader. A column is given by name, letter or number, counted from 1."""

    layout: Layout | None = None
    x: str | int | None = None  # "none" for evenly spaced samples
    y: str | int | tuple[str | int, ...] | None = None
    id: str | int | None = None  # "none" for no such column
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    fields: Fields | None = None
    cycles: Cycles | None = None
    skip_bad_files: bool = False

    @property
    def y_names(self) -> list[str]:
        given = () if self.y is None else self.y if isinstance(self.y, tuple | list) else (self.y,)
        return [str(name) for name in given]

    @property
    def names(self) -> list[str]:
        """All the columns that are named."""
        return [
            str(name) for name in (self.x, self.id) if name is not None and not is_none(name)
        ] + self.y_names


@dataclass
class Found:
    """The curves of one file, and how they lay in it."""

    curves: list[Curve]
    form: str  # "one a row"
    choices: list[str] = field(default_factory=list)  # what everyone should see: "x from 'time'"
    details: list[str] = field(default_factory=list)  # what `inspect` adds
    id_is_guess: bool = False  # one curve, named after a column that may well be the same in other files
    doubts: list[str] = field(default_factory=list)  # how else it could be read, each with its remedy
    doubt_if_alone: str | None = None  # counts only if this one curve is all there is, for it may be several


def joined(parts: Sequence[Found]) -> Found:
    """The tables, sheets or groups of one file. The first one stands for how they all lie."""
    curves = [curve for part in parts for curve in part.curves]
    return replace(parts[0], curves=curves, doubts=[doubt for part in parts for doubt in part.doubts])


def is_none(name: str | int | None) -> bool:
    """Whether the user has said that there is no such column."""
    return str(name).strip().lower() == "none" and name is not None


def option(name: str, value: str) -> str:
    """A remedy, as it is given in the config or Python and on the command line."""
    return f"{name}={value!r} (--{name} {shlex.quote(value)})"


def check_unpacked(size: int) -> None:
    if size > MOST_UNPACKED:
        raise MonitorError(
            f"it unpacks to more than {MOST_UNPACKED // 2**30} GiB; split it into smaller files"
        )


def damaged(error: BaseException) -> str:
    """For whatever a format's library raises: each has many errors of its own."""
    if isinstance(error, MemoryError):
        return "there is not enough memory to read it; split it into smaller files"
    return (
        f"it is damaged, or still being written ({type(error).__name__}: {str(error)[:200]}); export it again"
    )


def missing_extra(extra: str) -> MonitorError:
    return MonitorError(f"reading it needs the {extra} extra: pip install 'curve-monitor[{extra}]'")
