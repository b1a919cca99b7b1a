"""From a model's files to the model that may serve next, or to the reason why it may not."""

import functools
import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from importlib import metadata

import msgspec
import numpy as np

from monitor.config.models import ModelConfig
from monitor.conformal import ranks
from monitor.conformal.fitted import Fitted
from monitor.conformal.model import Model, curves_needed, fit, load
from monitor.conformal.reference import usual_channels
from monitor.conformal.scorer import FEWEST_CURVES
from monitor.curves.curve import Curve
from monitor.curves.sampling import Sampling
from monitor.errors import CurveError, MonitorError
from monitor.formats.files.reading import list_files, read
from monitor.types import Progress, no_progress

# What `teach` writes. It is in our own shape, whatever the model's reading options say. Someone chose these
# curves for the model that they name, so they need not be like its last reference.
TAUGHT = "taught.jsonl"


@dataclass(frozen=True)
class Candidate:
    """With neither a model nor an error, its content was known already."""

    content: str | None  # the same for the same curves and settings; None if they could not be read
    model: Model | None = None
    error: str | None = None
    shift: float | None = None  # the share of its reference that the serving model flags
    skipped: tuple[str, ...] = ()  # why each file that could not be read was left out
    doubts: tuple[str, ...] = ()  # of files that may have been read wrongly


def examine(
    name: str,
    config: ModelConfig,
    serving: Model | None,
    known: Collection[str | None],
    progress: Progress = no_progress,
) -> Candidate:
    """Reads the model's files and, unless their content is among `known`, fits and checks a model."""
    content = shift = None
    try:
        if config.file and config.reference:
            raise MonitorError(f"both {config.reference[0]} and {config.file} have this name; keep one")
        if config.file:
            model = load(config.file)
            if (content := model.version) in known:
                return Candidate(content)
            _check_channels(model.channels, serving)
            if serving and config.max_shift is not None:
                shift = _shift(*_examples(model, serving), serving, config)
                _check_shift(shift, "the good curves in the new file", serving, config)
            model.threshold(config.alpha, config.confidence)
            return Candidate(content, model, shift=shift)

        is_taught = [path.name for path in list_files(config.reference)] == [TAUGHT]
        reading = read(config.reference, None if is_taught else config.reading, progress)
        curves = reading.curves
        if (content := _content(curves, config)) in known:
            return Candidate(content)
        is_meant = is_taught and all(curve.model == name for curve in curves)
        check_reference(curves, config)
        if not is_meant:
            _check_channels(usual_channels(curves), serving)
        if serving:
            shift = _shift(curves, serving.fitted, serving, config)
            if not is_meant:
                _check_shift(shift, f"the {len(curves):,} new reference curves", serving, config)
        model = fit(curves, config.method, config.seed, progress=progress, **config.settings)
        model.threshold(config.alpha, config.confidence)
        skipped, doubts = tuple(reading.skipped), tuple(reading.doubts)
        return Candidate(content, model, shift=shift, skipped=skipped, doubts=doubts)
    except MonitorError as error:
        return Candidate(content, error=str(error), shift=shift)


def check_reference(curves: Sequence[Curve], config: ModelConfig) -> None:
    """Fails before the fit, where the fit or its result is bound to."""
    needed = curves_needed(config.method, config.settings, config.alpha, config.confidence)
    if len(curves) < needed:
        confidence = f" with confidence {config.confidence:g}" if config.confidence else ""
        remedy = "add good curves"
        if len(curves) >= FEWEST_CURVES:
            calibrating = len(curves) * ranks.calibration_needed(config.alpha, config.confidence) // needed
            smallest = ranks.rounded_up(ranks.smallest_alpha(calibrating, config.confidence))
            remedy += f", or choose an alpha of {smallest:g} or more"
        raise MonitorError(
            f"the reference has {len(curves):,} curves; alpha {config.alpha:g}{confidence} needs at least "
            f"{needed:,} reference curves; {remedy}"
        )
    _check_variety(curves)


def recipe(config: ModelConfig) -> bytes:
    """All but the curves that a fit depends on. Another release may fit differently, so that counts too."""
    return msgspec.json.encode([_release(), config.method, config.seed, config.settings], order="sorted")


@functools.cache
def _release() -> str:
    return metadata.version("curve-monitor")


def _content(curves: Sequence[Curve], config: ModelConfig) -> str:
    total = hashlib.sha256(recipe(config))
    for curve in curves:
        total.update(msgspec.json.encode([curve.channels, curve.y.shape, curve.x is None]))
        total.update(curve.y.tobytes() + (b"" if curve.x is None else curve.x.tobytes()))
    return total.hexdigest()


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
            serving.fitted.usable(Curve(np.zeros((len(channels), 3)), np.arange(3.0), channels=channels))
            return
    except CurveError:
        pass
    raise MonitorError(
        f"the new channels are {str(list(channels))[:200]}, and model {serving.version} has "
        f"{list(serving.channels)}; give curves with those, or give other channels a model of another name"
    )


def _check_shift(shift: float, of_what: str, serving: Model, config: ModelConfig) -> None:
    if config.max_shift is not None and shift > config.max_shift:
        raise MonitorError(
            f"model {serving.version} flags {shift:.0%} of {of_what}, more than max_shift "
            f"({config.max_shift:g}); check that they are this product's, and if the change is meant, raise "
            "max_shift in the config"
        )


def _examples(model: Model, serving: Model) -> tuple[list[Curve], Fitted]:
    """The reference curves that a model file holds, and the serving model made ready to score them.

    They lie on the file's working grid, so they get back their usual span, and are not smoothed twice.
    """
    new, old = model.fitted.scorer.grid, serving.fitted.scorer.grid
    span = float(model.fitted.bands.duration)
    if new.step is None or old.step is None:  # the duration then goes by the number of samples
        span *= (old.step or 1) / (new.step or 1)
    examples = model.fitted.bands.examples
    x = np.linspace(0, span, examples.shape[-1])
    if model.fitted.sampling.stroke:  # x is their last row
        curves = [Curve(rows[:-1], rows[-1], channels=model.channels) for rows in examples]
    else:
        curves = [Curve(rows, x, channels=model.channels) for rows in examples]
    grid = replace(old, smoothing=0.0 if new.smoothing else old.smoothing, step=x[1])
    sampling = Sampling(serving.fitted.sampling.stroke)
    judge = replace(serving.fitted, scorer=replace(serving.fitted.scorer, grid=grid), sampling=sampling)
    return curves, judge


def _shift(curves: Sequence[Curve], judge: Fitted, serving: Model, config: ModelConfig) -> float:
    """A curve that the serving model cannot score counts as flagged."""
    samples = []
    for curve in curves:
        try:
            samples.append(judge.usable(curve))
        except CurveError:
            continue
    result = judge.score(samples)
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
