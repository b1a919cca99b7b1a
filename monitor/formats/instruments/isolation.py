"""Running a reader in a process of its own.

The libraries for HDF5, MATLAB and old workbooks are compiled code that trusts the sizes in a file. On a
damaged one they may crash, spin, or ask for all the memory there is, and that must not end a running monitor.
One child process serves file after file, and ends when none has come for a while.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from monitor.errors import MonitorError
from monitor.formats.options import MOST_UNPACKED, Found, ReadOptions, damaged

IDLE_SECONDS = 10.0
MOST_MEMORY = 3 * MOST_UNPACKED  # the arrays, the curves, and the copy that is sent back
SECONDS, SECONDS_A_MEGABYTE = 20, 5  # of processor time for a file; sound ones take a hundredth of it

Reader = Callable[[bytes, ReadOptions], Found]

_lock = threading.Lock()
_children: dict[int, subprocess.Popen[bytes]] = {}  # by the id of this process, in case it is a fork


def read_isolated(reader: Reader, content: bytes, options: ReadOptions) -> Found:
    with _lock:
        for _ in range(2):  # the child may have just ended for want of work
            child = _children.get(os.getpid()) or _start()
            assert child.stdin and child.stdout
            try:
                pickle.dump((reader, content, options), child.stdin)
                child.stdin.flush()
                answer = pickle.load(child.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                if _stop():
                    break
            except BaseException:  # such as Ctrl-C, after which its answer would be taken for the next file's
                child.kill()
                _stop()
                raise
            else:
                if isinstance(answer, Found):
                    return answer
                raise MonitorError(answer)
    raise MonitorError(
        "it is damaged: reading it crashed, or passed the limits of time or memory; export it again"
    )


def _start() -> subprocess.Popen[bytes]:
    paths = [str(Path(__file__).parents[3]), *filter(None, sys.path)]
    _children[os.getpid()] = child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"},
    )
    return child


@atexit.register
def _stop() -> int:
    """The child's exit status."""
    child = _children.pop(os.getpid(), None)
    if child is None:
        return 0
    with contextlib.suppress(OSError), child:  # closes its input, and waits
        pass
    return child.wait()


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints is no answer
    while True:
        idle = threading.Timer(IDLE_SECONDS, os._exit, [0])
        idle.start()
        if not sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            os._exit(0)
        idle.cancel()
        reader, content, options = pickle.load(sys.stdin.buffer)
        _set_limits(len(content))
        pickle.dump(_answer(reader, content, options), answers)
        answers.flush()


def _answer(reader: Reader, content: bytes, options: ReadOptions) -> Found | str:
    try:
        with np.errstate(all="ignore"):
            return reader(content, options)
    except MonitorError as error:
        return str(error)
    except BaseException as error:  # a panic in Rust is no Exception
        return damaged(error)


def _set_limits(size: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not on every system, or lower already
        import resource

        seconds = int(time.process_time() + SECONDS + SECONDS_A_MEGABYTE * size / 1e6)
        limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds, resource.RLIMIT_DATA: MOST_MEMORY}
        for kind, limit in limits.items():
            resource.setrlimit(kind, (limit, resource.getrlimit(kind)[1]))


if __name__ == "__main__":
    _serve()
