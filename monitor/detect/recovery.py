"""Ending a drift alarm: are the curves like the reference again?

Only ranks among the calibration scores count here, so no length of drift can make it look normal. Two CUSUMs
of log likelihood ratios, "as before the drift" against "still drifted", must both be convinced: one on the
mean rank, one on the share of extreme curves. The one that tells this drift from the reference better is set
against the drift's own size, and the other against a moderate drift, so that a drift which merely shrinks or
changes its kind does not end the alarm.

"As before" is what the quiet curves showed, as far as the calibration set's sampling error can explain it.
Without that allowance, an unlucky calibration set would keep an alarm on for ever.
"""

import math
from dataclasses import dataclass

from monitor.detect.drift_state import NAT, RANKS, Alarm, Tally

CONVINCED = 10  # in nats: a lasting drift ends its alarm less than once in e**10 curves
LEVEL_GAPS = (0.04, 0.16)  # the least and the moderate fall in mean rank: 0.14 and 0.6 standard deviations
SHARE_GAPS = (0.03, 0.15)  # the same for the rise in the share of extreme curves


@dataclass(frozen=True)
class Recovery:
    gaps: int  # one more than there are calibration scores
    level: float  # the mean rank of curves that count as being back
    share: float  # and the share of them that is extreme
    streak: int

    def is_over(self, alarm: Alarm, curve: Tally, quiet: Tally) -> bool:
        """Adds one curve to the alarm's evidence."""
        level, share = self._as_before(quiet)
        drifted = alarm.drifted
        fall = min(max(level - drifted.ranks / RANKS / drifted.curves, LEVEL_GAPS[0]), LEVEL_GAPS[1])
        rise = min(max(drifted.extreme / drifted.curves - share, SHARE_GAPS[0]), SHARE_GAPS[1])
        on_average = (1 - share) * _log_ratio(0, share, rise) + share * _log_ratio(1, share, rise)
        if 6 * fall**2 > on_average:  # uniform ranks have variance 1/12
            rise = SHARE_GAPS[1]
        else:
            fall = LEVEL_GAPS[1]

        needed, most = (nats * NAT * self.streak for nats in (CONVINCED, CONVINCED + 2))
        for_level = 12 * fall * (curve.ranks / RANKS - level + fall / 2)
        for_share = _log_ratio(curve.extreme, share, rise)
        alarm.level_back = min(max(alarm.level_back + round(NAT * for_level), 0), most)
        alarm.share_back = min(max(alarm.share_back + round(NAT * for_share), 0), most)
        alarm.recent.add(curve)
        least = min(alarm.level_back, alarm.share_back)
        if least == 0:
            drifted.add(alarm.recent)
            alarm.recent = Tally()
        return least >= needed

    def _as_before(self, quiet: Tally) -> tuple[float, float]:
        """The mean rank and the extreme share. Lacking quiet curves, one standard error is allowed for."""
        level_error = math.sqrt(self.streak / (12 * self.gaps))
        share_error = math.sqrt(self.streak * self.share * (1 - self.share) / self.gaps)
        prior, total = 30, 30 + quiet.curves
        level = (prior * (self.level - level_error) + quiet.ranks / RANKS) / total
        share = (prior * (self.share + share_error) + quiet.extreme) / total
        return (
            min(max(level, self.level - 3 * level_error), self.level),
            min(max(share, self.share), self.share + 4 * share_error, 0.8),
        )


def _log_ratio(extreme: int, share: float, rise: float) -> float:
    return math.log(share / (share + rise) if extreme else (1 - share) / (1 - share - rise))
