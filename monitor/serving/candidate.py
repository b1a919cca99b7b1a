"""From a model's files to the model that may serve next, or to the reason why it may not."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from importlib import metadata

import msgspec
import numpy as np

from monitor.config.models import ModelConfig
from monitor.conformal import ranks
from monitor.conformal.model import Model, fit, load
from monitor.conformal.reference import usual_channels
from monitor.conformal.scorer import FEWEST_CURVES
from monitor.curves.curve import Curve
from monitor.errors import CurveError, MonitorError
from monitor.formats.files.reading import read
from monitor.types import Progress, no_progress


@dataclass(frozen=True)
class Candidate:
    """With neither a model nor an error, its content was known already."""

    content: str | None  # the same for the same curves and settings; None if they could not be read
    model: Model | None = None
    error: str | None = None
    shift: float | None = None  # the share of its reference that the serving model flags


def examine(
    config: ModelConfig,
    serving: Model | None,
    known: Collection[str | None],
    progress: Progress = no_progress,
) -> Candidate:
    """Reads the model's files and, unless their content is among `known`, fits and checks a model."""
    content = shift = None
    try:
        if config.file:
            model = load(config.file)
            if (content := model.version) in known:
                return Candidate(content)
            _check_channels(model.channels, serving)
            model.threshold(config.alpha, config.confidence)
            return Candidate(content, model)

        curves = read(config.reference, config.reading, progress).curves
        if (content := _content(curves, config)) in known:
            return Candidate(content)
        _check_size(len(curves), config)
        _check_variety(curves)
        _check_channels(usual_channels(curves), serving)
        if serving:
            shift = _shift(curves, serving, config)
            if config.max_shift is not None and shift > config.max_shift:
                raise MonitorError(
                    f"model {serving.version} flags {shift:.0%} of the {len(curves):,} new reference curves, "
                    f"more than max_shift ({config.max_shift:g}); check that they are this product's, and if "
                    "the change is meant, raise max_shift and restart"
                )
        model = fit(curves, config.method, config.seed, progress=progress, **config.settings)
        model.threshold(config.alpha, config.confidence)
        return Candidate(content, model, shift=shift)
    except MonitorError as error:
        return Candidate(content, error=str(error), shift=shift)


def _content(curves: Sequence[Curve], config: ModelConfig) -> str:
    """Covers the release too: another one may fit differently, and must then agree with fresh replicas."""
    recipe = [metadata.version("curve-monitor"), config.method, config.seed, config.settings]
    total = hashlib.sha256(msgspec.json.encode(recipe, order="sorted"))
    for curve in curves:
        total.update(msgspec.json.encode([curve.channels, curve.y.shape, curve.x is None]))
        total.update(curve.y.tobytes() + (b"" if curve.x is None else curve.x.tobytes()))
    return total.hexdigest()


def _check_size(count: int, config: ModelConfig) -> None:
    """Fails before the fit, where the fit's result is bound to."""
    if count >= FEWEST_CURVES:
        ranks.threshold(len(ranks.split(count, config.seed)[1]), config.alpha, config.confidence)
        return
    needed = max(3 * ranks.calibration_needed(config.alpha, config.confidence), FEWEST_CURVES)
    raise MonitorError(f"the reference has {count} curves; alpha {config.alpha:g} needs at least {needed:,}")


def _check_variety(curves: Sequence[Curve]) -> None:
    different = len({curve.y.tobytes() for curve in curves})
    if different < FEWEST_CURVES:
        raise MonitorError(
            f"the reference's {len(curves):,} curves are all the same, or copies of a few ({different} "
            "different); give curves of different good parts"
        )
    if not any((np.diff(row[np.isfinite(row)]) != 0).any() for curve in curves for row in curve.y):
        raise MonitorError(f"the reference's {len(curves):,} curves are all flat; check the sensor")


def _check_channels(channels: Sequence[str], serving: Model | None) -> None:
    if serving is None:
        return
    try:
        if len(channels) == len(serving.channels):
            serving.fitted.usable(Curve(np.zeros((len(channels), 3)), channels=channels))
            return
    except CurveError:
        pass
    raise MonitorError(
        f"the new channels are {str(list(channels))[:200]}, and model {serving.version} has "
        f"{list(serving.channels)}; give curves with those, or give other channels a model of another name"
    )


def _shift(curves: Sequence[Curve], serving: Model, config: ModelConfig) -> float:
    """A curve that the serving model cannot score counts as flagged."""
    samples = []
    for curve in curves:
        try:
            samples.append(serving.fitted.usable(curve))
        except CurveError:
            continue
    result = serving.fitted.score(samples)
    try:
        flagged = result.p_value <= serving.threshold(config.alpha, config.confidence)
    except MonitorError:  # a kept model, from before alpha was lowered
        flagged = result.score > serving.calibration_scores[-1]
    dead = [name for name, cause in zip(result.channel, result.cause, strict=True) if cause == "flat"]
    if len(dead) > len(curves) / 2:
        raise MonitorError(
            f"channel {max(set(dead), key=dead.count)!r} is flat in most of the new reference curves, and "
            f"moves in those of model {serving.version}; check the sensor"
        )
    return 1 - int((~flagged).sum()) / len(curves)
