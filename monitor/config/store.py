"""The `model_store` key: the folder, and how long its old versions stay."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from monitor.config.entries import Entry

Days = Annotated[float, Meta(gt=0, le=1e5, description="a number of days, such as 90")]
Count = Annotated[int, Meta(ge=1, description="a number of versions, 1 or more")]


class Pruning(Struct, frozen=True):
    """A version stays if either key keeps it. With neither, all stay."""

    keep_days: Days | None = None
    keep_versions: Count | None = None


def read_store(entry: Entry | None, folder: Path) -> tuple[Path | None, Pruning]:
    if entry is None:
        return None, Pruning()
    if not isinstance(entry.value, dict):
        return entry.path(folder), Pruning()
    pruning = entry.struct(Pruning, ["path"])
    if "path" not in entry.mapping():
        raise entry.error("needs a path: the folder in which models are kept")
    return entry.mapping()["path"].path(folder), pruning


def describe_store(store: Path | None, pruning: Pruning) -> list[str]:
    kept = [f"those of the last {pruning.keep_days:g} days"] if pruning.keep_days else []
    kept += [f"the latest {pruning.keep_versions:,}"] if pruning.keep_versions else []
    return [f"Model store: {store}; keeps {' and '.join(kept) or 'all versions'}"] if store else []
