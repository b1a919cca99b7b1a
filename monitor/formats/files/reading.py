"""Reading curves from files, folders and patterns."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec

from monitor.curves.curve import Curve, default_channels
from monitor.errors import MonitorError, suggest
from monitor.formats.files.dispatch import Contents, read_file
from monitor.formats.files.sources import find_files, list_files
from monitor.formats.options import Found, ReadOptions
from monitor.types import Progress, no_progress

__all__ = ["ReadOptions", "Reading", "list_files", "read", "read_curves"]

STEPS = 1000  # of progress, in each file
MOST_DOUBTS = 4  # that are spelt out


@dataclass(frozen=True)
class Reading:
    curves: list[Curve]
    summary: str  # one line: "13 curves, 238 points, one a column"
    details: list[str]
    skipped: list[str] = field(default_factory=list)  # why each file that was left out could not be read
    doubts: list[str] = field(default_factory=list)  # of files that may have been read wrongly


def read_curves(path: str | Path | Sequence[str | Path], **options: Any) -> list[Curve]:
    """The curves in a file, a folder or a pattern, or in a list of those.

    The options are `layout` ("rows", "columns", "long" or "single"), `x`, `y`, `id`, `sheet`, `encoding`,
    `decimal`, `fields`, `cycles` and `skip_bad_files`. Where one is needed, the MonitorError names it. Each
    file that `skip_bad_files` leaves out gives a warning, and so does a reading that is in doubt.
    """
    for name in options:
        if name not in ReadOptions.__struct_fields__:
            raise MonitorError(f"there is no option {name!r}; {suggest(name, ReadOptions.__struct_fields__)}")
    try:
        chosen = msgspec.convert(options, ReadOptions)
    except msgspec.ValidationError as error:
        remedy = "; choose from rows, columns, long, single" if "$.layout" in str(error) else ""
        raise MonitorError(f"bad option: {str(error).replace('$.', '')}{remedy}") from None
    reading = read([path] if isinstance(path, str | os.PathLike) else path, chosen)
    for fault in reading.skipped:
        warnings.warn(f"left out {fault}", stacklevel=2)
    for doubt in reading.doubts:
        warnings.warn(doubt, stacklevel=2)
    return reading.curves


def read(
    sources: Sequence[str | Path], options: ReadOptions | None = None, progress: Progress = no_progress
) -> Reading:
    """All the curves, each with an id, or a MonitorError that names every file that cannot be read."""
    options = options or ReadOptions()
    files, passed = find_files(sources)
    contents = Contents(passed=passed)
    for number, path in enumerate(files):

        def advance(share: float, number: int = number) -> None:
            progress("Reading", int((number + share) * STEPS), len(files) * STEPS)

        read_file(path, options, advance, contents)
        advance(1)
    if contents.faults and not (options.skip_bad_files and contents.found):
        raise _bad_files(contents)
    files = _in_order_made(contents.found) if len(sources) == 1 else list(contents.found)
    readings = [contents.found[path] for path in files]
    _name_curves(files, readings)
    curves = [curve for found in readings for curve in found.curves]
    summary = _summary(curves, readings, passed, list(contents.faults))
    skipped = list(map(str, contents.faults.values()))
    return Reading(curves, summary, _details(files, readings, passed), skipped, _doubts(contents.found))


def _doubts(files: dict[Path, Found]) -> list[str]:
    alone = sum(len(found.curves) for found in files.values()) == 1
    doubts = [
        f"{path} was read as {_count(len(found.curves), 'curve')}, {found.form}, but {doubt}"
        for path, found in files.items()
        for doubt in dict.fromkeys([*found.doubts, found.doubt_if_alone if alone else None])
        if doubt
    ]
    more = len(doubts) - MOST_DOUBTS
    return (
        [*doubts[:MOST_DOUBTS], f"there are {more:,} more doubts about these files"] if more > 1 else doubts
    )


def _bad_files(contents: Contents) -> MonitorError:
    faults = list(contents.faults.values())
    if len(faults) == 1 and not contents.found:
        return faults[0]
    lines = [
        f"{len(faults):,} of {len(faults) + len(contents.found):,} files cannot be read:",
        *map(str, faults),
    ]
    if contents.found:
        lines.append(
            "Mend or remove them, or give skip_bad_files=True (--skip-bad-files) to go on without them."
        )
    return MonitorError("\n".join(lines))


def _in_order_made(found: dict[Path, Found]) -> list[Path]:
    """By time if every file has one, since names are often serial numbers, and drift is learnt in order."""
    stamps = {path: reading.curves[0].timestamp for path, reading in found.items()}
    moments = {path: datetime.fromisoformat(stamp) for path, stamp in stamps.items() if stamp}
    if len(moments) < len(found):
        return list(found)
    return sorted(found, key=lambda path: moments[path].replace(tzinfo=moments[path].tzinfo or UTC))


def _name_curves(files: Sequence[Path], readings: Sequence[Found]) -> None:
    guesses = [found.curves[0] for found in readings if found.id_is_guess]
    for curve in guesses if len({curve.id for curve in guesses}) < len(guesses) else ():
        curve.id = None
    for name, found in zip(_short_names(files), readings, strict=True):
        for position, curve in enumerate(found.curves, 1):
            curve.id = curve.id or (name if len(found.curves) == 1 else f"{name}:{position}")


def _short_names(files: Sequence[Path]) -> list[str]:
    """The files' stems, or as much of their paths as tells them apart."""
    names = [Path(path.name.removesuffix(".gz")).stem for path in files]
    if len(set(names)) < len(names):
        root = os.path.commonpath([path.absolute() for path in files])
        names = [path.absolute().relative_to(root).as_posix() for path in files]
    return [name.encode(errors="replace").decode() for name in names]


def _summary(
    curves: Sequence[Curve], readings: Sequence[Found], passed: Sequence[Path], bad: Sequence[Path]
) -> str:
    lengths = sorted({curve.y.shape[1] for curve in curves})
    parts = [
        _count(len(curves), "curve"),
        _count(lengths[0], "point") if len(lengths) == 1 else f"{lengths[0]:,} to {lengths[-1]:,} points",
        " or ".join(dict.fromkeys(found.form for found in readings)),
    ]
    if len(readings) > 1:
        parts.append(f"from {len(readings):,} files")
    notes = []
    for channels in list(dict.fromkeys(curve.channels for curve in curves))[:3]:
        if channels != default_channels(1):
            notes.append(f"{_count(len(channels), 'channel')} ({_some([repr(name) for name in channels])})")
    choices = Counter(choice for found in readings for choice in found.choices)
    for choice, count in choices.most_common(6):
        notes.append(choice if count == len(readings) else f"{choice} in {_count(count, 'file')}")
    if passed:
        notes.append(f"passed over {_some([path.name for path in passed])}")
    if bad:
        notes.append(f"left out {_count(len(bad), 'bad file')} ({_some([path.name for path in bad])})")
    return "; ".join([", ".join(parts), *notes])


def _details(files: Sequence[Path], readings: Sequence[Found], passed: Sequence[Path]) -> list[str]:
    lines = list(readings[0].details)
    if len(files) > 1:
        lines.insert(0, f"the first of {len(files):,} files: {files[0]}")
    if passed:
        lines.append(
            f"passed over, as folders or not curve files: {_some([str(path) for path in passed], 20)}"
        )
    return lines


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _some(names: Sequence[str], most: int = 4) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
