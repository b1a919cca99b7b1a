"""Timing that a shared host disturbs as little as possible."""

import contextlib
import os
import re
import time
from pathlib import Path

import numpy as np

from monitor.cores import available_cores


def in_turns(*works, rounds=7, clock=time.process_time):
    """The median seconds of each. They take turns, so that a host's slow spells fall on all alike."""

    def seconds(work):
        began = clock()
        work()
        return clock() - began

    return np.median([[seconds(work) for work in works] for _ in range(rounds)], axis=0)


@contextlib.contextmanager
def on_cores(count):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    available_cores.cache_clear()
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
        available_cores.cache_clear()


def has_avx512():
    return "avx512f" in Path("/proc/cpuinfo").read_text()


def processor():
    described = dict(re.findall(r"^(.+?)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE))
    name, family, model = (described.get(key, "unknown") for key in ("model name", "cpu family", "model"))
    vectors = "with" if has_avx512() else "without"
    return f"{available_cores()} cores of {name} (family {family}, model {model}), {vectors} AVX-512"
