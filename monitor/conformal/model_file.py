"""The model file: a NumPy .npz of float arrays and one JSON header, with no pickle.

`header` holds the format's version, the settings and the rest of `Header`. `checksum` is the SHA-256 of all
else. The other entries are named part.field, after the dataclasses that they fill, and those of
efdm-plus's components are named method.component.field.

Every released format must keep opening. To change what is stored, raise FORMAT, bring older files up to date
in `read`, and add a sample to tests/stored/.
"""

import hashlib
import io
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from monitor.conformal.bands import ReferenceBands
from monitor.conformal.fitted import Fitted, Suspect
from monitor.conformal.scorer import Scorer
from monitor.curves.grid import Grid
from monitor.curves.sampling import AS_GIVEN, Sampling
from monitor.errors import MonitorError
from monitor.methods.base import arrays_of, under
from monitor.methods.guards import Guards
from monitor.methods.registry import make_settings, method_named
from monitor.storage import write_atomically

FORMAT = 2
MOST_BYTES = 256 * 2**20  # unpacked

_FORMAT_1_SETTINGS = {"calibration": "split", "robust": False}  # how models were fitted before these existed


class Header(msgspec.Struct):
    format: int
    method: str
    settings: dict[str, Any]
    seed: int
    channels: tuple[str, ...]
    grid: Grid
    reference_size: int
    reference_digest: str
    # From format 2 on
    components: tuple[str, ...] = ()
    reference_start: float = 0.0
    suspects: tuple[Suspect, ...] = ()
    set_aside: int = 0
    suspect_severity: float = 0.0
    sampling: Sampling = AS_GIVEN


def version(fitted: Fitted) -> str:
    """Derived from the reference, the settings and the calibration scores.

    Settings at format 1's defaults are left out, so that a new setting changes no old model's version. The
    scores are rounded, so that processors which differ in the last bit agree.
    """
    scorer = fitted.scorer
    defaults = msgspec.to_builtins(scorer.method.settings_type()) | _FORMAT_1_SETTINGS
    chosen = {name: value for name, value in _header(fitted).settings.items() if value != defaults[name]}
    facts = [fitted.method, chosen, scorer.seed, fitted.channels, fitted.reference_digest]
    with np.errstate(over="ignore"):
        scores = scorer.calibration_scores.astype("<f4").tobytes()
    return hashlib.sha256(msgspec.json.encode(facts, order="sorted") + scores).hexdigest()[:8]


def write(fitted: Fitted, path: Path) -> None:
    scorer = fitted.scorer
    arrays: dict[str, Any] = {"header": np.frombuffer(msgspec.json.encode(_header(fitted)), np.uint8)}
    parts = {"fitted": fitted, "scorer": scorer, "guards": scorer.guards, "portrait": fitted.bands}
    for name, part in parts.items():
        arrays |= arrays_of(part, f"{name}.")
    arrays |= {f"method.{name}": array for name, array in scorer.method.arrays().items()}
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
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, msgspec.DecodeError),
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
    if header.format == 1 and header.method == "efdm-plus":
        _upgrade_efdm_plus(header, arrays)
    settings = make_settings(header.method, header.settings)
    method = method_named(header.method).from_arrays(settings, header.components, under("method.", arrays))
    scorer = Scorer(
        header.seed,
        header.grid,
        method,
        Guards(**under("guards.", arrays)),
        set_aside=header.set_aside,
        suspect_severity=header.suspect_severity,
        **under("scorer.", arrays),
    )
    return Fitted(
        method=header.method,
        channels=header.channels,
        reference_size=header.reference_size,
        reference_digest=header.reference_digest,
        scorer=scorer,
        bands=ReferenceBands(**under("portrait.", arrays)),
        reference_start=header.reference_start,
        suspects=header.suspects,
        sampling=header.sampling,
        **under("fitted.", arrays),
    )


def _upgrade_efdm_plus(header: Header, arrays: dict[str, np.ndarray]) -> None:
    """Format 1 had seven fixed components, and kept their arrays side by side."""
    header.settings |= _FORMAT_1_SETTINGS
    header.components = ("amplitude", "phase", "timing", "local", "neighbour", "level", "duration")
    arrays["method.weights"] = np.array([1.0, 1, 1, 1, 2, 1, 1])
    moved = {
        "warp_outlines": "timing.outlines",
        "shapes": "local.shapes",
        "aligned_outlines": "local.outlines",
        "local_spread": "local.spread",
        "outlines": "neighbour.outlines",
        "means": "level.means",
        "level_spread": "level.spread",
        "whitening": "level.whitening",
        "levels": "level.whitened",
        "durations": "duration.logarithms",
    }
    for old, new in moved.items():
        arrays[f"method.{new}"] = arrays.pop(f"method.{old}")


def _header(fitted: Fitted) -> Header:
    scorer = fitted.scorer
    return Header(
        format=FORMAT,
        method=fitted.method,
        settings=msgspec.to_builtins(scorer.method.settings),
        seed=scorer.seed,
        channels=fitted.channels,
        grid=scorer.grid,
        reference_size=fitted.reference_size,
        reference_digest=fitted.reference_digest,
        components=scorer.method.components,
        reference_start=fitted.reference_start,
        suspects=fitted.suspects,
        set_aside=scorer.set_aside,
        suspect_severity=scorer.suspect_severity,
        sampling=fitted.sampling,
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
