"""Streams of scores for drift detectors, without the cost of curves."""

from types import SimpleNamespace

import numpy as np

from monitor.drift.detector import DriftDetector


def calibrated(scores, seed=0):
    """As much of a model as a drift detector uses."""
    return SimpleNamespace(calibration_scores=np.sort(scores), seed=seed, version=f"{seed:08x}")


def normal_detector(seed, size=200, **settings):
    """A detector calibrated on standard normal scores, and the generator to draw its stream from."""
    rng = np.random.default_rng(seed)
    return DriftDetector(calibrated(rng.normal(size=size), seed), **settings), rng


def alarms(detector, scores):
    """Whether the alarm is on after each score."""
    return np.array([detector.update(score) for score in np.asarray(scores).tolist()], dtype=bool)


def starts(on):
    return int((np.diff(on.astype(int), prepend=0) == 1).sum())


def until(detector, scores, on=True):
    """How many scores it takes for the alarm to be on (or off); infinite if these do not suffice."""
    for count, score in enumerate(np.asarray(scores).tolist(), 1):
        if detector.update(score) == on:
            return count
    return np.inf


def with_bad_parts(rng, count, share):
    return rng.normal(size=count) + 6 * (rng.random(count) < share)


def correlated(rng, count, correlation):
    """Standard normal, each with this correlation to the one before."""
    scores = rng.normal(size=count)
    for index in range(1, count):
        scores[index] = correlation * scores[index - 1] + np.sqrt(1 - correlation**2) * scores[index]
    return scores
