"""Ending a drift alarm: are the curves like the reference again?

Only ranks among the calibration scores count here, so no length of drift can make it look normal. Two CUSUMs
of log likelihood ratios, "as before the drift" against "still drifted", must both be convinced: one on the
mean rank, one on the share of extreme curves. The one that tells this drift from the reference better is set
against the drift's own size, and the other against a moderate drift, so that a drift which merely shrinks or
changes its kind does not end the alarm.

"As before" is what the quiet curves showed, as far as the calibration set's sampling error can explain it.
Without that allowance, an unlucky calibration set would keep an alarm on for ever.
"""

import functools
import math
from dataclasses import dataclass

from monitor.drift.scores.state import NAT, RANKS, Alarm, RankSums

CONVINCED = 10  # in nats: a lasting drift ends its alarm less than once in e**10 curves
PRIOR = 30  # the quiet curves that it takes to weigh as much as the calibration set's word
LEVEL_GAPS = (0.04, 0.16)  # the least and the moderate fall in mean rank: 0.14 and 0.6 standard deviations
LEAST_RISE = 0.22  # in the share of extreme curves, in standard deviations: from 2% to 5%
MODERATE_RISE = 0.15  # as a share
RANK_VARIANCE = 1 / 12  # of a uniform rank
RESERVE = 2  # nats that a CUSUM may hold beyond CONVINCED, so that one strange curve does not undo it
# In standard errors of the calibration set. A share's error is skewed, so it gets more than the mean rank's.
MOST_LEVEL_ERROR, MOST_SHARE_ERROR = 3.5, 6  # how far the quiet curves may move "as before"
MODERATE_LEVEL_ERROR, MODERATE_SHARE_ERROR = 4, 8  # a moderate drift lies beyond even that
MOST_SHARE, MOST_RISE = 0.6, 0.39  # together under 1, or the likelihood ratio would not exist
OVERSTATED = 2  # standard errors by which the curves that raised an alarm may overstate the drift
NEARLY_ALL = 0.75  # a share of extreme curves that is a shift of all, and not some bad parts
RANK_SLACK = 0.08  # by which the mean rank may fall beyond what the bad parts alone explain
AS_CLEAR = 0.8  # a measure that shows the drift this well beside the other is set against its own size


@dataclass(frozen=True)
class Recovery:
    gaps: int  # one more than there are calibration scores
    level: float  # the mean rank of curves that count as being back
    share: float  # and the share of them that is extreme
    streak: int

    def is_over(self, alarm: Alarm, curve: RankSums, quiet: RankSums) -> bool:
        """Adds one curve to the alarm's evidence."""
        level, share = self._as_before(quiet)
        fall, rise = self._still_drifted(alarm.drifted, level, share)
        needed, most = (nats * NAT * self.streak for nats in (CONVINCED, CONVINCED + RESERVE))
        for_level = fall * (curve.ranks / RANKS - level + fall / 2) / RANK_VARIANCE
        for_share = _log_ratio(curve.extreme, share, rise)
        alarm.level_back = min(max(alarm.level_back + round(NAT * for_level), 0), most)
        alarm.share_back = min(max(alarm.share_back + round(NAT * for_share), 0), most)
        alarm.recent.add(curve)
        least = min(alarm.level_back, alarm.share_back)
        if least == 0:
            alarm.drifted.add(alarm.recent)
            alarm.recent = RankSums()
        return least >= needed

    @functools.cached_property
    def _errors(self) -> tuple[float, float]:
        """The standard errors that the calibration set puts on the mean rank and on the extreme share."""
        return math.sqrt(RANK_VARIANCE / self.gaps), math.sqrt(self.share * (1 - self.share) / self.gaps)

    def _as_before(self, quiet: RankSums) -> tuple[float, float]:
        """The mean rank and the extreme share. Lacking quiet curves, one standard error is allowed for."""
        level_error, share_error = self._errors
        level = (PRIOR * (self.level - level_error) + quiet.ranks / RANKS) / (PRIOR + quiet.curves)
        share = (PRIOR * (self.share + share_error) + quiet.extreme) / (PRIOR + quiet.curves)
        return (
            min(max(level, self.level - MOST_LEVEL_ERROR * level_error), self.level),
            min(max(share, self.share), self.share + MOST_SHARE_ERROR * share_error, MOST_SHARE),
        )

    def _still_drifted(self, drifted: RankSums, level: float, share: float) -> tuple[float, float]:
        """The fall in mean rank and the rise in extreme share that are to be ruled out."""
        extreme = drifted.extreme / drifted.curves
        fall, rise = level - drifted.ranks / RANKS / drifted.curves, extreme - share
        spread, doubt = math.sqrt(share * (1 - share)), OVERSTATED / math.sqrt(drifted.curves)
        moderate_fall = max(LEVEL_GAPS[1], MODERATE_LEVEL_ERROR * self._errors[0])
        moderate_rise = min(max(MODERATE_RISE, MODERATE_SHARE_ERROR * self._errors[1]), MOST_RISE)
        # How far the drift is from the reference by each measure, in standard deviations of one curve
        by_level = fall / math.sqrt(RANK_VARIANCE)
        by_share = 2 * (math.asin(math.sqrt(extreme)) - math.asin(math.sqrt(share)))
        some_are_bad = by_share > by_level and extreme < NEARLY_ALL and fall < rise / 2 + RANK_SLACK
        fall = min(max(fall - doubt * math.sqrt(RANK_VARIANCE), LEVEL_GAPS[0]), moderate_fall)
        rise = min(rise - doubt * math.sqrt(extreme * (1 - extreme)), moderate_rise)
        if some_are_bad:  # and the others as ever. Bad parts come in spells, so a lull must not count.
            rise = min(rise, moderate_rise / 2)
        rise = max(rise, LEAST_RISE * spread)
        return (
            fall if by_level > AS_CLEAR * by_share else moderate_fall,
            rise if by_share > AS_CLEAR * by_level else moderate_rise,
        )


def _log_ratio(extreme: int, share: float, rise: float) -> float:
    return math.log(share / (share + rise) if extreme else (1 - share) / (1 - share - rise))
