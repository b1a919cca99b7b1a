"""Compiling with numba: without the GIL, and cached on disk wherever a folder can be written."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Numba tries NUMBA_CACHE_DIR, the install folder and the home folder. Failing all, each run compiles."""
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:
        return numba.njit(function, nogil=True, error_model="numpy")


def on_first_compile(announce: Callable[[], object]) -> None:
    """Calls `announce` once, if and when this process has to compile what it did not find in the cache."""
    pending = [announce]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, ended: object) -> None:
            pass

    event.register("numba:compile", Listener())
