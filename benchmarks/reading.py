"""Reading: time and memory at a tenth of the size and at full size, and the decoding of one message.

The peers are numpy.loadtxt, which is told the layout, and json.loads. Each reading runs in a fresh process.
Times are processor time, and memory is what the reading adds to that process's peak.
"""

import json
import multiprocessing
import resource
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.markdown import print_table
from monitor import Curve
from monitor.formats.files.reading import read
from monitor.formats.messages.document import decode_curve, encode_curve
from tests.support.shapes import bumps

POINTS = 250
X = np.arange(POINTS) / 100
SHAPES = bumps(100, POINTS).round(6)


def many_files(folder, count):
    for number in range(count):
        rows = zip(X, SHAPES[number % 100], strict=True)
        (folder / f"{number}.csv").write_text("time,force\n" + "".join(f"{x},{y}\n" for x, y in rows))


def many_labelled_files(folder, count):
    many_files(folder, count)
    for path in folder.iterdir():
        path.write_text(path.read_text().replace("\n", ",state\n"))


def one_file(folder, megabytes, name, header, lines):
    with (folder / name).open("w") as file:
        written, number = file.write(header), 0
        while written < megabytes * 1e6:
            written += file.write(lines(number, SHAPES[number % 100].tolist()))
            number += 1


def rows(folder, megabytes):
    one_file(folder, megabytes, "a.csv", "", lambda _, y: ",".join(map(str, y)) + "\n")


def long_form(folder, megabytes):
    def lines(number, y):
        return "".join(f"{number},{x},{value}\n" for x, value in zip(X.tolist(), y, strict=True))

    one_file(folder, megabytes, "a.csv", "id,time,force\n", lines)


def json_lines(folder, megabytes):
    one_file(folder, megabytes, "a.jsonl", "", lambda number, y: json.dumps({"id": number, "y": y}) + "\n")


def measure(folder, columns):
    """The seconds, the megabytes added, the number of curves and the peer's seconds."""
    before, start = peak_megabytes(), time.process_time()
    count = len(read([folder]).curves)
    seconds, added = time.process_time() - start, peak_megabytes() - before
    start = time.process_time()
    for path in folder.iterdir():
        if path.suffix == ".csv":
            np.loadtxt(path, delimiter=",", skiprows=1, usecols=columns)
        else:
            for line in path.read_bytes().splitlines():
                np.array(json.loads(line)["y"])
    return seconds, added, count, time.process_time() - start


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def readings():
    for title, write, full, unit in [
        ("one curve a file", many_files, 10_000, "files"),
        ("one curve a file, with a column of text", many_labelled_files, 2_000, "files"),
        ("one curve a row", rows, 100, "MB"),
        ("long form", long_form, 100, "MB"),
        ("JSON Lines", json_lines, 100, "MB"),
    ]:
        columns = (0, 1) if write is many_labelled_files else None
        for size in (full // 10, full):
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder), size)
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                    seconds, added, count, peer = process.submit(measure, Path(folder), columns).result()
            yield (
                title,
                f"{size:,} {unit}",
                f"{count:,}",
                f"{seconds:.1f}",
                f"{added:,.0f}",
                f"{seconds / peer:.1f}",
            )


def decoding():
    payload = encode_curve(
        Curve(SHAPES[0], id="SN-1042", timestamp="2026-03-02T08:15:00Z", meta={"lot": "A"})
    )
    ours, peer = (
        min(timeit.repeat(decode, number=200, repeat=30)) / 200
        for decode in (lambda: decode_curve(payload), lambda: np.array(json.loads(payload)["y"]))
    )
    yield POINTS, f"{ours * 1e6:.0f}", f"{ours / peer:.1f}"


if __name__ == "__main__":
    print_table("One message", ["points", "microseconds", "times the peer's"], decoding())
    print_table(
        "Files", ["layout", "size", "curves", "seconds", "memory, MB", "times the peer's"], readings()
    )
