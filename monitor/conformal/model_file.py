"""The model file: a NumPy .npz of float arrays and one JSON header, with no pickle.

`header` holds the format's version, the settings and the rest of `Header`. `checksum` is the SHA-256 of all
else. The other entries are named part.field, after the dataclasses that they fill.

Every released format must keep opening. To change what is stored, raise FORMAT, bring older files up to date
in `read`, and add a sample to tests/stored/.
"""

import hashlib
import io
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from monitor.conformal.bands import ReferenceBands
from monitor.conformal.fitted import Fitted
from monitor.conformal.scorer import Scorer
from monitor.curves.grid import Grid
from monitor.errors import MonitorError
from monitor.methods.guards import Guards
from monitor.methods.registry import make_settings, method_named
from monitor.storage import write_atomically

FORMAT = 2
MOST_BYTES = 256 * 2**20  # unpacked


class Header(msgspec.Struct):
    format: int
    method: str
    settings: dict[str, Any]
    seed: int
    channels: tuple[str, ...]
    grid: Grid
    reference_size: int
    reference_digest: str
    reference_start: float = 0.0


def version(fitted: Fitted) -> str:
    """Derived from the reference, the settings and the calibration scores.

    Settings at their defaults are left out, so that a new setting changes no old model's version. The scores
    are rounded, so that processors which differ in the last bit agree.
    """
    scorer = fitted.scorer
    defaults = msgspec.to_builtins(scorer.method.settings_type())
    chosen = {name: value for name, value in _header(fitted).settings.items() if value != defaults[name]}
    facts = [fitted.method, chosen, scorer.seed, fitted.channels, fitted.reference_digest]
    with np.errstate(over="ignore"):
        scores = scorer.calibration_scores.astype("<f4").tobytes()
    return hashlib.sha256(msgspec.json.encode(facts, order="sorted") + scores).hexdigest()[:8]


def write(fitted: Fitted, path: Path) -> None:
    scorer = fitted.scorer
    arrays: dict[str, Any] = {"header": np.frombuffer(msgspec.json.encode(_header(fitted)), np.uint8)}
    parts: dict[str, Any] = {
        "scorer": scorer,
        "method": scorer.method,
        "guards": scorer.guards,
        "portrait": fitted.bands,
        "fitted": fitted,
    }
    for name, part in parts.items():
        values = {f"{name}.{field.name}": getattr(part, field.name) for field in fields(part)}
        arrays |= {key: value for key, value in values.items() if isinstance(value, np.ndarray)}
    packed = io.BytesIO()
    np.savez(packed, checksum=_checksum(arrays), **arrays)
    if packed.tell() > MOST_BYTES:
        raise MonitorError(f"{path}: {_too_large(packed.tell())}")
    write_atomically(path, packed.getvalue())


def is_model_file(path: Path) -> bool:
    """Whether it is meant as one, as against an .npz of curves."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {"header.npy", "checksum.npy"} <= set(archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def read(path: Path) -> Fitted:
    try:
        return _fitted(_arrays(path))
    except MonitorError as error:
        raise MonitorError(f"{path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise MonitorError(
            f"{path}: {error.strerror}; give a model file that `curve-monitor fit` wrote"
        ) from None
    except _UNREADABLE:
        raise MonitorError(
            f"{path} is not a model file, or is damaged or half written; copy it again, "
            "or make one with `curve-monitor fit`"
        ) from None


_UNREADABLE = (
    *(OSError, EOFError, MemoryError, RuntimeError, SyntaxError, KeyError, TypeError, ValueError),
    *(zipfile.BadZipFile, zlib.error, msgspec.DecodeError),
)


def _arrays(path: Path) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        if size > MOST_BYTES:
            raise MonitorError(_too_large(size))
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(
                io.BytesIO(archive.read(name)), allow_pickle=False
            )
            for name in archive.namelist()
        }


def _fitted(arrays: dict[str, np.ndarray]) -> Fitted:
    described = msgspec.json.decode(arrays["header"].tobytes())
    if described["format"] > FORMAT:
        raise MonitorError(
            f"the model is in format {described['format']}, and this release reads up to {FORMAT}; "
            "upgrade curve-monitor"
        )
    if not np.array_equal(arrays.pop("checksum"), _checksum(arrays)):
        raise MonitorError("the model's checksum does not match its content; copy it again, or fit it anew")
    header = msgspec.convert(described, Header)

    def part(name: str) -> dict[str, Any]:
        return {key.partition(".")[2]: array for key, array in arrays.items() if key.startswith(f"{name}.")}

    method = method_named(header.method)(make_settings(header.method, header.settings), **part("method"))
    scorer = Scorer(header.seed, header.grid, method, Guards(**part("guards")), **part("scorer"))
    bands = ReferenceBands(**part("portrait"))
    return Fitted(
        header.method,
        header.channels,
        header.reference_size,
        header.reference_digest,
        scorer,
        bands,
        reference_start=header.reference_start,
        **part("fitted"),
    )


def _header(fitted: Fitted) -> Header:
    scorer = fitted.scorer
    return Header(
        FORMAT,
        fitted.method,
        msgspec.to_builtins(scorer.method.settings),
        scorer.seed,
        fitted.channels,
        scorer.grid,
        fitted.reference_size,
        fitted.reference_digest,
        fitted.reference_start,
    )


def _checksum(arrays: dict[str, np.ndarray]) -> np.ndarray:
    total = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        total.update(f"{name} {array.dtype.str} {array.shape}".encode() + array.tobytes())
    return np.frombuffer(total.digest(), np.uint8)


def _too_large(size: int) -> str:
    return (
        f"the model takes {size >> 20:,} MiB, over the limit of {MOST_BYTES >> 20}; "
        "fit it with fewer points or channels"
    )
