"""Seeded damage to bytes and to parsed values, and caps on what reading them may cost."""

import contextlib
import os
import resource
import time

import psutil

RUNS = int(os.environ.get("FUZZ_RUNS", 100))
MOST_SECONDS = 5
MOST_BYTES = 2**30
ODD_VALUES = [
    None,
    True,
    -1,
    0,
    2**31,
    2**63 - 1,
    0.5,
    1e308,
    "",
    "x" * 300,
    "\0../",
    [],
    [[]],
    [0] * 99,
    {},
    {"a": 1},
]


def damaged(rng, content):
    for _ in range(rng.randrange(1, 4)):
        at = rng.randrange(min(len(content), rng.choice([128, 2**30])) + 1)
        insert = rng.choice(
            [b"", b"\0", b"\xff\xff\xff\x7f", b"999999999", rng.randbytes(1), content[at : at + 9] * 20]
        )
        content = content[:at] + insert + content[at + rng.choice([0, 1, len(insert), len(insert), 2**30]) :]
    return content


def altered(rng, value):
    """The value with one part of it dropped, or replaced by something odd."""
    if not (isinstance(value, list | dict) and value) or rng.random() < 0.1:
        return rng.choice(ODD_VALUES)
    value = value.copy()
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if rng.random() < 0.1:
        del value[key]
    else:
        value[key] = altered(rng, value[key])
    return value


@contextlib.contextmanager
def capped(case):
    """Within it, asking for a further gigabyte raises MemoryError."""
    before, began = resource.getrlimit(resource.RLIMIT_AS), time.thread_time()
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + MOST_BYTES, before[1]))
    try:
        yield
    except Exception as error:
        error.add_note(f"on {case!r:.2000}")
        raise
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    assert time.thread_time() - began < MOST_SECONDS, case
