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

from monitor.drift.state import NAT, RANKS, Alarm, RankSums

CONVINCED = 10  # in nats: a lasting drift ends its alarm less than once in e**10 curves
PRIOR = 30  # the quiet curves that it takes to weigh as much as the calibration set's word
LEVEL_GAPS = (0.04, 0.16)  # the least and the moderate fall in mean rank: 0.14 and 0.6 standard deviations
LEAST_RISE = 0.22  # in the share of extreme curves, in standard deviations: from 2% to 5%
MODERATE_RISE = 0.15  # as a share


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
        needed, most = (nats * NAT * self.streak for nats in (CONVINCED, CONVINCED + 2))
        for_level = 12 * fall * (curve.ranks / RANKS - level + fall / 2)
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
        return math.sqrt(1 / (12 * self.gaps)), math.sqrt(self.share * (1 - self.share) / self.gaps)

    def _as_before(self, quiet: RankSums) -> tuple[float, float]:
        """The mean rank and the extreme share. Lacking quiet curves, one standard error is allowed for."""
        level_error, share_error = self._errors
        level = (PRIOR * (self.level - level_error) + quiet.ranks / RANKS) / (PRIOR + quiet.curves)
        share = (PRIOR * (self.share + share_error) + quiet.extreme) / (PRIOR + quiet.curves)
        return (
            min(max(level, self.level - 3.5 * level_error), self.level),
            min(max(share, self.share), self.share + 6 * share_error, 0.6),
        )

    def _still_drifted(self, drifted: RankSums, level: float, share: float) -> tuple[float, float]:
        """The fall in mean rank and the rise in extreme share that are to be ruled out.

        The curves that raised the alarm overstate the drift, so two standard errors are taken off.
        """
        extreme = drifted.extreme / drifted.curves
        fall, rise = level - drifted.ranks / RANKS / drifted.curves, extreme - share
        spread, doubt = math.sqrt(share * (1 - share)), 2 / math.sqrt(drifted.curves)
        moderate_fall = max(LEVEL_GAPS[1], 4 * self._errors[0])
        moderate_rise = min(max(MODERATE_RISE, 8 * self._errors[1]), 0.39)
        # How far the drift is from the reference by each measure, in standard deviations of one curve
        by_level = fall * math.sqrt(12)
        by_share = 2 * (math.asin(math.sqrt(extreme)) - math.asin(math.sqrt(share)))
        some_are_bad = by_share > by_level and extreme < 0.75 and fall < rise / 2 + 0.08
        fall = min(max(fall - doubt / math.sqrt(12), LEVEL_GAPS[0]), moderate_fall)
        rise = min(rise - doubt * math.sqrt(extreme * (1 - extreme)), moderate_rise)
        if some_are_bad:  # and the others as ever. Bad parts come in spells, so a lull must not count.
            rise = min(rise, moderate_rise / 2)
        rise = max(rise, LEAST_RISE * spread)
        return (
            fall if by_level > 0.8 * by_share else moderate_fall,
            rise if by_share > 0.8 * by_level else moderate_rise,
        )


def _log_ratio(extreme: int, share: float, rise: float) -> float:
    return math.log(share / (share + rise) if extreme else (1 - share) / (1 - share - rise))
