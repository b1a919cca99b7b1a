"""Which files a list of files, folders and patterns stands for."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from monitor.errors import MonitorError

SUFFIXES = frozenset(
    {".csv", ".tsv", ".tab", ".txt", ".dat", ".asc", ".prn", ".lvm", ".json", ".jsonl", ".ndjson"}
    | {".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".pq", ".npy", ".npz", ".gz"}
)

_UNFINISHED = re.compile(
    r"^[.~#]|~$|^(thumbs\.db|desktop\.ini|_success|__macosx|@eadir)$|^(readme|licen[cs]e)(\.|$)"
    r"|\.(tmp|temp|part|partial|filepart|crdownload|lock|lck|bak|swp)(\.\w+)?$",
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

    visible = sorted((entry for entry in entries if not _UNFINISHED.search(entry.name)), key=_natural_order)
    files = [entry for entry in visible if entry.is_file() or not entry.exists()]  # a broken link must fail
    chosen = [file for file in files if file.suffix.lower() in SUFFIXES]
    if len(chosen) * 2 < len(files):  # a machine's own suffix, perhaps beside a few notes
        chosen = [file for file in files if file.suffix.lower() in SUFFIXES or _is_numbers(file)]
    if not chosen:
        folders = path.is_dir() and any(entry.is_dir() for entry in visible)
        remedy = f"for those in its subfolders give '{path}/**/*'" if folders else "check the path"
        raise MonitorError(f"there are no curve files at {source}; {remedy}")
    return chosen, sorted(set(visible) - set(chosen))


def _is_numbers(path: Path) -> bool:
    """Whether a file is text that ends in many digits."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2000))
        end = file.read().replace(b"\0", b"")
    return sum(byte in b"0123456789.,;-+ \t\r\n" for byte in end) > 0.6 * len(end)


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if number % 2 else part for number, part in enumerate(parts)], str(path)
