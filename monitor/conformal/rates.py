"""A model's false-alarm rates, in words for people who are no statisticians."""

import numpy as np

from monitor.conformal import ranks
from monitor.conformal.model import Model
from monitor.errors import MonitorError
from monitor.types import Floats

USUAL_CONFIDENCE = 0.95
MOST_NAMED = 20  # suspects


def describe_rates(model: Model, alpha: float, confidence: float | None = None) -> list[str]:
    """Sentences, one a line. An alpha that the model cannot reach is explained, not raised."""
    ranks.calibration_needed(alpha, confidence)  # raises for what is no share at all
    size = len(model.calibration_scores)
    sure = confidence or USUAL_CONFIDENCE
    least, least_sure = (ranks.rounded_up(ranks.smallest_alpha(size, c)) for c in (None, sure))
    lines = [f"The smallest usable alpha is {least:g}, or {least_sure:g} with confidence {sure:g}."]
    try:
        threshold = ranks.threshold(size, alpha, confidence, model.calibration)
    except MonitorError as error:
        return [*lines, f"Too few curves: {error}."]

    rank = threshold * (size + 1)
    if model.settings["p_values"] == "plain":
        rank = int(rank + 1e-9)
    low, high = (_percent(ranks.true_rate(size, rank, quantile)) for quantile in (0.05, 0.95))
    lines.append(
        f"At alpha {alpha:g}{f' with confidence {confidence:g}' if confidence else ''}, expect about "
        f"{_percent(rank / (size + 1))} of good curves to be flagged. This model's true rate lies between "
        f"{low} and {high}, nine times in ten; more reference curves narrow that."
    )
    if confidence:
        lines.append(
            f"The rate is at most {_percent(alpha)} with probability {100 * confidence:g}%: only p-values "
            f"up to {model.threshold(alpha, confidence):.3g} count as outliers."
        )
    return lines


def describe_suspects(model: Model, alpha: float, confidence: float | None = None) -> list[str]:
    """The reference curves that look bad, and what they cost. Nothing if there are none."""
    suspects = model.suspects
    if not suspects:
        return []
    lines = [
        f"{len(suspects):,} of the {model.reference_size:,} reference curves {_look(len(suspects))} bad:"
    ]
    for each in suspects[:MOST_NAMED]:
        name = f"curve {each.index}" if each.id is None else each.id[:100]
        place = "" if each.channel == "y" else f" of {each.channel[:100]}"
        lines.append(f"  {name}: severity {each.severity:.3g}, in {each.cause}{place}")
    if len(suspects) > MOST_NAMED:
        lines.append(f"  and {len(suspects) - MOST_NAMED:,} more")

    severities = model.fitted.scorer.scale.severity(model.calibration_scores)
    others = severities[: len(severities) - sum(each.calibrates for each in suspects)]
    with_them, without = _limit(severities, alpha), _limit(others, alpha)
    if not model.fitted.scorer.set_aside:
        cost = (
            f"They count as good, so at alpha {alpha:g} curves are flagged from a severity of about "
            f"{with_them:.3g}. Without them it would be {without:.3g} or less. Remove those that are bad."
        )
    elif confidence:
        cost = (
            f"With a confidence they count as good, so only curves beyond a severity of {with_them:.3g} or "
            f"more are flagged, and not from {without:.3g}. Remove those that are bad."
        )
    else:
        set_aside = min(with_them, model.fitted.scorer.suspect_severity)
        cost = (
            f"They were set aside, so at alpha {alpha:g} curves are flagged from a severity of about "
            f"{set_aside:.3g}. Counted as good, they would make that {with_them:.3g}. "
            "Remove those that are bad. If they are good, curves like them "
            f"({_percent(len(suspects) / model.reference_size)} of all) will be flagged at any alpha: add "
            "more of their kind, or set robust to false."
        )
    return [*lines, cost]


def _look(count: int) -> str:
    return "looks" if count == 1 else "look"


def _limit(severities: Floats, alpha: float) -> float:
    """The severity from which curves are flagged, given those of the calibration curves."""
    return float(np.sort(severities)[-min(max(int(alpha * (len(severities) + 1)), 1), len(severities))])


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
