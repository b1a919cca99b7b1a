"""Telling a file's format by its content, whatever its name says, and handing it to its reader."""

import gzip
import io
import os
import re
import stat
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.files.arrays import load_arrays, read_arrays
from monitor.formats.files.encodings import find_encoding
from monitor.formats.files.json_files import read_json
from monitor.formats.files.parquet import read_parquet
from monitor.formats.files.workbook import read_workbook
from monitor.formats.options import Found, ReadOptions
from monitor.formats.tables import evidence
from monitor.formats.tables.cutting import cut_table
from monitor.formats.tables.delimited import read_delimited
from monitor.formats.tables.table import Table

Advance = Callable[[float], None]
"""Called with the share of the file that has been read."""

MOST_UNPACKED = 2**31  # bytes

_BINARY_SUFFIXES = (".npy", ".npz", ".xlsx", ".xlsm", ".parquet", ".pq")
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"\]]|-?[\d.eE+-]+\s*,))')


def read_file(path: Path, options: ReadOptions, advance: Advance) -> Found:
    """Raises only MonitorError, whatever the file holds."""
    try:
        with np.errstate(all="ignore"):
            found = _read_content(_whole_content(path), path.suffix.lower(), options, advance)
        if not found.curves:
            raise MonitorError("it holds no curves; check that the export has finished")
    except MonitorError as error:
        raise MonitorError(f"{path}: {error}") from None
    except MemoryError:
        raise MonitorError(
            f"{path}: there is not enough memory to read it; split it into smaller files"
        ) from None
    except Exception as error:  # the libraries for zip, XML, Parquet and NumPy each have many of their own
        if isinstance(error, OSError) and error.strerror:
            raise MonitorError(f"cannot read {path}: {error.strerror}") from None
        raise MonitorError(
            f"{path}: it is damaged, or still being written ({type(error).__name__}: {str(error)[:200]}); "
            "export it again"
        ) from error
    return found


def _whole_content(path: Path) -> bytes:
    with path.open("rb") as file:
        before = os.fstat(file.fileno())
        if stat.S_ISCHR(before.st_mode):
            raise MonitorError("it is a device; give a file")
        content = file.read()
        after = os.fstat(file.fileno())
    if stat.S_ISREG(after.st_mode) and (before.st_mtime_ns, len(content)) != (
        after.st_mtime_ns,
        after.st_size,
    ):
        raise MonitorError("it changed while it was being read; try again when it has been written")
    return content


def _read_content(content: bytes, suffix: str, options: ReadOptions, advance: Advance) -> Found:
    if content.startswith(b"\x1f\x8b"):
        with gzip.open(io.BytesIO(content)) as packed:
            content = packed.read(MOST_UNPACKED + 1)
        _check_unpacked(len(content))
    if not content or content.isspace():
        raise MonitorError("it is empty; check that the export has finished, or remove the file")
    if content.startswith(b"\x93NUMPY"):
        return _read_numpy(content, options)
    if content.startswith(b"PAR1") and (suffix in _BINARY_SUFFIXES or content.endswith(b"PAR1")):
        return read_parquet(content, options, advance)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.namelist()
            _check_unpacked(sum(member.file_size for member in archive.infolist()))
        if members and all(member.endswith(".npy") for member in members):
            return _read_numpy(content, options)
        if "xl/workbook.xml" in members:
            return read_workbook(content, options, advance)
        raise MonitorError(
            "it is an archive, or a format that is not read; unpack it, or save it as .xlsx or .csv"
        )
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise MonitorError(
            "it is an old or password-protected Excel workbook; save it as plain .xlsx or .csv"
        )
    return _read_text(content, suffix, options, advance)


def _check_unpacked(size: int) -> None:
    if size > MOST_UNPACKED:
        raise MonitorError(
            f"it unpacks to more than {MOST_UNPACKED // 2**30} GiB; split it into smaller files"
        )


def _read_numpy(content: bytes, options: ReadOptions) -> Found:
    arrays = load_arrays(content)
    values, *others = arrays.values()
    if others or values.ndim != 2 or values.dtype.kind not in "iuf" or not values.size:
        return read_arrays(arrays, options)
    values = values.astype(np.float64, copy=False)
    names_columns = any(name not in arrays for name in options.names)
    tall = len(values) > values.shape[1] and (values.shape[1] < 3 or evidence.direction(values) == "down")
    if names_columns or options.layout in ("long", "single") or (tall and options.layout is None):
        kinds = "".join(" " if empty else "n" for empty in np.ravel(np.isnan(values).all(axis=0)))
        return cut_table(Table(values, kinds, np.arange(1, len(values) + 1), line_word="row"), options)
    return read_arrays(arrays, options)


def _read_text(content: bytes, suffix: str, options: ReadOptions, advance: Advance) -> Found:
    encoding, guessed = find_encoding(content, options.encoding, options.names)
    start = content[:2000].decode(encoding, errors="ignore")
    if start.lstrip().startswith(("<?xml", "<!", "<html", "<HTML", "<table")):
        raise MonitorError("it is XML or a web page, which are not read; save it as .xlsx, .csv or JSON")
    if suffix in (".json", ".jsonl", ".ndjson") or _JSON_START.match(start):
        found = read_json(
            content if encoding == "utf-8" else content.decode(encoding).encode(), options, advance
        )
    else:
        found = cut_table(read_delimited(content, encoding, options, advance), options)
    found.details.insert(0, f"encoding: {encoding}")
    if guessed:
        found.choices.append(f"encoding taken to be {encoding}")
    return found
