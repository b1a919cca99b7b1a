"""All that the alarm on scores remembers. Its size is constant, and it holds whole numbers only, so that a
detector which is stored and restored goes on exactly as one that was not.

The order of the fields is part of the stored format: see `drift/stored.py`.
"""

from typing import Any

import msgspec

NAT = 1024  # evidence, a log likelihood ratio, is counted in steps of 1 / NAT
RANKS = 100  # and ranks in steps of 1 / RANKS


class RankSums(msgspec.Struct, array_like=True):
    """Some curves, placed among the calibration scores."""

    curves: int = 0
    ranks: int = 0  # the sum of their ranks, from 0 (stranger than all) to RANKS
    extreme: int = 0  # how many lie among the strangest

    def add(self, other: "RankSums", times: int = 1) -> None:
        self.curves += times * other.curves
        self.ranks += times * other.ranks
        self.extreme += times * other.extreme


class Run(RankSums, array_like=True):
    """The curves since one bet last stood at zero."""

    evidence: int = 0
    first: Any = None  # the label of the first
    causes: dict[str, int] = {}  # each cause, weighted by the strangeness of the curves that had it


class Alarm(msgspec.Struct, array_like=True):
    first: Any
    cause: str | None
    drifted: RankSums  # the curves from `first` up to `recent`
    recent: RankSums  # those since the last sign that the drift goes on
    level_back: int = 0  # the evidence that the mean rank is the reference's again
    share_back: int = 0  # and that the share of extreme curves is


class ScoreState(msgspec.Struct, array_like=True):
    seen: int
    quiet: RankSums  # all curves outside alarms
    counts: list[int]  # the earlier scores in each bin
    runs: list[Run | None]  # one for each bet
    alarm: Alarm | None = None
