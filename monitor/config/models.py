"""The `models` and `discover` sections: where each model comes from, and when it flags a curve."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from monitor.config.entries import Entry
from monitor.drift.settings import DriftSettings
from monitor.errors import suggest
from monitor.formats.options import ReadOptions
from monitor.methods.registry import DEFAULT_METHOD, METHODS, setting_names

Share = Annotated[float, Meta(ge=1e-12, lt=1, description="a share between 0 and 1, such as 0.05 or 0.95")]
Seed = Annotated[int, Meta(ge=0, lt=2**32, description=f"a whole number from 0 to {2**32 - 1}")]
Shift = Annotated[float, Meta(gt=0, le=1, description="a share between alpha and 1, such as 0.5")]
Severity = Annotated[float, Meta(ge=0, le=1e6, description="a severity of 0 or more, such as 1.5")]

SOURCE_KEYS = ("reference", "file")
FILE_KEYS = ("alpha", "confidence", "min_severity", "max_shift", "drift")  # all that a fitted model can use


class ModelConfig(Struct, frozen=True):
    """Has `reference` or `file`. In the YAML, the keys of `settings` and `reading` stand beside these."""

    reference: tuple[Path, ...] = ()
    file: Path | None = None
    method: str = DEFAULT_METHOD
    seed: Seed = 0
    alpha: Share = 0.05
    confidence: Share | None = None
    min_severity: Severity = 0.0
    max_shift: Shift | None = None
    drift: DriftSettings | None = DriftSettings()
    settings: dict[str, Any] = {}
    reading: ReadOptions = msgspec.field(default_factory=ReadOptions)


class Discover(Struct, frozen=True):
    """Neither `defaults` nor an override has a source: that is what is found under `path`."""

    path: Path
    defaults: ModelConfig = ModelConfig()
    overrides: dict[str, ModelConfig] = {}

    def settings_of(self, name: str) -> ModelConfig:
        return self.overrides.get(name, self.defaults)


def is_model_name(name: str) -> bool:
    return name.isprintable() and 0 < len(name) <= 100


def describe_model(name: str, model: ModelConfig) -> list[str]:
    source = model.file or f"{model.method}, fitted on {', '.join(map(str, model.reference))}"
    return [f"Model {name}: {source}", f"  {_describe_flagging(model)}"]


def describe_discover(discover: Discover) -> list[str]:
    return [
        f"Discovers models in {discover.path}",
        f"  {_describe_flagging(discover.defaults)}",
        *(f"  {name}: {_describe_flagging(model)}" for name, model in discover.overrides.items()),
    ]


def _describe_flagging(model: ModelConfig) -> str:
    rate = f"alpha {model.alpha:g}" + (f" with confidence {model.confidence:g}" if model.confidence else "")
    rate += f", and a severity of at least {model.min_severity:g}" if model.min_severity else ""
    drift = "no drift alarm"
    if model.drift:
        drift = f"at most one false drift alarm in {model.drift.false_alarm_every:,} curves"
    shift = f"; max_shift {model.max_shift:g}" if model.max_shift else ""
    return f"{rate}; {drift}{shift}"


def read_models(
    models: Entry | None, discover: Entry | None, folder: Path
) -> tuple[dict[str, ModelConfig], Discover | None]:
    """The models that name their own source, and how others are discovered."""
    shared, found = {}, None
    if discover:
        if isinstance(discover.value, str):
            raise discover.refused("give its keys, as in `discover: {path: references/}`")
        shared = discover.mapping()
        for key in shared.keys() & SOURCE_KEYS:
            raise shared[key].error("cannot be the same for all models; give their folder as discover.path")
        if "path" not in shared:
            raise discover.error("needs a path: the folder that holds a subfolder or a file for each model")
        path = shared.pop("path").path(folder)
        found = Discover(path, _read_model(replace(discover, value=shared), folder), {})

    named: dict[str, ModelConfig] = {}
    if models:
        models.mapping()
    for name, entry in models.value.items() if models and isinstance(models.value, dict) else ():
        if not is_model_name(name):
            raise entry.error("is no name for a model; give 1 to 100 printable characters")
        sources = entry.mapping().keys() & SOURCE_KEYS
        if len(sources) > 1 or not (sources or found):
            raise entry.error(
                "needs either reference (good curves to fit on) or file (a fitted model), not both"
            )
        model = _read_model(_with_defaults(entry, shared), folder)
        (found.overrides if found and not sources else named)[name] = model
    return named, found


def _with_defaults(entry: Entry, shared: dict[str, Entry]) -> Entry:
    """The block, with the shared keys that it lacks and can use. A key set to null undoes a shared one."""
    own = entry.value if isinstance(entry.value, dict) else {}
    if "file" in entry.mapping():
        usable = list(FILE_KEYS)
    else:
        usable = _known_keys(_method(replace(entry, value=shared | own)))
    return replace(entry, value={key: each for key, each in shared.items() if key in usable} | own)


def _method(entry: Entry) -> str:
    entries = entry.mapping()
    method = entries["method"].to(str) if "method" in entries else DEFAULT_METHOD
    if method not in METHODS:
        raise entries["method"].refused(suggest(method, METHODS))
    return method


def _known_keys(method: str) -> list[str]:
    own = [key for key in ModelConfig.__struct_fields__ if key not in ("settings", "reading")]
    return [*own, *setting_names(method), *ReadOptions.__struct_fields__]


def _read_model(entry: Entry, folder: Path) -> ModelConfig:
    entries, method = entry.mapping(), _method(entry)
    known = _known_keys(method)
    for key in entries.keys() - known:
        if owners := [other for other in METHODS if key in setting_names(other)]:
            raise entries[key].error(f"is no setting of method {method}; it belongs to {', '.join(owners)}")
    entry.mapping(known)

    ready: dict[str, Any] = {
        "reading": entry.struct(ReadOptions, known),
        "drift": _drift(entries.get("drift")),
    }
    settings = msgspec.to_builtins(entry.struct(METHODS[method].settings_type, known))
    ready["settings"] = {key: value for key, value in settings.items() if key in entries}
    if "file" in entries:
        ready["file"] = entries["file"].path(folder)
        for key in entries.keys() - {"file", *FILE_KEYS}:
            raise entries[key].error(
                "has no effect on a fitted model; give it to `curve-monitor fit` instead"
            )
    elif "reference" in entries:
        sources = entries["reference"].value
        listed = sources if isinstance(sources, list) and sources else [entries["reference"]]
        ready["reference"] = tuple(source.path(folder) for source in listed)
    model = entry.struct(ModelConfig, known, **ready)
    if model.max_shift is not None and model.max_shift <= model.alpha:
        raise entries["max_shift"].refused(
            f"a share of {model.alpha:g} (alpha) is flagged even in an unchanged reference, so give more"
        )
    return model


def _drift(entry: Entry | None) -> DriftSettings | None:
    if entry is None:  # left empty, it is not off
        return DriftSettings()
    if not isinstance(entry.value, str):
        return entry.struct(DriftSettings)
    switch = entry.plain(guess=True)
    if not isinstance(switch, bool):
        raise entry.refused("give false, or settings such as {false_alarm_every: 100000}")
    return DriftSettings() if switch else None
