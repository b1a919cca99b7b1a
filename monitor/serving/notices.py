"""The alerts about models and the config."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from monitor.conformal.model import Model
from monitor.serving.candidate import Candidate

KINDS = (
    "model_added",
    "model_changed",
    "model_retired",
    "model_failed",
    "reload_failed",
    "config_changed",
    "config_failed",
)

Notice = dict[str, Any]


def model_added(name: str, model: Model) -> Notice:
    summary = f"{name}: model {model.version} ({model.reference_size:,} reference curves) begins to serve"
    return _about("model_added", summary, name, model) | {"reference_size": model.reference_size}


def model_changed(name: str, old: Model, new: Model, shift: float | None) -> Notice:
    summary = (
        f"{name}: model {new.version} ({new.reference_size:,} reference curves) replaces "
        f"{old.version} ({old.reference_size:,})"
    )
    summary += "" if shift is None else f", which flags {shift:.0%} of the new reference"
    return _about("model_changed", summary, name, new) | {
        "previous_version": old.version,
        "reference_size": new.reference_size,
        "previous_reference_size": old.reference_size,
        "shift": shift,
    }


def model_retired(name: str, model: Model | None) -> Notice:
    return _about(
        "model_retired", f"{name}: the model is retired, as its folder or block is gone", name, model
    )


def model_failed(name: str, candidate: Candidate) -> Notice:
    summary = f"{name}: the model cannot serve, and its curves are not scored: {candidate.error}"
    return _about("model_failed", summary, name, None) | {"error": candidate.error}


def reload_failed(name: str, serving: Model, candidate: Candidate) -> Notice:
    summary = f"{name}: the refresh is held back and model {serving.version} goes on: {candidate.error}"
    return _about("reload_failed", summary, name, serving) | {
        "error": candidate.error,
        "shift": candidate.shift,
    }


def config_changed(applied: Sequence[str], restart_needed: Sequence[str]) -> Notice:
    parts = [f"the changes to {' and '.join(applied)} are taken up"] if applied else []
    parts += [f"the changes to {', '.join(restart_needed)} need a restart"] if restart_needed else []
    summary = f"the config has changed: {'; '.join(parts) or 'it needs no restart any more'}"
    return _notice("config_changed", summary, applied=list(applied), restart_needed=list(restart_needed))


def config_failed(error: str) -> Notice:
    return _notice("config_failed", f"the models stay as they are: {error}", error=error)


def _about(kind: str, summary: str, name: str, model: Model | None) -> Notice:
    return _notice(kind, summary, model=name, model_version=model and model.version)


def _notice(kind: str, summary: str, **fields: Any) -> Notice:
    return {
        "schema": 1,
        "kind": kind,
        "summary": "".join(letter if letter.isprintable() else " " for letter in summary),
        **fields,
        "timestamp": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
    }
