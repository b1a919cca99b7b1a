"""The odd curves within one set (the paper's section 3.2).

Each curve gets the p-value of a model fitted on all the others, split at random into training and
calibration curves. The paper fits a model for every curve. But only the training part costs a fit, and it
serves any curve outside it, with the rest of those outside as that curve's calibration set. So a few fits
are enough, and each curve's p-value has exactly the distribution that a fit of its own would give it.

All curves share one smoothing draw, so that chance never puts a curve ahead of one that ranks as stranger.
"""

import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from monitor.conformal import ranks
from monitor.conformal.explain import Explanation
from monitor.conformal.model import fit
from monitor.conformal.reference import checked_seed, reference_samples, usual_channels
from monitor.conformal.result import Result, named_result
from monitor.conformal.scorer import FEWEST_CURVES, Scorer, Scores
from monitor.cores import in_parallel
from monitor.curves.curve import Curves, as_curves
from monitor.curves.samples import Samples
from monitor.errors import MonitorError
from monitor.methods.base import Method, Settings
from monitor.methods.registry import DEFAULT_METHOD, make_settings, method_named
from monitor.types import Floats, Integers, Progress, no_progress

USUAL_SPLITS = 6
FEWEST_SPLITS = 3  # a third of the curves lie outside each training part


def leave_one_out(
    curves: Curves,
    method: str = DEFAULT_METHOD,
    seed: int = 0,
    *,
    splits: int = USUAL_SPLITS,
    progress: Progress = no_progress,
    **settings: Any,
) -> Result:
    """Each curve's p-value against all the others, in the order given.

    `splits` is the number of fits. The number of curves gives each a fit of its own, as in the paper.
    The curves are always split, whatever `calibration` says.
    """
    checked, given = make_settings(method, settings), as_curves(curves)
    channels = usual_channels(given)
    sampling, samples = reference_samples(given, channels, checked.max_missing)
    scores, components = held_out_scores(
        samples, method_named(method), checked, checked_seed(seed), splits, progress
    )
    return named_result(scores, components, sampling.scored_channels(channels))


def calibration_size(count: int) -> int:
    """How many curves each one is ranked among, in a set of `count`."""
    return max(count - 1, 0) // 3


def explain_within(
    curves: Curves, result: Result, chosen: Sequence[int], method: str, seed: int, **settings: Any
) -> list[Explanation]:
    """The chosen curves' causes, as `leave_one_out` found them, shown against the other curves."""
    given, left_out = as_curves(curves), set(chosen)
    others = [curve for index, curve in enumerate(given) if index not in left_out]

    def against(reference: Curves) -> list[Explanation]:
        fitted = fit(reference, method, seed, **settings).fitted
        return fitted.explain(fitted.all_usable(given), result, chosen)

    try:
        return against(others)
    except MonitorError:  # too few are left, only copies of one curve, or none of the strokes
        return against(given)


def held_out_scores(
    samples: Sequence[Samples],
    method: type[Method],
    settings: Settings,
    seed: int,
    splits: int = USUAL_SPLITS,
    progress: Progress = no_progress,
) -> tuple[Scores, tuple[str, ...]]:
    """The scores, and the names of their components."""
    count, settings = len(samples), msgspec.structs.replace(settings, calibration="split")
    if count <= FEWEST_CURVES:
        raise MonitorError(
            f"the set has {count} curves; leaving one out needs at least {FEWEST_CURVES + 1}, "
            f"and {3 * ranks.calibration_needed(0.05) + 1} for the usual alpha of 0.05"
        )
    groups = np.array_split(_shuffled(np.arange(count), seed, b"groups"), min(_checked(splits), count))

    def judge(group: Integers) -> tuple[Scores, Floats, tuple[str, ...]]:
        reference = [samples[index] for index in _reference(group, count, seed)]
        scorer = Scorer.fit(reference, method, settings, seed)
        scores = scorer.score([samples[index] for index in group])
        outside = np.sort(np.append(scorer.calibration_scores, scores.score[0]))
        return scores, outside, scorer.method.components

    judged = []
    progress("Leaving each curve out", 0, len(groups))
    for outcome in in_parallel(judge, groups):
        judged.append(outcome)
        progress("Leaving each curve out", len(judged), len(groups))

    above, tied = np.hstack([_ranks(outside, scores.score) for scores, outside, _ in judged])
    tau = ranks.draw(seed, above.astype("<i8").tobytes()) if settings.p_values == "smoothed" else 1.0
    p_value = (above + tau * tied) / (calibration_size(count) + 1)
    joined, order = Scores.joined([scores for scores, _, _ in judged]), np.argsort(np.concatenate(groups))
    return replace(joined, p_value=p_value)[order], judged[0][2]


def _reference(group: Integers, count: int, seed: int) -> Integers:
    """All curves but the group's first, in an order that puts the rest of the group among the calibration."""
    others = _shuffled(np.setdiff1d(np.arange(count), group), seed, b"without %d" % group[0])
    reference = np.empty(count - 1, np.int64)
    reference[np.concatenate(ranks.split(count - 1, seed))] = np.concatenate([others, group[1:]])
    return reference


def _ranks(outside: Floats, scores: Floats) -> Integers:
    """(2, n): how many of the sorted scores `outside` exceed each score, and equal it, its own included."""
    below, not_above = (np.searchsorted(outside, scores, side) for side in ("left", "right"))
    return np.array([len(outside) - not_above, not_above - below])


def _shuffled(indices: Integers, seed: int, purpose: bytes) -> Integers:
    return indices[np.argsort([ranks.draw(seed, b"%b %d" % (purpose, index)) for index in indices])]


def _checked(splits: int) -> int:
    if not hasattr(splits, "__index__") or splits < FEWEST_SPLITS:
        raise MonitorError(f"splits is {splits!r}; give a whole number of {FEWEST_SPLITS} or more")
    return operator.index(splits)
