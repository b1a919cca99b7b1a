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


def compiled_part(function: Function) -> Function:
    """For what only compiled code calls, and makes no array. It compiles sooner, and its callers cache it."""
    return numba.njit(
        function, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
    )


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
