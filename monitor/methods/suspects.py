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
LIMIT = 3.0  # a severity. docs/accuracy.md has what it gains on bad references, and costs on clean ones.
USUAL_SIZE = 300  # a larger reference serves smaller alphas, so fewer of its good curves may pass the limit
TAIL_INDEX = 3  # on real curves, the share of good ones beyond a severity falls about as its cube
CORE = 0.9  # of the reference
GROUP_LIMIT = 2  # times the limit: the far end of a usual variation is also a group, apart from the core
LARGEST_GROUP = 0.035  # of the reference: more curves that are alike are no accident
MOST_ROUNDS = 3


def limit(reference_size: int) -> float:
    """The severity beyond which a reference curve is a suspect."""
    if reference_size < FEWEST_CURVES:
        return np.inf
    return LIMIT * max(reference_size / USUAL_SIZE, 1) ** (1 / TAIL_INDEX)


def are_suspect(scores: Floats, scale: SeverityScale) -> Flags:
    """Of all the curves of a reference."""
    return scale.severity(scores) > limit(len(scores))


def search(held_out_scores: Callable[[Flags], Floats], rough_scores: Floats) -> Flags:
    """The curves to trust. `held_out_scores` scores each curve by a fit on the other trusted ones, and
    `rough_scores` are by a rule that small groups cannot fool."""

    def settled(trusted: Flags, most: float) -> Flags:
        for _ in range(MOST_ROUNDS):
            scores = held_out_scores(trusted)
            before, trusted = trusted, SeverityScale.fit(scores).severity(scores) <= most
            if (before == trusted).all():
                break
        return trusted

    most = limit(len(rough_scores))
    from_all = settled(np.ones(len(rough_scores), bool), most)
    core = from_all & (rough_scores <= np.quantile(rough_scores, CORE))
    group = from_all & ~settled(core, GROUP_LIMIT * most)
    return settled(from_all & ~group, most) if group.mean() <= LARGEST_GROUP else from_all
