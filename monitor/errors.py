"""The errors that users see. Each message names the place, the value and the remedy."""

import difflib
from collections.abc import Iterable
from typing import Literal

Reason = Literal[
    "empty_message",
    "invalid_json",
    "invalid_encoding",
    "unknown_schema",
    "invalid_curve",
    "too_large",
    "unknown_model",
    "model_unavailable",
    "missing_channel",
    "missing_samples",
    "too_few_points",
    "x_doubles_back",
    "internal_error",
]


class MonitorError(Exception):
    """Bad input, settings or surroundings. The message is fit to show as it is."""


class CurveError(MonitorError):
    """One curve cannot be scored; others are unaffected. `reason` is from a fixed list, fit for a label."""

    def __init__(self, message: str, reason: Reason = "invalid_curve") -> None:
        super().__init__(message)
        self.reason: Reason = reason


class Unavailable(MonitorError):
    """Another system is down. No record is at fault: the work waits, and is tried again."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a mistyped name: the nearest known one, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word, names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
