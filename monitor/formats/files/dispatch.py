"""Telling a file's format by its content, whatever its name says, and handing it to its reader."""

import contextlib
import gzip
import importlib.util
import io
import os
import re
import stat
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.files.archive import choose_members, unpacked
from monitor.formats.files.arrays import load_arrays, read_matrices
from monitor.formats.files.encodings import find_encoding
from monitor.formats.files.json_files import read_json
from monitor.formats.files.parquet import read_parquet
from monitor.formats.files.signals import cut_curves, cut_messages
from monitor.formats.files.workbook import read_other_workbook, read_workbook
from monitor.formats.instruments.hdf5 import read_hdf5
from monitor.formats.instruments.isolation import Reader, read_isolated
from monitor.formats.instruments.labview import SIGNATURE, read_labview
from monitor.formats.instruments.matlab import read_matlab
from monitor.formats.instruments.tdms import read_tdms
from monitor.formats.options import (
    CYCLES,
    MOST_UNPACKED,
    Found,
    ReadOptions,
    check_unpacked,
    damaged,
    missing_extra,
)
from monitor.formats.tables.cutting import cut_table
from monitor.formats.tables.delimited import read_delimited
from monitor.formats.tables.plain import read_plain

Advance = Callable[[float], None]
"""Called with the share of the file that has been read."""

_BINARY_SUFFIXES = (".npy", ".npz", ".xlsx", ".xlsm", ".parquet", ".pq")
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"\]]|-?[\d.eE+-]+\s*,))')
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_HDF5 = b"\x89HDF\r\n\x1a\n"  # at the start, or after a block of the writer's own


@dataclass
class Contents:
    """What files gave. One in a zip has a path as if the zip were a folder."""

    found: dict[Path, Found] = field(default_factory=dict)
    faults: dict[Path, MonitorError] = field(default_factory=dict)  # each names its file
    passed: list[Path] = field(default_factory=list)


def read_file(path: Path, options: ReadOptions, advance: Advance, contents: Contents) -> None:
    """Adds to `contents`, and raises nothing, whatever the file holds."""
    with _noting_faults(path, contents):
        content = _whole_content(path)
        if content.startswith(_ZIP) and _zipped_format(content) is None:
            _read_archive(path, content, options, advance, contents)
        else:
            contents.found[path] = _read_curves(_gunzipped(content), path.suffix.lower(), options, advance)


@contextlib.contextmanager
def _noting_faults(path: Path, contents: Contents) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except MonitorError as error:
        contents.faults[path] = MonitorError(f"{path}: {error}")
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            contents.faults[path] = MonitorError(f"cannot read {path}: {error.strerror}")
        else:
            contents.faults[path] = MonitorError(f"{path}: {damaged(error)}")
            contents.faults[path].__cause__ = error.with_traceback(None)


def _read_archive(
    path: Path, content: bytes, options: ReadOptions, advance: Advance, contents: Contents
) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members, passed = choose_members(archive)
        contents.passed += [path / name for name in passed]
        total = 0  # with what the members unpack to in turn
        for number, member in enumerate(members):
            inner = path / member.filename.replace("\\", "/").lstrip("/")
            with _noting_faults(inner, contents):
                inflated = _gunzipped(unpacked(archive, member))
                total += len(inflated)
                check_unpacked(total)
                contents.found[inner] = found = _read_curves(
                    inflated, inner.suffix.lower(), options, lambda _: None
                )
                total += max(0, sum(curve.y.nbytes for curve in found.curves) - len(inflated))
            check_unpacked(total)
            advance((number + 1) / len(members))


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


def _gunzipped(content: bytes) -> bytes:
    """One byte more than the limit, at the most."""
    if not content.startswith(b"\x1f\x8b"):
        return content
    with gzip.open(io.BytesIO(content)) as packed, io.BytesIO() as whole:
        while whole.tell() <= MOST_UNPACKED and whole.write(packed.read(2**22)):
            pass
        return whole.getvalue()


def _read_curves(content: bytes, suffix: str, options: ReadOptions, advance: Advance) -> Found:
    check_unpacked(len(content))
    found = _read_content(content, suffix, options, advance)
    if not found.curves:
        raise MonitorError("it holds no curves; check that the export has finished")
    return cut_curves(found, options) if options.cycles and found.form != CYCLES else found


def _read_content(content: bytes, suffix: str, options: ReadOptions, advance: Advance) -> Found:
    def isolated(reader: Reader, library: str) -> Found:
        if importlib.util.find_spec(library) is None:
            raise missing_extra("instruments")
        return read_isolated(reader, content, options)

    if not content or content.isspace():
        raise MonitorError("it is empty; check that the export has finished, or remove the file")
    zipped = _zipped_format(content) if content.startswith(_ZIP) else ""
    if zipped is None:
        raise MonitorError("it is an archive within an archive; unpack the outer one")
    if zipped == "npz" or content.startswith(b"\x93NUMPY"):
        return read_matrices(load_arrays(content), options)
    if zipped == "xlsx":
        return read_workbook(content, options, advance)
    if zipped or content.startswith(b"\xd0\xcf\x11\xe0"):
        return isolated(read_other_workbook, "python_calamine")
    if content.startswith(b"PAR1") and (suffix in _BINARY_SUFFIXES or content.endswith(b"PAR1")):
        return read_parquet(content, options, advance)
    if content.startswith(b"TDSm"):
        return isolated(read_tdms, "nptdms")
    if content.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.0 MAT", b"MATLAB 7.3 MAT")) or (
        suffix == ".mat" and b"\0" in content[:4]
    ):
        return isolated(read_matlab, "h5py" if content.startswith(b"MATLAB 7") else "scipy")
    if any(content.startswith(_HDF5, at) for at in (0, 512, 1024, 2048, 4096)):
        return isolated(read_hdf5, "h5py")
    return _read_text(content, suffix, options, advance)


def _zipped_format(content: bytes) -> str | None:
    """None for a plain archive."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.namelist()
        check_unpacked(sum(member.file_size for member in archive.infolist()))
    if members and all(member.endswith(".npy") for member in members):
        return "npz"
    marks = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
    return next((name for mark, name in marks.items() if mark in members), None)


def _read_text(content: bytes, suffix: str, options: ReadOptions, advance: Advance) -> Found:
    encoding, guessed = find_encoding(content, options.encoding, options.names)
    start = content[:2000].decode(encoding, errors="ignore")
    if start.lstrip().startswith(("<?xml", "<!", "<html", "<HTML", "<table")):
        raise MonitorError("it is XML or a web page, which are not read; save it as .xlsx, .csv or JSON")
    if suffix in (".json", ".jsonl", ".ndjson") or _JSON_START.match(start):
        content = content if encoding == "utf-8" else content.decode(encoding).encode()
        rule = options.cycles
        found = (
            cut_messages(content, rule) if rule and rule.fields.y else read_json(content, options, advance)
        )
    elif start.startswith(SIGNATURE) and b"X_Value" in content:
        found = read_labview(content.decode(encoding), options)
    else:
        table = read_plain(content, encoding, options) or read_delimited(content, encoding, options, advance)
        found = cut_table(table, options)
    found.details.insert(0, f"encoding: {encoding}")
    if guessed:
        found.choices.append(f"encoding taken to be {encoding}")
    return found
