"""Looking for drift in the order of a file's curves, for `score`."""

import copy
import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import click
import numpy as np

from monitor.cli.console import note
from monitor.conformal.model import Model
from monitor.conformal.result import Result
from monitor.conformal.verdicts import Outcome, Verdict
from monitor.drift.charts.detector import has_features
from monitor.drift.detector import REFIT, DriftDetector
from monitor.drift.settings import DriftSettings, checked_settings
from monitor.report.drift import DriftView, drift_view

_HELP = {
    "false_alarm_every": "At most one false drift alarm in this many curves.",
    "tolerance": "A further shift, in standard deviations, that is no drift.",
    "streak": "For drift, count at least this many curves in a row as one.",
}


def drift_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command its `drift`."""

    @functools.wraps(command)
    def with_settings(**given: Any) -> None:
        settings = checked_settings(**{name: given.pop(f"drift_{name}") for name in _HELP})
        command(**given, drift=settings)

    for name, text in reversed(_HELP.items()):
        flag, default = f"--drift-{name.replace('_', '-')}", getattr(DriftSettings(), name)
        click.option(flag, default=default, show_default=True, help=text)(with_settings)
    return with_settings


def note_drift(model: Model, outcomes: Sequence[Outcome], settings: DriftSettings) -> list[DriftView]:
    """Says where each machine's alarms start and end. Returns the machines for a report, the worst first.

    One that has drifted is shown as it was when its last alarm started.
    """
    machines = defaultdict(list)
    for verdict, _, features in outcomes:
        if isinstance(verdict, Verdict):
            machines[verdict.machine].append((verdict, features))
    views = []
    for machine, curves in machines.items():
        detector = DriftDetector(model, **{name: getattr(settings, name) for name in _HELP})
        on, ended = "" if machine is None else f" on {_shown(machine)}", None
        for verdict, features in curves:
            was_on = detector.alarm
            if detector.observe(_result(verdict, features), [verdict.id])[0] == was_on:
                continue
            if was_on:
                note(
                    f"Drift ends at curve {_shown(verdict.id)}{on}: the curves are like the reference again."
                )
            else:
                since = _shown(detector.first)
                note(
                    f"Drift alarm at curve {_shown(verdict.id)}{on}: {detector.summary}, since about {since}."
                )
                ended = drift_view(model, copy.deepcopy(detector.state), detector.level, machine, since)
        now = drift_view(model, detector.state, detector.level, machine, _shown(detector.first))
        views.append(ended if ended and not detector.alarm else now)
    if machines and not has_features(model):
        note(f"{REFIT.capitalize()}.")
    return sorted(views, key=lambda view: (view.change is None, -view.level))


def _result(verdict: Verdict, features: Any) -> Result:
    p_value, score = np.array([[verdict.p_value], [verdict.score]])
    return Result(p_value, score, {}, [verdict.cause], [verdict.channel], features=np.array([features]))


def _shown(name: object) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in str(name))
