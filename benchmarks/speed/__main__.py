"""Speed beside peers, in one run, on an otherwise idle Linux machine. It takes a quarter hour."""

import argparse
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.markdown import print_table
from benchmarks.speed import scoring, streaming


def main():
    parts = ["scoring", "fitting", "sizing", "streaming", "backlog"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append", help="may be repeated")
    parser.add_argument("--backlog", type=int, default=1_000_000, help="curves to drain")
    arguments = parser.parse_args()
    chosen = arguments.only or parts

    def rows():
        if "scoring" in chosen:
            yield from scoring.against_fdasrsf()
            yield from scoring.threads()
            yield from scoring.commands()
        if "fitting" in chosen:
            yield from scoring.fitting()
        if "streaming" in chosen:
            yield from streaming.topic_to_topic()
        if "backlog" in chosen:
            yield from streaming.backlog(arguments.backlog)

    print_table("Speed", ["what", "measured", "result", "target"], rows())
    if "sizing" in chosen:
        print_table("Curves a second on one core", scoring.SIZING_HEADINGS, scoring.sizing())


main()
