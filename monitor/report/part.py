"""A part's page: its verdict, and each channel of its curve over the good band."""

from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode
from uuid import UUID

import numpy as np

from monitor.conformal.explain import Explanation
from monitor.methods.causes import CAUSES
from monitor.report.drawing import Channel, Drawing
from monitor.report.outlier import outlier_figure
from monitor.report.pages import Pages
from monitor.report.plot import Axis, Tick, band, line


class Part(NamedTuple):
    """One stored verdict."""

    key: UUID
    time: datetime
    score: dict[str, Any]  # the message, as it was published


class _Plot(NamedTuple):
    channel: str
    curve: str  # SVG paths
    band: str
    middle: str
    x_ticks: list[Tick]
    y_ticks: list[Tick]


class PartPage:
    def __init__(self) -> None:
        self._pages = Pages("part.html")
        self.policy = self._pages.policy

    def draw(
        self,
        opened: Part | None = None,
        drawing: Drawing | None = None,
        explanation: Explanation | None = None,
        **around: Any,
    ) -> bytes:
        """An outlier's explanation shows one channel, and the drawing gives the others."""
        figure, plots = None, []
        if opened and explanation:
            components = opened.score.get("components", {})
            figure = outlier_figure(explanation, {k: v for k, v in components.items() if v is not None})
        if drawing:
            others = [each for each in drawing.channels if not figure or each.name != figure.channel]
            plots = [_plot(channel, drawing.band_x) for channel in others]
        usual: dict[str, Any] = dict.fromkeys(("root", "home", "wanted", "listed", "similar", "problem"), "")
        return self._pages.draw(
            opened=opened, figure=figure, plots=plots, causes=CAUSES, link=part_link, **usual | around
        )


def part_link(id: str | None, key: str | None = None) -> str:
    """Relative to the status page. `key` chooses among the part's verdicts, and finds one with no id."""
    query = {"verdict": key} if key else {}
    if id and id in (".", ".."):  # a browser would resolve them, however they are spelt
        query, id = {"id": id, **query}, None
    return "parts/" + quote(id or "", safe="", errors="surrogatepass") + "?" * bool(query) + urlencode(query)


def _plot(channel: Channel, band_x: tuple[float, float]) -> _Plot:
    good = channel.band
    x, y, low, middle, high = map(np.array, (channel.x, channel.y, good.low, good.middle, good.high))
    good_x = np.linspace(*band_x, len(low)) if good.x is None else np.array(good.x)
    axes = across, upward = Axis.across([x, good_x]), Axis.upward([y, low, high])
    paths = line(*axes, x, y), band(*axes, good_x, low, high), line(*axes, good_x, middle)
    return _Plot(channel.name, *paths, across.ticks(), upward.ticks())
