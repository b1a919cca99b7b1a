"""Gross faults, which must be outliers whatever a method makes of them.

A channel is flat, saturated or has moved, or the cycle was cut short, far beyond anything in the training
curves. Being learnt from those alone, the guards are part of the score, and p-values stay valid.
"""

from dataclasses import dataclass

import numpy as np

from monitor.curves.grid import Batch
from monitor.methods.base import channel_scales, folds
from monitor.types import Flags, Floats

GUARDS = ("flat", "saturated", "moved", "duration")
CUT_SHORT = 0.75  # of the shortest training curve
STILL = 1e-9  # of a channel's size


@dataclass(frozen=True)
class Guards:
    centre: Floats  # (channels,)
    scale: Floats  # (channels,)
    reach: Floats  # (channels,): how far from its centre a constant channel may be; infinite for others
    most_stuck: Floats  # (channels,)
    shortest: Floats  # ()

    @classmethod
    def fit(cls, training: Batch) -> "Guards":
        centre, scale = training.values.mean(axis=(0, 2)), channel_scales(training.values)
        constant = _farthest(training, centre).max(axis=0) <= STILL * np.abs(centre)
        stuck = training.stuck.max(axis=0)
        return cls(
            centre,
            scale,
            reach=np.where(constant, 2 * STILL * np.abs(centre), np.inf),
            most_stuck=np.minimum(2 * stuck + 0.05, (1 + stuck) / 2),
            shortest=np.array(CUT_SHORT * training.duration.min()),
        )

    @classmethod
    def cross_fit(cls, training: Batch, trusted: Flags) -> tuple["Guards", Flags]:
        """Fitted on the trusted curves, with what each curve trips when fitted without its fold."""
        tripped = [
            cls.fit(training[trusted & ~fold]).tripped(training[fold]) for fold in folds(len(training))
        ]
        return cls.fit(training[trusted]), np.concatenate(tripped)

    def tripped(self, batch: Batch) -> Flags:
        """(n, channels, guards)"""
        stuck = batch.stuck > self.most_stuck
        moved = _farthest(batch, self.centre) > self.reach
        short = (batch.timed & (batch.duration < self.shortest))[:, None]
        tripped = np.empty((*stuck.shape, len(GUARDS)), bool)
        for index, flags in enumerate([stuck & (batch.stuck == 1), stuck & ~short, moved, short]):
            tripped[..., index] = flags
        return tripped


def _farthest(batch: Batch, centre: Floats) -> Floats:
    return np.abs(batch.values + batch.lost - centre[:, None]).max(axis=-1)
