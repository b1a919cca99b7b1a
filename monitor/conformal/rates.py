"""A model's false-alarm rates, in words for people who are no statisticians."""

from monitor.conformal import ranks
from monitor.conformal.model import Model
from monitor.errors import MonitorError

USUAL_CONFIDENCE = 0.95


def describe_rates(model: Model, alpha: float, confidence: float | None = None) -> list[str]:
    """Sentences, one a line. An alpha that the model cannot reach is explained, not raised."""
    ranks.calibration_needed(alpha, confidence)  # raises for what is no share at all
    size = len(model.calibration_scores)
    sure = confidence or USUAL_CONFIDENCE
    least, least_sure = (ranks.rounded_up(ranks.smallest_alpha(size, c)) for c in (None, sure))
    lines = [f"The smallest usable alpha is {least:g}, or {least_sure:g} with confidence {sure:g}."]
    try:
        threshold = model.threshold(alpha, confidence)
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
            f"up to {threshold:.3g} count as outliers."
        )
    return lines


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
