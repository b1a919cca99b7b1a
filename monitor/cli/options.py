"""Options that several commands share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from monitor.conformal.fdr import check_fdr
from monitor.errors import MonitorError
from monitor.methods.registry import DEFAULT_METHOD, METHODS, make_settings

Command = Callable[..., None]

DEFAULT_ALPHA = 0.05

config_option = click.option(
    "-c",
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    required=True,
    help="The YAML config file.",
)
alpha_option = click.option(
    "--alpha",
    type=float,
    default=DEFAULT_ALPHA,
    show_default=True,
    help="The false-alarm rate: the share of good curves that may be flagged.",
)
confidence_option = click.option(
    "--confidence",
    type=float,
    help="Keep this very model's false-alarm rate below alpha with this probability, such as 0.95.",
)
min_severity_option = click.option(
    "--min-severity",
    type=float,
    default=0.0,
    help="Flag only curves that are also this far out: 1 is the edge of the good curves.",
)
method_option = click.option(
    "--method",
    type=click.Choice(list(METHODS)),
    default=DEFAULT_METHOD,
    show_default=True,
    help="How to score.",
)
seed_option = click.option(
    "--seed",
    type=int,
    default=0,
    show_default=True,
    help="Picks the split of the curves, or their folds.",
)


def flagging_rule(alpha: float, fdr: float | None) -> str:
    """In words. Raises if the command was given two rules."""
    if fdr is None:
        return f"alpha {alpha:g}"
    for name in ("alpha", "confidence", "min-severity"):
        if (
            click.get_current_context().get_parameter_source(name.replace("-", "_"))
            == ParameterSource.COMMANDLINE
        ):
            raise MonitorError(f"--fdr takes the place of --{name}; give one or the other")
    check_fdr(fdr)
    return f"a false discovery rate of {fdr:g}"


def setting_options(command: Command) -> Command:
    """Adds the options for a method's settings, and hands them to the command as one dict, `settings`."""

    @click.option("--points", type=int, help="The size of the working grid.  [default: from the curves]")
    @click.option("--smoothing", type=float, help="Smooth over about this many grid points to either side.")
    @click.option(
        "--calibration",
        type=click.Choice(["cross", "split"]),
        help="Whether all good curves calibrate, or a third.  [default: cross for efdm-plus; screen splits]",
    )
    @click.option(
        "--set",
        "pairs",
        multiple=True,
        metavar="NAME=VALUE",
        help="Any setting of the method, as in the config: --set 'weights={amplitude: 2, phase: 1}'.",
    )
    @functools.wraps(command)
    def with_settings(
        points: int | None,
        smoothing: float | None,
        calibration: str | None,
        pairs: tuple[str, ...],
        **rest: Any,
    ) -> None:
        given = {"points": points, "smoothing": smoothing, "calibration": calibration}
        settings = {name: value for name, value in given.items() if value is not None} | dict(
            map(_setting, pairs)
        )
        if isinstance(rest.get("method"), str):
            make_settings(rest["method"], settings)  # fails before the files are read
        command(settings=settings, **rest)

    return with_settings


def _setting(pair: str) -> tuple[str, Any]:
    import yaml

    name, equals, value = pair.partition("=")
    try:
        if equals:
            return name.strip(), yaml.safe_load(value)
    except (yaml.YAMLError, ValueError):
        pass
    raise MonitorError(f"--set {pair!r} cannot be read; write NAME=VALUE, such as max_missing=0.2")
