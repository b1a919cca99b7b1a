"""Which files a list of files, folders and patterns stands for."""

import glob
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path, PurePath
from typing import TypeVar

from monitor.errors import MonitorError

SUFFIXES = frozenset(
    {".csv", ".tsv", ".tab", ".txt", ".dat", ".asc", ".prn", ".lvm", ".json", ".jsonl", ".ndjson"}
    | {".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".pq", ".npy", ".npz", ".gz"}
)
# These often lie beside an export of the same curves, or a backup of them, so they count only on their own.
INSTRUMENT_SUFFIXES = frozenset({".tdms", ".h5", ".hdf5", ".hdf", ".he5", ".mat", ".xlsb"})

AnyPath = TypeVar("AnyPath", bound=PurePath)

_UNFINISHED = re.compile(
    r"^[.~#]|~$|^(thumbs\.db|desktop\.ini|_success|__macosx|@eadir)$|^(readme|licen[cs]e)(\.|$)"
    r"|\.(tmp|temp|part|partial|filepart|crdownload|lock|lck|bak|swp|tdms_index)(\.\w+)?$",
    re.IGNORECASE,
)


def list_files(sources: Sequence[str | Path]) -> list[Path]:
    """The files that `read` would open: source by source, and by name within each, with 2 before 10."""
    return find_files(sources)[0]


def find_files(sources: Sequence[str | Path]) -> tuple[list[Path], list[Path]]:
    """The files to read, and the visible files and folders that are passed over."""
    files: dict[str, Path] = {}
    passed: list[Path] = []
    for source in sources:
        try:
            chosen, others = _expand(source)
            for path in chosen:
                files.setdefault(os.path.abspath(path), path)  # noqa: PTH100
        except (OSError, ValueError) as error:
            raise MonitorError(f"cannot read {source}: {getattr(error, 'strerror', error)}") from None
        passed += others
    if not files:
        raise MonitorError("no files are given; give a file, a folder or a pattern such as 'runs/*.csv'")
    return list(files.values()), passed


def _expand(source: str | Path) -> tuple[list[Path], list[Path]]:
    path = Path(os.path.expanduser(source))  # noqa: PTH111
    if not str(source):
        return [], []
    if path.is_dir():
        entries = list(path.iterdir())
    elif path.exists():
        return [path], []
    elif re.search(r"[*?\[]", str(path)):
        entries = [Path(match) for match in glob.glob(str(path), recursive=True)]  # noqa: PTH207
    else:
        raise MonitorError(
            f"{source} does not exist; give a file, a folder or a pattern such as 'runs/*.csv'"
        )

    visible = sorted((entry for entry in entries if not is_litter(entry.name)), key=natural_order)
    files = [entry for entry in visible if entry.is_file() or not entry.exists()]  # a broken link must fail
    chosen = choose_files(files, _ends_in_numbers)
    if not chosen:
        folders = path.is_dir() and any(entry.is_dir() for entry in visible)
        remedy = f"for those in its subfolders give '{path}/**/*'" if folders else "check the path"
        raise MonitorError(f"there are no curve files at {source}; {remedy}")
    return chosen, sorted(set(visible) - set(chosen))


def choose_files(files: Sequence[AnyPath], holds_numbers: Callable[[AnyPath], bool]) -> list[AnyPath]:
    """Those of a folder or an archive that hold curves."""
    suffixes = [file.suffix.lower() for file in files]
    few = sum(suffix in SUFFIXES for suffix in suffixes) * 2 < len(files)  # a machine's own suffix, perhaps
    binary = INSTRUMENT_SUFFIXES | {".zip"}
    pairs = list(zip(files, suffixes, strict=True))
    return (
        [
            file
            for file, end in pairs
            if end in SUFFIXES or (few and end not in binary and holds_numbers(file))
        ]
        or [file for file, end in pairs if end in INSTRUMENT_SUFFIXES]
        or [file for file, end in pairs if end == ".zip"]
    )


def is_litter(name: str) -> bool:
    return name != ".." and bool(_UNFINISHED.search(name))


def is_numbers(end: bytes) -> bool:
    """Whether the end of a file is text with many digits."""
    end = end.replace(b"\0", b"")
    return sum(byte in b"0123456789.,;-+ \t\r\n" for byte in end) > 0.6 * len(end)


def _ends_in_numbers(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2000))
        return is_numbers(file.read())


def natural_order(path: PurePath | str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]{1,100})", str(path))
    return [int(part) if number % 2 else part for number, part in enumerate(parts)], str(path)
