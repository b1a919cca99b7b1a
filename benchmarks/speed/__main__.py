"""Speed beside peers, in one run, on an otherwise idle Linux machine. The usual parts take five minutes."""

import argparse
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.markdown import print_table
from benchmarks.speed import alignment, scoring, streaming, timing

USUAL = ["alignment", "commands", "streaming", "replicas", "lengths", "sizing"]
SLOW = ["fitting", "backlog"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", choices=USUAL + SLOW, action="append", help=f"may be repeated; {SLOW} need it"
    )
    parser.add_argument("--seconds", type=float, default=10, help="how long each rate on Kafka is measured")
    parser.add_argument("--backlog", type=int, default=1_000_000, help="curves to drain")
    arguments = parser.parse_args()
    chosen = arguments.only or USUAL
    parts = {
        "alignment": alignment.against_fdasrsf,
        "commands": scoring.commands,
        "fitting": scoring.fitting,
        "streaming": lambda: streaming.one_replica(arguments.seconds),
        "replicas": lambda: streaming.two_replicas(arguments.seconds),
        "backlog": lambda: streaming.backlog(arguments.backlog),
    }
    print(f"Measured on {timing.processor()}.")
    if parts.keys() & chosen:
        rows = (row for name, part in parts.items() if name in chosen for row in part())
        print_table("Speed", ["what", "measured", "result", "target"], rows)
    if "lengths" in chosen:
        print_table("Cost by length, with the defaults", scoring.LENGTH_HEADINGS, scoring.lengths())
    if "sizing" in chosen:
        print_table("Curves a second on one core", scoring.SIZING_HEADINGS, scoring.sizing())


if __name__ == "__main__":
    main()
