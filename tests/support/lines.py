"""Simulated production lines, whose process parameters can be shifted and made to wander.

A line turns rows of five parameters, each in standard deviations from its usual value, into curves.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import monitor
from monitor import Curve


class Line(NamedTuple):
    parameters: tuple[str, ...]
    curves: Callable


def step(x, at, width):
    return 1 / (1 + np.exp((at - x) / width))


def peak(x, at, width):
    return np.exp(-0.5 * ((x - at) / width) ** 2)


def press(deviations, rng):
    """Force against stroke, as a bush is pressed home."""
    x = np.linspace(0, 1, 100)
    drawn = [0.14, 0.72, 1, 0.9, 9] + deviations * [0.012, 0.012, 0.04, 0.06, 0.08]
    contact, seating, friction, breakaway, force = drawn.T[..., None]
    pressing = friction * step(x, contact, 0.015) * (1.6 + 4.5 * (x - contact))
    pressing += breakaway * peak(x, contact + 0.04, 0.022)
    seated = step(x, seating, 0.018)
    y = (pressing * (1 - seated) + force * seated) * (1 - step(x, 0.92, 0.01))
    return [Curve({"force": each}, x) for each in y + rng.normal(0, 0.015, y.shape)]


def moulding(deviations, rng):
    """Pressure and screw position in an injection moulding machine. Cycles differ in length."""
    curves = []
    for switch, viscosity, hold, cushion, cycle in [2, 1, 450, 6, 8] + deviations * [
        0.06,
        0.03,
        8,
        0.25,
        0.2,
    ]:
        time = np.arange(0, cycle, 0.1)
        held = step(time, switch, 0.1)
        filling = 800 * viscosity * (time / switch) ** 0.7
        pressure = (filling * (1 - held) + hold * held) * (1 - step(time, 6, 0.2))
        position = cushion + 34 * np.exp(-((time / (0.6 * switch)) ** 2))
        noise = rng.normal(size=(2, len(time))) * [[3], [0.1]]
        curves.append(Curve(np.array([pressure, position]) + noise, time, channels=["pressure", "position"]))
    return curves


def ringing(deviations, rng):
    """A damped oscillation, such as a valve's response to a step."""
    x = np.linspace(0, 1, 80)
    drawn = [1, 3, 2.5, 0, 0.3] + deviations * [0.04, 0.04, 0.15, 0.02, 0.03]
    height, frequency, damping, offset, slope = drawn.T[..., None]
    y = height * np.exp(-damping * x) * np.sin(2 * np.pi * frequency * x) + offset + slope * x
    return [Curve(each, x) for each in y + rng.normal(0, 0.01, y.shape)]


LINES = {
    "press": Line(("contact", "seating", "friction", "breakaway", "force"), press),
    "moulding": Line(("switch-over", "viscosity", "hold", "cushion", "cycle"), moulding),
    "ringing": Line(("height", "frequency", "damping", "offset", "slope"), ringing),
}


def wandering(rng, count, correlation=0.0):
    """(count, 5) standard normal parameters, each with this correlation to the part before."""
    shocks = rng.normal(size=(count, 5))
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks, axis=0)


def in_lots(rng, count):
    """The same, with 30% of each parameter's variance lying between lots of 50 parts."""
    lots = np.repeat(rng.normal(size=(count // 50 + 1, 5)), 50, axis=0)[:count]
    return np.sqrt(0.7) * rng.normal(size=(count, 5)) + np.sqrt(0.3) * lots


def with_burrs(curves, share, rng):
    """Spoils this share of the curves with a narrow peak."""
    for curve in curves:
        if rng.random() < share:
            y = curve.y[0]
            y += 0.15 * np.ptp(y) * peak(np.linspace(0, 1, len(y)), rng.uniform(0.35, 0.55), 0.02)
    return curves


@functools.cache
def fitted_line(name="press", correlation=0.0, **fitting):
    rng = np.random.default_rng(0)
    return monitor.fit(LINES[name].curves(wandering(rng, 300, correlation), rng), **fitting)


def made(count, *, name="press", correlation=0.0, seed=1, wider=1.0, **shifts):
    """So many curves, with the named parameters shifted by so many standard deviations."""
    line, rng = LINES[name], np.random.default_rng(seed)
    parameters = wandering(rng, count, correlation) * wider
    for parameter, size in shifts.items():
        parameters[:, line.parameters.index(parameter)] += size
    return line.curves(parameters, rng)
