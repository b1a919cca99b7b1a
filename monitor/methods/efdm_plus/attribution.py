"""Which component, in which channel, is named as the cause. It plays no part in any score.

Each component's excess is its contribution, shared out among the channels. One fault moves several
distances, so the contribution of a symptom is then attributed to the component nearest to its root.
"""

from collections.abc import Mapping

import numpy as np

from monitor.methods.efdm_plus.component import Reading
from monitor.types import Flags, Floats

UNUSUAL = 1  # the excess of a distance at its 95th percentile
CLEAR = 3  # an excess that is plainly no chance
NARROW = 0.2  # the share of the cycle that a local fault may cover, at over a third of its height
BUMP_TEXTURE = 2  # times the excess in timing
CLEAR_RIPPLE = 4  # standard deviations


def contributions(readings: Mapping[str, Reading], excess: Floats, joint: Floats) -> Floats:
    """(n, channels, components), from the excesses in each channel, and with the channels joined."""
    level, neighbour, local = readings["level"], readings["neighbour"], readings["local"]
    assert level.departure is not None and level.relative is not None
    assert neighbour.departure is not None and local.relative is not None
    share = excess.copy()  # of each channel in its component
    share[..., list(readings).index("level")] = np.abs(level.relative)
    result = joint[:, None] * share / np.maximum(share.max(axis=1, keepdims=True), 1e-300)
    of = {name: result[..., index] for index, name in enumerate(readings)}

    def attribute(symptom: str, root: str, where: Flags | bool) -> None:
        np.maximum(of[root], of[symptom], out=of[root], where=where)
        np.copyto(of[symptom], -1, where=where)

    is_narrow = _is_narrow(neighbour.departure)
    attribute("timing", "phase", True)
    # A bump on a slope bends the warp too. Unlike a delay, it is narrow and outlasts the alignment.
    attribute("phase", "local", (of["local"] > CLEAR) & is_narrow)
    is_local = (of["local"] > UNUSUAL) & _is_narrow(local.relative)
    is_offset = np.abs(level.departure) > neighbour.distance
    attribute("level", "neighbour", ~is_offset & (of["neighbour"] > UNUSUAL))
    attribute("neighbour", "phase", of["phase"] > np.maximum(of["amplitude"], of["local"]))
    attribute("amplitude", "local", is_local)
    attribute("neighbour", "local", is_local)
    if "texture" in of:  # models of format 1 have none, and name their causes as they always did
        # A delay moves the texture no more than the timing, and a bump far more.
        is_bump = is_narrow & (of["texture"] > BUMP_TEXTURE * of["phase"])
        for symptom in ("phase", "neighbour", "amplitude"):
            attribute(symptom, "local", is_bump)
        # Nearly every fault moves the texture. It is named for a widespread ripple, or if nothing else is.
        ripple = readings["texture"].relative
        assert ripple is not None
        is_rippled = (np.abs(ripple) > CLEAR_RIPPLE).sum(axis=-1) > ripple.shape[-1] / 2
        # A clear bump matters more than a lack of noise around it. Added noise makes bumps of its own.
        is_smoother = np.median(ripple, axis=-1) < 0
        is_rippled &= ~(is_smoother & (is_local | is_narrow) & (of["local"] > CLEAR))
        attribute("amplitude", "texture", is_rippled)
        others = result[..., [name != "texture" for name in of]].max(axis=(1, 2))
        np.copyto(of["texture"], -1, where=~is_rippled & (others > UNUSUAL)[:, None])
    # Stretching a cycle of the wrong length to the grid distorts all else.
    of["duration"][of["duration"][:, 0] > CLEAR, 0] = np.inf
    return result


def _is_narrow(departure: Floats) -> Flags:
    size = np.abs(departure)
    return (size > size.max(axis=-1, keepdims=True) / 3).sum(axis=-1) / size.shape[-1] < NARROW
