"""Files of every binary format with random damage give curves or a message of ours, in bounded memory."""

import gzip
import os
import tracemalloc

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from monitor import MonitorError
from tests.support.instruments import hdf5, mat, mat73, ods, saved, tdms, xls, zipped
from tests.support.shapes import bumps

RUNS = int(os.environ.get("FUZZ_RUNS", 150))
Y = bumps(3, 20).round(3)
ROWS = [["time", "force"], *enumerate(Y[0].tolist())]
CSV = "".join(f"{x},{y}\n" for x, y in ROWS).encode()
STRUCTS = {"runs": [{"sn": "A", "force": y} for y in Y]}


def xlsx(out):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save(out)


FILES = {
    "a.tdms": tdms({"A": {"force": Y[0], "speed": Y[1]}}, wf_increment=0.5),
    "a.h5": hdf5({"a/force": Y, "a/id": np.array(list("ABC"), "S"), "@dt": 0.5}),
    "a.mat": mat(STRUCTS, do_compression=False),
    "packed.mat": mat(STRUCTS),
    "new.mat": mat73(STRUCTS),
    "a.xls": xls(A=ROWS),
    "a.ods": ods(A=ROWS),
    "a.xlsx": saved(xlsx),
    "a.npz": saved(lambda out: np.savez(out, y=Y)),
    "a.npy": saved(lambda out: np.save(out, Y)),
    "a.parquet": saved(lambda out: pyarrow.parquet.write_table(pyarrow.table({"force": Y[0]}), out)),
    "a.zip": zipped({"a.csv": CSV, "b.csv": CSV}),
    "a.csv.gz": gzip.compress(CSV, mtime=0),
}


def damage(content, rng):
    changed = bytearray(content)
    for _ in range(rng.choice([1, 1, 3, 10])):
        at = rng.choice(np.flatnonzero(list(content))) if rng.random() < 0.8 else rng.integers(len(content))
        patch = [rng.bytes(1), b"\0", b"\xff" * 4, b"\xff\xff\xff\x7f"][rng.integers(4)]
        changed[at : at + len(patch)] = patch
    return bytes(changed[: rng.integers(len(changed))] if rng.random() < 0.1 else changed)


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_curves_or_a_message_that_names_it(read_text, name):
    assert read_text(FILES[name], name)
    tracemalloc.start()
    try:
        for seed in range(max(1, RUNS // len(FILES))):
            try:
                assert read_text(damage(FILES[name], np.random.default_rng(seed)), name)
            except MonitorError as error:
                assert name in str(error)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
