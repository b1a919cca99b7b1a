"""How well a method tells a user's bad curves from good ones that it has not seen."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from monitor.conformal import ranks
from monitor.types import Floats

Item = TypeVar("Item")

REFERENCE_SHARE = 0.7
MOST_REFERENCE = 300
MOST_GOOD = 300
MOST_BAD = 250

ALPHAS = (0.05, 0.02, 0.01, 0.005)
SEVERITIES = (1.0, 1.5, 2.0, 3.0, 5.0)
FALSE_ALARM_COST = 10  # as if one part in 100 were bad, and missing it cost as much as ten false alarms
SAME_COST = 0.01  # one bad curve in 100, which a trial cannot tell from chance


class Rule(NamedTuple):
    alpha: float
    min_severity: float = 0.0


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
    flagged = p_values <= alpha
    return Rates(
        float(flagged[:good].mean()), float(flagged[good:].mean()), auc(scores[:good], scores[good:])
    )


def auc(good_scores: Floats, bad_scores: Floats) -> float:
    ordered = np.sort(good_scores)
    beaten = sum(np.searchsorted(ordered, bad_scores, side) for side in ("left", "right"))
    return float(np.mean(beaten) / (2 * len(ordered)))


def tried_rules(calibration_size: int, alpha: float) -> list[Rule]:
    """The usual alphas that a reference allows, and the smallest with ever higher severities."""
    alphas = sorted({alpha, *(each for each in ALPHAS if each >= ranks.smallest_alpha(calibration_size))})
    return [*(Rule(each) for each in reversed(alphas)), *(Rule(alphas[0], each) for each in SEVERITIES)]


def flagged_shares(rules: Sequence[Rule], p_values: Floats, severities: Floats, good: int) -> Floats:
    """(rules, 2): the shares of the good curves, which come first, and of the bad ones."""
    flagged = np.array([(p_values <= rule.alpha) & (severities >= rule.min_severity) for rule in rules])
    return np.column_stack([flagged[:, :good].mean(axis=1), flagged[:, good:].mean(axis=1)])


def recommended(shares: Floats) -> int:
    """The index of the rule to use, of rules from loose to strict with these `flagged_shares`.

    It is the one with the least cost. Of rules that cost about the same, it is the middle one, which leaves
    room for rarer good curves and for milder defects than the trial had.
    """
    cost = FALSE_ALARM_COST * shares[:, 0] + (1 - shares[:, 1])
    best = np.flatnonzero(cost <= cost.min() + SAME_COST)
    return int(best[(len(best) - 1) // 2])
