import dataclasses

import numpy as np
import pytest

import monitor
from monitor.conformal.verdicts import Classifier
from monitor.report.drawing import MOST_CHANNELS, decode_drawing, decode_explanation, encode_drawing
from tests.support.history import press_curves, press_model
from tests.support.shapes import bumps


def drawn(model, curve):
    [(verdict, explanation)] = Classifier("press", model, 0.1).explained([curve])
    text = encode_drawing(model, curve, verdict, explanation)
    return decode_drawing(text), explanation, len(text)


def test_an_explanation_comes_back_finer_than_a_screen():
    drawing, explanation, _ = drawn(press_model(), press_curves(1, 1)[0])
    again = decode_explanation(bytes(drawing.explanation).decode())
    for field in dataclasses.fields(explanation):
        was, now = getattr(explanation, field.name), getattr(again, field.name)
        assert np.abs(now - was).max() <= 1e-5 * np.ptp(was) if isinstance(was, np.ndarray) else now == was


def test_the_band_of_a_short_stroke_keeps_the_good_length():
    [good] = press_curves(1, 0)
    drawing, explanation, _ = drawn(press_model(), monitor.Curve({"force": good.y[0]}, 0.5 * good.x))
    assert explanation.cause == "duration"
    assert drawing.band_x == pytest.approx((0, good.x[-1]), rel=0.03)


def test_a_long_curve_is_thinned_and_keeps_its_spike():
    [good] = press_curves(1, 0)
    x = np.linspace(0, good.x[-1], 100_001)
    y = np.interp(x, good.x, good.y[0])
    y[54_321] = 99
    drawing, _, size = drawn(press_model(), monitor.Curve({"force": y}, x))
    assert (x[54_321], 99) in zip(drawing.channels[0].x, drawing.channels[0].y, strict=True)
    assert size < 250_000


def test_of_very_many_channels_the_one_at_fault_is_kept():
    curves = np.stack([bumps(31, 16, seed=channel) for channel in range(MOST_CHANNELS + 2)], axis=1)
    curves[-1, -1, 12] += 9
    drawing, explanation, _ = drawn(monitor.fit(curves[:-1], method="efdm"), monitor.Curve(curves[-1]))
    assert len(drawing.channels) == MOST_CHANNELS
    assert drawing.channels[-1].name == explanation.channel == f"y{MOST_CHANNELS + 2}"
