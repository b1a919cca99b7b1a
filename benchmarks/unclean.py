"""What bad curves in the reference cost efdm-plus, with and without the setting `robust`.

python -m benchmarks.unclean [--seeds 3]

Some of a reference's good curves are replaced by bad ones, which are then not among those to be caught.
"""

import argparse
from collections import defaultdict

import numpy as np

import monitor
from benchmarks.labelled import GROUPS, good_and_bad
from benchmarks.markdown import print_table
from monitor.conformal import evaluation
from monitor.demo.line import DEFECTS
from tests.support.presses import presses

SHARES = (0, 0.02, 0.05)
ALPHAS = (0.01, 0.05)
PRESSES = {
    "press, five kinds of defect": [tuple(DEFECTS)] * 2,
    "press, one kind": [(each,) for each in DEFECTS],
}


def caught(reference, bad, seed, robust):
    """(alphas, shares). A reference too small for an alpha is flagged at its smallest."""
    most = round(max(SHARES) * len(reference))
    found = []
    for share in SHARES:
        count = round(share * len(reference))
        model = monitor.fit(reference[count:] + bad[:count], seed=seed, robust=robust)
        p_values = model.score(bad[most:]).p_value
        found.append([np.mean(p_values <= max(alpha, 1 / (len(reference) + 1))) for alpha in ALPHAS])
    return np.transpose(found)


def trials(seed):
    for title, kinds in PRESSES.items():
        for number, defects in enumerate(kinds):
            yield title, presses(300, [seed, number]), presses(115, [seed, number, 1], defects)
    for group, names in GROUPS.items():
        for name in names:
            reference, _, bad = evaluation.trial(*good_and_bad(name), seed)
            yield group, reference, bad[:115]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    found = defaultdict(list)
    for seed in range(parser.parse_args().seeds):
        for title, reference, bad in trials(seed):
            for robust in (True, False):
                found[title, robust].append(caught(reference, bad, seed, robust))
    print_table(
        "Bad curves caught, with "
        + " / ".join(f"{share:.0%}" for share in SHARES)
        + " of them in the reference",
        ["curves", "robust", *(f"alpha {alpha}" for alpha in ALPHAS)],
        [
            (*key, *(" / ".join(f"{share:.0%}" for share in row) for row in np.mean(shares, axis=0)))
            for key, shares in found.items()
        ],
    )


if __name__ == "__main__":
    main()
