"""The monitor's side of the history: the curves that it hands to the archive, and what its pages ask back.

A curve and its model's band travel in a header of the score. So they arrive with it, once, whatever has
become of the model and of the curves topic by then. They need no topic of their own, and the score's value
is unchanged.
"""

from typing import NamedTuple, Protocol

from monitor.broker.records import HEADER
from monitor.config.history import HistoryConfig
from monitor.conformal.explain import Explanation
from monitor.conformal.model import Model
from monitor.conformal.verdicts import Verdict
from monitor.curves.curve import Curve
from monitor.report.drawing import encode_drawing
from monitor.service.logs import QuietLog

DRAWING_HEADER = HEADER + "drawing"

_quiet = QuietLog()


class StoredOutlier(NamedTuple):
    at: float  # epoch seconds
    key: str  # the same in every process
    verdict: Verdict
    explanation: Explanation | None  # None if its curve was not kept


class PartPages(Protocol):
    """For any thread. Neither call raises when the database is down."""

    def respond(self, path_and_query: str) -> tuple[int, dict[str, str], bytes] | None:
        """The status, headers and body for a path under /parts, or None for another."""

    def latest_outliers(self, model: str, most: int) -> list[StoredOutlier]:
        """Of all replicas, the latest first. May be some seconds old, and waits a second at most."""


def drawing_headers(
    history: HistoryConfig | None,
    model: Model,
    curve: Curve,
    verdict: Verdict,
    explanation: Explanation | None,
) -> tuple[tuple[str, bytes], ...]:
    """The headers for a score. Never raises, since a score is worth more than its picture."""
    if history is None or history.curves == "none" or (history.curves == "outliers" and not verdict.outlier):
        return ()
    try:
        return ((DRAWING_HEADER, encode_drawing(model, curve, verdict, explanation)),)
    except Exception:
        _quiet.write("error", "a curve was left out of the history; please report it", "", exc_info=True)
        return ()
