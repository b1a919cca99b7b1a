from typing import Any

import click
import numpy as np

from monitor.cli import options
from monitor.cli.console import announce_compiling, note, print_table, showing_progress
from monitor.cli.files import read_files, reading_options
from monitor.cli.output import format_option, print_rows
from monitor.conformal import evaluation, ranks
from monitor.conformal.reference import all_usable, checked_seed, reference_samples, usual_channels
from monitor.conformal.scorer import Scorer
from monitor.errors import MonitorError
from monitor.formats.files.reading import ReadOptions
from monitor.methods.base import Settings
from monitor.methods.registry import METHODS, make_settings, setting_names


@click.command()
@click.argument("good")
@click.argument("bad")
@click.option(
    "--method",
    "methods",
    type=click.Choice(list(METHODS)),
    multiple=True,
    help="Repeat for several.  [default: all]",
)
@click.option(
    "--splits", type=click.IntRange(1, 1000), default=5, show_default=True, help="How often to try each."
)
@options.alpha_option
@options.seed_option
@options.setting_options
@format_option
@reading_options
def evaluate(
    good: str,
    bad: str,
    methods: tuple[str, ...],
    splits: int,
    alpha: float,
    seed: int,
    settings: dict[str, Any],
    format: str,
    reading: ReadOptions,
) -> None:
    """Compare the methods on your own GOOD and BAD curves: each a file, a folder or a pattern.

    Each split fits on 70% of the good curves (at most 300), and tries other good curves and the bad ones.
    """
    chosen = _settings_by_method(methods or tuple(METHODS), settings)
    seeds = range(checked_seed(seed), seed + splits)
    good_curves, bad_curves = (read_files([source], reading).curves for source in (good, bad))
    _check_enough(len(good_curves), alpha)
    channels, max_missing = usual_channels(good_curves), next(iter(chosen.values())).max_missing
    sampling, good_samples = reference_samples(good_curves, channels, max_missing)
    samples = good_samples, all_usable(bad_curves, channels, max_missing, sampling)

    announce_compiling()
    found: dict[str, list[evaluation.Rates]] = {}
    with showing_progress() as progress:
        for number, (method, checked) in enumerate(chosen.items()):
            try:
                for done, split_seed in enumerate(seeds):
                    progress(f"Trying {method}", number * splits + done, len(chosen) * splits)
                    reference, other_good, some_bad = evaluation.trial(samples[0], samples[1], split_seed)
                    scores = Scorer.fit(reference, METHODS[method], checked, split_seed).score(
                        other_good + some_bad
                    )
                    rates = evaluation.rates(scores.score, scores.p_value, len(other_good), alpha)
                    found.setdefault(method, []).append(rates)
            except MonitorError as error:
                found.pop(method, None)
                note(f"{method} is left out: {error}")
    if not found:
        raise MonitorError("no method could be fitted on these good curves; the reasons are above")
    _print_rates(found, format)
    note(
        f"Means of {splits} splits at alpha {alpha:g}. False alarms should be near {100 * alpha:g}% for "
        "every method, so choose by the share caught. An AUC of 1 is a perfect ranking; 0.5 is chance."
    )


def _settings_by_method(methods: tuple[str, ...], given: dict[str, Any]) -> dict[str, Settings]:
    """Each setting goes to the methods that have it, and one that none has is an error."""
    unknown = given.keys() - {name for method in methods for name in setting_names(method)}
    return {
        method: make_settings(
            method,
            {name: value for name, value in given.items() if name in {*setting_names(method), *unknown}},
        )
        for method in methods
    }


def _check_enough(good: int, alpha: float) -> None:
    needed = 3 * ranks.calibration_needed(alpha)
    if needed > evaluation.MOST_REFERENCE:
        raise MonitorError(
            f"alpha {alpha:g} is too small for a trial's reference of 300 curves; choose 0.01 or more"
        )
    if evaluation.reference_size(good) < needed:
        raise MonitorError(
            f"there are {good} good curves, and alpha {alpha:g} needs "
            f"{int(needed / evaluation.REFERENCE_SHARE) + 1}, since some are kept back for the trial; "
            "add good curves, or raise --alpha"
        )


def _print_rates(found: dict[str, list[evaluation.Rates]], format: str) -> None:
    rows: list[dict[str, Any]] = [
        {
            "method": method,
            **dict(zip(evaluation.Rates._fields, np.mean(rates, axis=0).tolist(), strict=True)),
            "caught_least": min(rate.caught for rate in rates),
            "caught_most": max(rate.caught for rate in rates),
        }
        for method, rates in found.items()
    ]
    rows.sort(key=lambda row: (-row["caught"], -row["auc"]))
    if format != "table":
        print_rows(rows, [], format)
        return
    cells = (
        "{method}",
        "{false_alarms:.1%}",
        "{caught:.1%}",
        "{caught_least:.0%} to {caught_most:.0%}",
        "{auc:.3f}",
    )
    print_table(
        ["method", "false alarms", "caught", "caught, by split", "AUC"],
        ([cell.format(**row) for cell in cells] for row in rows),
    )
