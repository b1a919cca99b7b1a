"""How well a method tells a user's bad curves from good ones that it has not seen."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from monitor.types import Floats

Item = TypeVar("Item")

REFERENCE_SHARE = 0.7
MOST_REFERENCE = 300
MOST_GOOD = 300
MOST_BAD = 250


class Rates(NamedTuple):
    false_alarms: float  # the share of good curves flagged
    caught: float  # the share of bad curves flagged
    auc: float  # the chance that a bad curve scores above a good one


def trial(good: Sequence[Item], bad: Sequence[Item], seed: int) -> tuple[list[Item], list[Item], list[Item]]:
    """A random reference, other good curves, and bad ones."""
    rng = np.random.default_rng(seed)
    good, bad = ([curves[index] for index in rng.permutation(len(curves))] for curves in (good, bad))
    size = reference_size(len(good))
    return good[:size], good[size : size + MOST_GOOD], bad[:MOST_BAD]


def reference_size(good: int) -> int:
    return min(int(REFERENCE_SHARE * good), MOST_REFERENCE)


def rates(scores: Floats, p_values: Floats, good: int, alpha: float) -> Rates:
    """The first `good` entries are of good curves, and the rest of bad ones."""
    ordered = np.sort(scores[:good])
    beaten = sum(np.searchsorted(ordered, scores[good:], side) for side in ("left", "right"))
    flagged = p_values <= alpha
    return Rates(
        float(flagged[:good].mean()), float(flagged[good:].mean()), float(np.mean(beaten) / (2 * good))
    )
