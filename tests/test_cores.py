import os
import threading

import pytest

from monitor.cores import available_cores, in_parallel, shares


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "10000 100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "200000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_a_containers_cpu_limit_is_respected(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert available_cores(tmp_path) == cores


def test_nested_work_stays_on_its_thread():
    def outer(_):
        return set(in_parallel(lambda _: threading.get_ident(), range(4))) == {threading.get_ident()}

    assert list(in_parallel(outer, range(4))) == [True] * 4


@pytest.mark.parametrize(("count", "points"), [(1, 100_000), (7, 10), (1001, 250)])
def test_shares_cover_every_curve_once(count, points):
    assert [index for piece in shares(count, points) for index in range(count)[piece]] == list(range(count))
