"""Writing files that others may be reading."""

import contextlib
import os
import uuid
from pathlib import Path

from monitor.errors import MonitorError


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the new one, never a part, even after a crash."""
    draft = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise MonitorError(
            f"cannot write {path}: {error.strerror}; give a file in an existing, writable folder"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
