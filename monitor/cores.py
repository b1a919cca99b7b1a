"""Spreading work over the cores that this process may really use."""

import functools
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_this_thread = threading.local()


@functools.cache
def available_cores(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The cores that this process is allowed on, or its container's CPU limit, rounded up, if lower."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):  # cgroup v2, then v1
        try:
            quota, period = map(int, " ".join((cgroup / name).read_text() for name in files).split())
        except (OSError, ValueError):  # no such file, or "max"
            continue
        if quota > 0:
            return min(cores, math.ceil(quota / period))
    return cores


def in_parallel(work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
    """`map`, on one thread a core. A call from within `work` stays on its thread.

    Each call has threads of its own, so that a batch being scored never queues behind a fit.
    """
    workers = min(available_cores(), len(items))
    if workers <= 1 or hasattr(_this_thread, "is_worker"):
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(workers, initializer=lambda: setattr(_this_thread, "is_worker", True))
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


def shares(count: int, points: int) -> list[slice]:
    """Cuts `count` curves of `points` samples into even pieces of work, a whole number for each core.

    A piece is large enough to repay a thread, and small enough for its arrays to stay in the cache.
    """
    pieces = math.ceil(count / max(8, 32_000 // points))
    if count * points >= 8_000:
        pieces = min(count, math.ceil(pieces / available_cores()) * available_cores())
    return [slice(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)]
