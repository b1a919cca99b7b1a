"""What the status page costs scoring: python -m benchmarks.status_page

One thread scores and records as the service's loop does, while others ask for pages. The cases take turns,
and each is compared with the turn without a page in the same round.
"""

import threading
import time

import numpy as np

import monitor
from tests.support.shapes import bumps
from tests.support.watched_line import WatchedLine

ROUNDS, SECONDS = 15, 2.0
CASES = {  # whether curves are recorded, the viewers, and their pause between requests
    "page off": (False, 0, 0),
    "page on, nobody watching": (True, 0, 0),
    "one browser": (True, 1, 2.0),
    "20 clients asking without pause": (True, 20, 0),
}


def curves_a_second(line, curves, recorded, viewers, pause):
    """By the clock, and by the processor time used, which other work on the machine disturbs less."""
    done, classifier = threading.Event(), line.states["press"].classifier

    def watch(viewer):
        while not done.is_set():
            line.status.respond(f"/?viewer={viewer}")
            done.wait(pause)

    threads = [threading.Thread(target=watch, args=[viewer]) for viewer in range(viewers)]
    started, worked, scored = time.perf_counter(), time.process_time(), 0
    for thread in threads:
        thread.start()
    while (elapsed := time.perf_counter() - started) < SECONDS:
        scored += len(line.score("press", curves) if recorded else classifier.explained(curves))
    used = time.process_time() - worked
    done.set()
    for thread in threads:
        thread.join()
    return scored / elapsed, scored / used


def main():
    line, curves = WatchedLine(), [monitor.Curve(y) for y in bumps(200, 250, seed=1)]
    line.load("press", monitor.fit(bumps(300, 250), method="efdm"))
    curves_a_second(line, curves, True, 1, 2.0)
    rounds = [[curves_a_second(line, curves, *case) for case in CASES.values()] for _ in range(ROUNDS)]
    low, median, high = np.quantile(np.array(rounds) / np.array(rounds)[:, :1], [0.25, 0.5, 0.75], axis=0)
    print("| Relative to page off: median (quartiles) | Curves a second | Curves a processor second |")
    print("|---|---|---|")
    for row, name in list(enumerate(CASES))[1:]:
        cells = (
            f"{b:.2f} ({a:.2f} to {c:.2f})" for a, b, c in zip(low[row], median[row], high[row], strict=True)
        )
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
