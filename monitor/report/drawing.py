"""All that is needed to draw one part once its model and its record are gone, as JSON of a bounded size."""

import math
from typing import Any
from weakref import WeakKeyDictionary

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


class Band(msgspec.Struct):
    """It holds 95% of the good curves. Its points lie at even steps over the drawing's `band_x`."""

    low: list[float]
    middle: list[float]
    high: list[float]
    x: list[float] | None = None  # or here, for a stroke that returns


class Channel(msgspec.Struct):
    name: str
    x: list[float]
    y: list[float]
    band: Band


class Drawing(msgspec.Struct):
    format: int
    band_x: tuple[float, float]
    channels: list[Channel]
    explanation: msgspec.Raw = msgspec.field(default_factory=lambda: msgspec.Raw(b"null"))  # for an outlier


_bands: WeakKeyDictionary[Model, dict[int, Band]] = WeakKeyDictionary()  # by row


def encode_drawing(model: Model, curve: Curve, verdict: Verdict, explanation: Explanation | None) -> bytes:
    """The samples are those that were scored. A long curve is thinned, and keeps its peaks."""
    x, y = model.fitted.usable(curve)
    if model.fitted.sampling.stroke:
        x, y = y[-1], y[:-1]
    elif x is None:
        x = np.linspace(0, (y.shape[1] - 1) * (model.fitted.scorer.grid.step or 1), y.shape[1])
    rows = sorted(range(len(y)), key=lambda row: model.channels[row] != verdict.channel)[:MOST_CHANNELS]
    points, bands, channels = MOST_POINTS // len(rows), _bands.setdefault(model, {}), []
    for row in sorted(rows):
        if row not in bands:
            bands[row] = _band(model, row, min(points, MOST_BAND_POINTS))
        kept_x, kept_y = thinned(x, y[row], points)
        channels.append(Channel(model.channels[row], kept_x.tolist(), kept_y.tolist(), bands[row]))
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
        edges = {len(edge) for edge in msgspec.structs.astuple(each.band) if edge is not None}
        if len(each.x) != len(each.y) or len(edges) > 1 or min(len(each.x), *edges) < 2:
            raise ValueError("its lists differ in length")
    return drawing


def decode_explanation(text: str) -> Explanation | None:
    """From a drawing's `explanation`. None if there is none, or none that can be read."""
    try:
        return msgspec.json.decode(text, type=Explanation | None, dec_hook=_unpacked)
    except ValueError:
        return None


def _band(model: Model, row: int, most: int) -> Band:
    """With fewer points it grows wider, never narrower."""
    every = model.fitted.bands.band
    low, middle, high = every[row]
    kept = np.linspace(0, len(low), min(len(low), most), endpoint=False).astype(int)
    edges = np.array([np.minimum.reduceat(low, kept), middle[kept], np.maximum.reduceat(high, kept)])
    along = _rounded(every[-1, 1, kept]) if model.fitted.sampling.stroke else None
    low, middle, high = _rounded(edges)
    return Band(low, middle, high, along)


def _rounded(values: Floats) -> Any:
    """As lists."""
    height = np.ptp(values)
    return (
        values.round(BAND_DIGITS - math.floor(math.log10(height))) if height > 1e-100 else values
    ).tolist()


def _packed(values: Any) -> Any:
    if np.ndim(values) == 0:
        return values.item()
    low, step = float(values.min()), float(np.ptp(values)) / LEVELS or 1.0
    return low, step, np.rint((values - low) / step).astype("<u2").tobytes()


def _unpacked(_: type, packed: Any) -> Floats:
    low, step, levels = msgspec.convert(packed, tuple[float, float, bytes])
    return low + step * np.frombuffer(levels, "<u2")
