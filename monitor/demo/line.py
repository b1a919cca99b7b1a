"""A simulated press line: each part is a bush pressed into a housing, and leaves its force against time."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from monitor.curves.curve import Curve
from monitor.types import Floats

SAMPLE_SECONDS = 0.005


def parts(defect_share: float, seed: int | None) -> Iterator[Curve]:
    """Without end. Each part's `meta` holds the defect that was planted in it, if any."""
    rng = np.random.default_rng(seed)
    for number in itertools.count(1):
        defect = str(rng.choice(list(DEFECTS))) if rng.random() < defect_share else None
        time = np.arange(rng.integers(236, 245)) * SAMPLE_SECONDS
        stroke = np.linspace(0, 1, len(time))
        force = DEFECTS[defect](stroke, rng) if defect else good_force(stroke, rng)
        force += rng.normal(0, 0.015, len(force))
        yield Curve(
            {"force": force.round(3)},
            time[: len(force)].round(3),
            id=f"SN-{number:06d}",
            meta={"lot": f"A{17 + number // 500}", "simulated_defect": defect},
        )


def good_force(stroke: Floats, rng: np.random.Generator, delay: float = 0.0) -> Floats:
    """In kN: first contact, a breakaway peak, rising friction, seating on the shoulder, and release."""
    contact, seated = rng.normal(0.14, 0.012) + delay, rng.normal(0.72, 0.012)
    friction = rng.normal(1, 0.04) * _step(stroke, contact, 0.015) * (1.6 + 4.5 * (stroke - contact))
    breakaway = rng.normal(0.9, 0.06) * _peak(stroke, contact + 0.04, 0.022)
    seating = _step(stroke, seated, 0.018)
    pressed = (friction + breakaway) * (1 - seating) + rng.normal(9, 0.08) * seating
    return pressed * (1 - _step(stroke, 0.92, 0.01))


def _step(stroke: Floats, at: float, width: float) -> Floats:
    return 1 / (1 + np.exp((at - stroke) / width))


def _peak(stroke: Floats, at: float, width: float) -> Floats:
    return np.exp(-0.5 * ((stroke - at) / width) ** 2)


DEFECTS: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "burr": lambda stroke, rng: (
        good_force(stroke, rng) + rng.uniform(0.5, 1.4) * _peak(stroke, rng.uniform(0.35, 0.55), 0.018)
    ),
    "crack": lambda stroke, rng: (
        good_force(stroke, rng) - rng.uniform(0.8, 2) * _peak(stroke, rng.uniform(0.8, 0.86), 0.008)
    ),
    "late contact": lambda stroke, rng: good_force(stroke, rng, delay=rng.uniform(0.07, 0.12)),
    "sensor offset": lambda stroke, rng: good_force(stroke, rng) + rng.uniform(0.6, 1),
    "short stroke": lambda stroke, rng: good_force(stroke, rng)[: int(rng.uniform(0.55, 0.8) * len(stroke))],
}
