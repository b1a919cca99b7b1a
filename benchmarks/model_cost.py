"""What a default model of 300 curves of 250 points costs, with each kind of calibration. Times are CPU time.

python -m benchmarks.model_cost
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import monitor
from benchmarks.markdown import print_table
from tests.support.presses import presses


def least_seconds(work, times):
    def once():
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(times))


def costs(calibration, path):
    reference, new = presses(300, 0, points=250), presses(1000, 1, points=250)

    def fit():
        monitor.fit(reference, calibration=calibration).save(path)

    fitting = least_seconds(fit, 3)
    tracemalloc.start()
    model = monitor.load(path)
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return (
        f"{fitting:.2f} s",
        f"{least_seconds(lambda: model.score(new), 7):.3f} ms",
        f"{1000 * least_seconds(lambda: model.score(new[:1]), 50):.2f} ms",
        f"{1000 * least_seconds(lambda: monitor.load(path), 10):.1f} ms",
        f"{size / 1e6:.2f} MB",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = [(each, *costs(each, Path(folder) / "press.npz")) for each in ("split", "cross")]
    headings = ["calibration", "fit", "score, for each of 1,000", "score one alone", "load", "memory"]
    print_table("The cost of a model", headings, rows)
