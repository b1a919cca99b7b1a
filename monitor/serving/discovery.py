"""Which models there are: those that the config names, and those that lie under `discover.path`.

Names go one way only, from the folder's listing to the catalog. No name is ever looked up as a path.
"""

import os
import re
from pathlib import Path

from msgspec.structs import replace

from monitor.config.loading import Config
from monitor.config.models import Discover, ModelConfig, is_model_name
from monitor.errors import MonitorError

MOST_MODELS = 5000

# Hidden, unfinished, or made by a file system or a file server.
_PASSED_OVER = re.compile(
    r"^[.~#@$]|~$|^(lost\+found|__macosx|system volume information)$|\.(tmp|temp|partial|bak)(\.npz)?$",
    re.IGNORECASE,
)

Sources = dict[str, list[Path]]


def find_models(config: Config) -> dict[str, ModelConfig]:
    """Every model that would serve now. A discovery folder that is not there yet holds none."""
    exists = config.discover and config.discover.path.exists()
    return with_discovered(config, list_sources(config) if exists else {})


def list_sources(config: Config) -> Sources:
    """The subfolders and model files under `discover.path`, by name. Raises MonitorError if it cannot."""
    if config.discover is None:
        return {}
    folder = config.discover.path
    found: Sources = {}
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                name, path = _model_name(entry), folder / entry.name
                if name and not (config.model_store and config.model_store.is_relative_to(path)):
                    found.setdefault(name, []).append(path)
                if len(found) > MOST_MODELS:
                    raise MonitorError(
                        f"discover.path: {folder} holds over {MOST_MODELS:,} models; check the path, or "
                        "share the models out among several monitors"
                    )
    except OSError as error:
        raise MonitorError(
            f"discover.path: cannot read {folder}: {error.strerror}; check the path, or make the first model "
            "with `curve-monitor teach`"
        ) from None
    return found


def with_discovered(config: Config, sources: Sources) -> dict[str, ModelConfig]:
    """A name with both a folder and a file gets both, and is refused when it is loaded."""
    models = dict(config.models)
    for name in sorted(sources.keys() - models.keys()) if config.discover else ():
        assert config.discover
        file = next((path for path in sources[name] if path.name != name), None)
        folders = tuple(path for path in sources[name] if path != file)
        models[name] = replace(config.discover.settings_of(name), reference=folders, file=file)
    return models


def folder_for(discover: Discover, name: str) -> Path:
    """Where a reference must lie to be discovered as this model. Raises MonitorError if none could."""
    if not is_model_name(name) or _PASSED_OVER.search(name) or re.search(r"[/\\]", name):
        raise MonitorError(
            f"{name[:100]!r} cannot be the name of a folder in {discover.path}; give this model a block with "
            "a `reference` under `models`"
        )
    return discover.path / name


def _model_name(entry: os.DirEntry[str]) -> str | None:
    if _PASSED_OVER.search(entry.name):
        return None
    is_dangling = entry.is_symlink() and not os.path.exists(entry.path)  # noqa: PTH110
    if entry.name.lower().endswith(".npz") and not (not is_dangling and entry.is_dir()):
        name = entry.name[: -len(".npz")]
    elif is_dangling or entry.is_dir():  # a link to a share that is away is a model in trouble
        name = entry.name
    else:
        return None
    return name if is_model_name(name) else None
