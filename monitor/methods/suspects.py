"""Finding the bad curves that were left in a reference.

A suspect is a reference curve whose severity, by a model fitted without it, is beyond a limit that good
curves seldom reach. Suspects are left out and all curves scored again, since a gross one hides lesser ones.

Bad curves of one kind also hide each other, by being each other's neighbours. So a second search starts from
the core of the reference alone, and lets back in whatever is near it, as robust covariance estimates do. If
that leaves out a large group, it is a good kind of its own, and the first search stands.
"""

from collections.abc import Callable

import numpy as np

from monitor.methods.severity import SeverityScale
from monitor.types import Flags, Floats

FEWEST_CURVES = 40  # in fewer, the edge of the good curves is too uncertain to call any of them bad
LIMIT = 2.0  # a severity. docs/accuracy.md has what it gains on bad references, and costs on clean ones.
USUAL_SIZE = 300  # a larger reference serves smaller alphas, so fewer of its good curves may pass the limit
TAIL_INDEX = 3  # on real curves, the share of good ones beyond a severity falls about as its cube
CORE = 0.9  # of the reference
LARGEST_GROUP = 0.035  # of the reference: more curves that are alike are no accident
MOST_ROUNDS = 3


def are_suspect(scores: Floats, scale: SeverityScale) -> Flags:
    """Of all the curves of a reference."""
    limit = LIMIT * max(len(scores) / USUAL_SIZE, 1) ** (1 / TAIL_INDEX)
    return (scale.severity(scores) > limit) & (len(scores) >= FEWEST_CURVES)


def search(held_out_scores: Callable[[Flags], Floats], rough_scores: Floats) -> Flags:
    """The curves to trust. `held_out_scores` scores each curve by a fit on the other trusted ones, and
    `rough_scores` are by a rule that small groups cannot fool."""

    def settled(trusted: Flags) -> Flags:
        for _ in range(MOST_ROUNDS):
            scores = held_out_scores(trusted)
            before, trusted = trusted, ~are_suspect(scores, SeverityScale.fit(scores))
            if (before == trusted).all():
                break
        return trusted

    from_all = settled(np.ones(len(rough_scores), bool))
    from_core = settled(from_all & (rough_scores <= np.quantile(rough_scores, CORE)))
    return from_core if (from_all & ~from_core).mean() <= LARGEST_GROUP else from_all
