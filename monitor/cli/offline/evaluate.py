from typing import Any, NamedTuple

import click
import numpy as np

from monitor.cli import options
from monitor.cli.console import announce_compiling, note, print_table, showing_progress
from monitor.cli.files import read_files, reading_options
from monitor.cli.output import format_option, print_rows
from monitor.conformal import evaluation, ranks
from monitor.conformal.reference import all_usable, checked_seed, reference_samples, usual_channels
from monitor.conformal.scorer import Scorer, Scores
from monitor.errors import MonitorError
from monitor.formats.files.reading import ReadOptions
from monitor.methods.base import Settings
from monitor.methods.registry import METHODS, make_settings, setting_names


class _Trial(NamedTuple):
    scores: Scores
    good: int  # these come first, and then the bad curves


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
    """Compare the methods on your own GOOD and BAD curves, and recommend an alpha and a severity.

    GOOD and BAD are each a file, a folder or a pattern.
    Each split fits on 70% of the good curves (at most 300), and tries other good curves and the bad ones.
    """
    chosen = _settings_by_method(methods or tuple(METHODS), settings)
    seeds = range(checked_seed(seed), seed + splits)
    good_curves, bad_curves = (read_files([source], reading).curves for source in (good, bad))
    chosen = _with_enough_curves(chosen, len(good_curves), alpha)
    channels, max_missing = usual_channels(good_curves), next(iter(chosen.values())).max_missing
    sampling, good_samples = reference_samples(good_curves, channels, max_missing)
    samples = good_samples, all_usable(bad_curves, channels, max_missing, sampling)

    announce_compiling()
    found: dict[str, list[_Trial]] = {}
    with showing_progress() as progress:
        for number, (method, checked) in enumerate(chosen.items()):
            try:
                for done, split_seed in enumerate(seeds):
                    progress(f"Trying {method}", number * splits + done, len(chosen) * splits)
                    reference, other_good, some_bad = evaluation.trial(samples[0], samples[1], split_seed)
                    scores = Scorer.fit(reference, METHODS[method], checked, split_seed).score(
                        other_good + some_bad
                    )
                    found.setdefault(method, []).append(_Trial(scores, len(other_good)))
            except MonitorError as error:
                found.pop(method, None)
                note(f"{method} is left out: {error}")
    if not found:
        raise MonitorError("no method could be fitted on these good curves; the reasons are above")
    size = evaluation.reference_size(len(good_curves))
    rows = [
        _row(method, trials, alpha, ranks.calibration_size(size, chosen[method].calibration))
        for method, trials in found.items()
    ]
    # Of methods that do equally well, the one that allows smaller alphas is the better.
    rows.sort(key=lambda row: (-row["caught"], -row["auc"], -len(row["rules"])))
    if format == "table":
        _print_methods(rows)
    else:
        print_rows(rows, [], format)
    note(
        f"Means of {splits} splits at alpha {alpha:g}. False alarms should be near {100 * alpha:g}% for "
        "every method, so choose by the share caught. An AUC of 1 is a perfect ranking; 0.5 is chance."
    )
    if format == "table":
        _print_rules(rows[0])
    note(_advice(rows[0], len(good_curves) - size))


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


def _with_enough_curves(chosen: dict[str, Settings], good: int, alpha: float) -> dict[str, Settings]:
    """Raises if no method has enough."""
    needed = {method: ranks.reference_needed(each.calibration, alpha) for method, each in chosen.items()}
    fewest, size = min(needed.values()), evaluation.reference_size(good)
    if fewest > evaluation.MOST_REFERENCE:
        raise MonitorError(
            f"alpha {alpha:g} is too small for a trial's reference of 300 curves; choose 0.01 or more"
        )
    if size < fewest:
        raise MonitorError(
            f"there are {good} good curves, and alpha {alpha:g} needs "
            f"{int(fewest / evaluation.REFERENCE_SHARE) + 1}, since some are kept back for the trial; "
            "add good curves, or raise --alpha"
        )
    for method in (method for method in chosen if size < needed[method]):
        note(f"{method} is left out: alpha {alpha:g} needs {needed[method]:,} reference curves, not {size}")
    return {method: settings for method, settings in chosen.items() if size >= needed[method]}


def _row(method: str, trials: list[_Trial], alpha: float, calibration_size: int) -> dict[str, Any]:
    rates = [evaluation.rates(scores.score, scores.p_value, good, alpha) for scores, good in trials]
    rules = evaluation.tried_rules(calibration_size, alpha)
    shares = np.mean(
        [evaluation.flagged_shares(rules, scores.p_value, scores.severity, good) for scores, good in trials],
        0,
    )
    by_rule = [
        rule._asdict() | {"false_alarms": good, "caught": bad}
        for rule, (good, bad) in zip(rules, shares.tolist(), strict=True)
    ]
    return {
        "method": method,
        **dict(zip(evaluation.Rates._fields, np.mean(rates, axis=0).tolist(), strict=True)),
        "caught_least": min(rate.caught for rate in rates),
        "caught_most": max(rate.caught for rate in rates),
        "rules": by_rule,
        "recommended": by_rule[evaluation.recommended(shares)],
    }


def _advice(row: dict[str, Any], tried: int) -> str:
    rule = row["recommended"]
    severity = f", min_severity: {rule['min_severity']:g}" if rule["min_severity"] else ""
    return (
        f"Recommended: {{method: {row['method']}, alpha: {rule['alpha']:g}{severity}}}. It flagged "
        f"{rule['false_alarms']:.1%} of the good curves and caught {rule['caught']:.1%} of the bad ones. "
        f"Each split tried {min(tried, evaluation.MOST_GOOD)} good curves, so rarer false alarms do not show."
        + (" What min_severity saves is measured, not guaranteed." if severity else "")
    )


def _print_rules(row: dict[str, Any]) -> None:
    click.echo(f"\n{row['method']}, by alpha and severity:")
    print_table(
        ["alpha", "min_severity", "good flagged", "bad caught", ""],
        (
            [
                f"{rule['alpha']:g}",
                f"{rule['min_severity']:g}",
                f"{rule['false_alarms']:.1%}",
                f"{rule['caught']:.1%}",
                "recommended" if rule is row["recommended"] else "",
            ]
            for rule in row["rules"]
        ),
    )


def _print_methods(rows: list[dict[str, Any]]) -> None:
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
