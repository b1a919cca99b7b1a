"""The `models` section: where each model comes from, and when it flags a curve."""

from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from monitor.config.entries import Entry
from monitor.drift.detector import DriftSettings
from monitor.errors import suggest
from monitor.formats.options import ReadOptions
from monitor.methods.registry import DEFAULT_METHOD, METHODS, setting_names

Share = Annotated[float, Meta(ge=1e-12, lt=1, description="a share between 0 and 1, such as 0.05 or 0.95")]
Seed = Annotated[int, Meta(ge=0, lt=2**32, description=f"a whole number from 0 to {2**32 - 1}")]
Shift = Annotated[float, Meta(gt=0, le=1, description="a share between alpha and 1, such as 0.5")]


class ModelConfig(Struct, frozen=True):
    """Has `reference` or `file`. In the YAML, the keys of `settings` and `reading` stand beside these."""

    reference: tuple[Path, ...] = ()
    file: Path | None = None
    method: str = DEFAULT_METHOD
    seed: Seed = 0
    alpha: Share = 0.05
    confidence: Share | None = None
    max_shift: Shift | None = None
    drift: DriftSettings | None = DriftSettings()
    settings: dict[str, Any] = {}
    reading: ReadOptions = msgspec.field(default_factory=ReadOptions)


def describe_model(name: str, model: ModelConfig) -> list[str]:
    source = model.file or f"{model.method}, fitted on {', '.join(map(str, model.reference))}"
    rate = f"alpha {model.alpha:g}" + (f" with confidence {model.confidence:g}" if model.confidence else "")
    drift = "no drift alarm"
    if model.drift:
        drift = f"at most one false drift alarm in {model.drift.false_alarm_every:,} curves"
    shift = f"; max_shift {model.max_shift:g}" if model.max_shift else ""
    return [f"Model {name}: {source}", f"  {rate}; {drift}{shift}"]


def read_model(entry: Entry, folder: Path) -> ModelConfig:
    name = entry.keys[-1]
    if not (name.isprintable() and 0 < len(name) <= 100):
        raise entry.error("is no name for a model; give 1 to 100 printable characters")
    entries = entry.mapping()
    method = entries["method"].to(str) if "method" in entries else DEFAULT_METHOD
    if method not in METHODS:
        raise entries["method"].refused(suggest(method, METHODS))
    own = [key for key in ModelConfig.__struct_fields__ if key not in ("settings", "reading")]
    known = [*own, *setting_names(method), *ReadOptions.__struct_fields__]
    for key in entries.keys() - known:
        if owners := [other for other in METHODS if key in setting_names(other)]:
            raise entries[key].error(f"is no setting of method {method}; it belongs to {', '.join(owners)}")
    entry.mapping(known)
    if ("reference" in entries) == ("file" in entries):
        raise entry.error("needs either reference (good curves to fit on) or file (a fitted model), not both")

    ready: dict[str, Any] = {"reading": entry.struct(ReadOptions, known)}
    settings = msgspec.to_builtins(entry.struct(METHODS[method].settings_type, known))
    ready["settings"] = {key: value for key, value in settings.items() if key in entries}
    if "file" in entries:
        ready["file"] = entries["file"].path(folder)
        if "max_shift" in entries:
            raise entries["max_shift"].error("needs the new curves, which a model file lacks; use reference")
        for key in entries.keys() - {"file", "alpha", "confidence", "drift"}:
            raise entries[key].error(
                "has no effect on a fitted model; give it to `curve-monitor fit` instead"
            )
    else:
        sources = entries["reference"].value
        listed = sources if isinstance(sources, list) and sources else [entries["reference"]]
        ready["reference"] = tuple(source.path(folder) for source in listed)
    if "drift" not in entries:  # left empty, it is not off
        ready["drift"] = DriftSettings()
    elif isinstance(entries["drift"].value, str):
        switch = entries["drift"].plain(guess=True)
        if not isinstance(switch, bool):
            raise entries["drift"].refused("give false, or settings such as {false_alarm_every: 100000}")
        ready["drift"] = DriftSettings() if switch else None
    model = entry.struct(ModelConfig, known, **ready)
    if model.max_shift is not None and model.max_shift <= model.alpha:
        raise entries["max_shift"].refused(
            f"a share of {model.alpha:g} (alpha) is flagged even in an unchanged reference, so give more"
        )
    return model
