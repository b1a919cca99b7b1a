"""All that is needed to draw one part once its model and its record are gone, as JSON of a bounded size."""

import functools
import math
from typing import Any

import msgspec
import numpy as np

from monitor.conformal.explain import Explanation
from monitor.conformal.model import Model
from monitor.conformal.verdicts import Verdict
from monitor.curves.curve import Curve
from monitor.report.plot import thinned
from monitor.types import Floats

FORMAT = 1
MOST_CHANNELS = 32
MOST_POINTS = 4096  # in all channels together; with the next, a drawing stays well under Kafka's usual 1 MB
MOST_BAND_POINTS = 512
BAND_DIGITS = 4  # of the band's height, which is finer than a screen
LEVELS = 2**16 - 1  # an explanation is only ever drawn, so two bytes a value will do


class Channel(msgspec.Struct):
    name: str
    x: list[float]
    y: list[float]
    low: list[float]  # the band that holds 95% of the good curves, at even steps over `band_x`
    middle: list[float]
    high: list[float]


class Drawing(msgspec.Struct):
    format: int
    band_x: tuple[float, float]
    channels: list[Channel]
    explanation: msgspec.Raw = msgspec.field(default_factory=lambda: msgspec.Raw(b"null"))  # for an outlier


def encode_drawing(model: Model, curve: Curve, verdict: Verdict, explanation: Explanation | None) -> bytes:
    """The samples are those that were scored. A long curve is thinned, and keeps its peaks."""
    x, y = model.fitted.usable(curve)
    if x is None:
        x = np.arange(y.shape[1]) * float(model.fitted.scorer.grid.step or 1)
    rows = sorted(range(len(y)), key=lambda row: model.channels[row] != verdict.channel)[:MOST_CHANNELS]
    points = MOST_POINTS // len(rows)
    channels = []
    for row in sorted(rows):
        kept_x, kept_y = thinned(x, y[row], points)
        band = _band(model, row, min(points, MOST_BAND_POINTS))
        channels.append(Channel(model.channels[row], kept_x.tolist(), kept_y.tolist(), *band))
    start, end = float(x.min()), float(x.max())
    if explanation and explanation.cause == "duration":  # then the good curves keep their own length
        end = max(explanation.x_range, key=lambda their_end: abs(their_end - x.max()))
    packed = msgspec.Raw(msgspec.json.encode(explanation, enc_hook=_packed))
    return msgspec.json.encode(Drawing(FORMAT, (start, end), channels, packed))


def decode_drawing(text: bytes) -> Drawing:
    """Raises ValueError."""
    drawing = msgspec.json.decode(text, type=Drawing)
    if drawing.format > FORMAT:
        raise ValueError(f"it is in format {drawing.format}, and this release reads up to {FORMAT}")
    for each in drawing.channels:
        if not (len(each.x) == len(each.y) > 1 and len(each.low) == len(each.middle) == len(each.high) > 1):
            raise ValueError("its lists differ in length")
    return drawing


def decode_explanation(text: str) -> Explanation | None:
    """From a drawing's `explanation`. None if there is none, or none that can be read."""
    try:
        return msgspec.json.decode(text, type=Explanation | None, dec_hook=_unpacked)
    except ValueError:
        return None


@functools.lru_cache(maxsize=256)
def _band(model: Model, row: int, most: int) -> tuple[list[float], list[float], list[float]]:
    low, middle, high = band = model.fitted.bands.band[row]
    if len(low) > most:
        starts = np.linspace(0, len(low), most, endpoint=False).astype(int)
        low, middle, high = (
            np.minimum.reduceat(low, starts),
            middle[starts],
            np.maximum.reduceat(high, starts),
        )
    decimals = BAND_DIGITS - math.floor(math.log10(np.ptp(band))) if np.ptp(band) > 1e-100 else 100
    low, middle, high = ([round(value, decimals) for value in edge.tolist()] for edge in (low, middle, high))
    return low, middle, high


def _packed(values: Any) -> Any:
    if np.ndim(values) == 0:
        return values.item()
    low, step = float(values.min()), float(np.ptp(values)) / LEVELS or 1.0
    return low, step, np.rint((values - low) / step).astype("<u2").tobytes()


def _unpacked(_: type, packed: Any) -> Floats:
    low, step, levels = msgspec.convert(packed, tuple[float, float, bytes])
    return low + step * np.frombuffer(levels, "<u2")
