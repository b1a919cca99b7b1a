"""Where `teach` puts a reference, and how, so that a running monitor never sees half of one."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from msgspec.structs import replace

from monitor.config.loading import Config
from monitor.config.models import ModelConfig, is_model_name
from monitor.curves.curve import Curve
from monitor.errors import MonitorError, suggest
from monitor.formats.files.reading import list_files
from monitor.formats.files.writing import write_curves
from monitor.serving.candidate import TAUGHT
from monitor.serving.discovery import find_models, folder_for

REPORT = "taught.html"


def model_to_teach(config: Config, name: str, output: Path | None) -> ModelConfig:
    """The model's settings, with the one folder to write to as its reference."""
    if not is_model_name(name):
        raise MonitorError(
            f"--model {name[:100]!r} is no name for a model; give 1 to 100 printable characters"
        )
    model = find_models(config).get(name)
    if output:
        model = model or (config.discover.settings_of(name) if config.discover else ModelConfig())
        return replace(model, reference=(output,), file=None)
    if model is None and config.discover:
        return replace(config.discover.settings_of(name), reference=(folder_for(config.discover, name),))
    if model is None:
        known = f"{suggest(name, config.models)} " if config.models else ""
        raise MonitorError(
            f"the config has no model {name!r}; {known}For a new one, add `discover: {{path: references/}}` "
            "to the config, or give -o FOLDER"
        )
    if model.file:
        raise MonitorError(
            f"model {name} comes from the file {model.file}; give -o FOLDER, and fit that folder with "
            "`curve-monitor fit`"
        )
    folder = model.reference[0]
    looks_like_files = folder.suffix or set("*?[") & set(str(folder))
    if len(model.reference) > 1 or (not folder.is_dir() and (folder.exists() or looks_like_files)):
        raise MonitorError(
            f"the reference of model {name} is not one folder; give -o FOLDER, and make that its reference"
        )
    return model


def present_files(folder: Path) -> list[Path]:
    """The files of the reference that is there now."""
    if folder.exists() and not folder.is_dir():
        raise MonitorError(f"{folder} is a file; give a folder")
    try:
        return list_files([folder]) if folder.exists() else []
    except MonitorError:  # it has none
        return []


def write_reference(folder: Path, curves: Sequence[Curve], report: bytes) -> Path | None:
    """Returns the hidden subfolder into which the reference that was there has been moved, if any."""
    stamp = datetime.now(UTC).strftime("%Y%m%dT%H%M%S.%fZ")
    old, aside = present_files(folder), folder / f".replaced-{stamp}"
    is_new = not folder.exists()
    draft = (folder.parent if is_new else folder) / f".draft-{stamp}"
    try:
        draft.mkdir(parents=True)
        write_curves(draft / TAUGHT, curves)
        (draft / REPORT).write_bytes(report)
        if is_new:
            draft.rename(folder)
            return None
        if old:
            aside.mkdir()
            for path in [*old, *folder.glob(REPORT)]:
                path.rename(aside / path.name)
        for name in (TAUGHT, REPORT):
            (draft / name).replace(folder / name)
        draft.rmdir()
    except OSError as error:
        raise MonitorError(
            f"cannot write in {folder}: {error.strerror}; give -o FOLDER, and copy that there"
        ) from None
    return aside if old else None
