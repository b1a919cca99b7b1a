"""curve-monitor teach"""

import re
import shlex
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import click
import numpy as np

from monitor.cli.console import announce_compiling, note, print_table, showing_progress
from monitor.cli.options import DEFAULT_ALPHA, config_option
from monitor.config.loading import Config, load_config
from monitor.config.models import ModelConfig
from monitor.conformal.explain import Explanation
from monitor.conformal.leave_one_out import explain_within, leave_one_out
from monitor.conformal.model import curves_needed
from monitor.conformal.reference import reference_samples, usual_channels
from monitor.curves.curve import Curve
from monitor.errors import CurveError, MonitorError
from monitor.methods.registry import make_settings
from monitor.report.file import write_report
from monitor.service.logs import configure_logs
from monitor.service.teaching import MOST_RECORDS, Gathered, Wish, gather
from monitor.serving.candidate import TAUGHT, check_reference
from monitor.serving.discovery import find_models
from monitor.serving.taught import REPORT, model_to_teach, present_files, write_reference

USUAL_CURVES = 300
USUAL_IN_SPAN = 2000
MOST_CURVES = 20_000
LISTED = 10
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


@click.command()
@config_option
@click.option("--model", "name", required=True, metavar="NAME", help="The model that the curves name.")
@click.option(
    "--curves",
    "count",
    type=click.IntRange(1, MOST_CURVES),
    metavar="N",
    help=f"Take the latest N.  [default: {USUAL_CURVES}; of a span of time, {USUAL_IN_SPAN}]",
)
@click.option("--since", metavar="TIME", help="Such as '2026-03-02 06:00', or 8h for eight hours ago.")
@click.option("--until", metavar="TIME", help="The end of the span.  [default: now]")
@click.option("--without", multiple=True, metavar="ID", help="Leave out this part. Repeat for more.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Write here, and not where the monitor reads this model's reference.",
)
@click.option("--replace", is_flag=True, help="Replace the reference that is there. It is kept aside.")
def teach(
    config_path: Path,
    name: str,
    count: int | None,
    since: str | None,
    until: str | None,
    without: tuple[str, ...],
    output: Path | None,
    replace: bool,
) -> None:
    """Make a model's reference from curves on the topic that you know to be good.

    Odd curves are shown in a report, and stay in. A running monitor takes the reference up by itself.
    """
    configure_logs("error")
    config = load_config(config_path, need_models=False)
    model = model_to_teach(config, name, output)
    [folder] = model.reference
    if present_files(folder) and not replace:
        raise MonitorError(
            f"{folder} already holds a reference; give --replace, or -o FOLDER to write elsewhere"
        )
    needed = curves_needed(model.method, model.settings, model.alpha, model.confidence)
    if count is not None and count < needed:
        raise MonitorError(f"--curves is {count}, and alpha {model.alpha:g} needs at least {needed:,}")
    since_ms, until_ms = _epoch_ms("--since", since), _epoch_ms("--until", until)
    if since_ms is not None and until_ms is not None and since_ms >= until_ms:
        raise MonitorError(f"--since ({_time(since_ms)}) must come before --until ({_time(until_ms)})")

    # A few may turn out unusable, so the default has some to spare.
    count = count or max(USUAL_IN_SPAN if since else USUAL_CURVES, min(needed * 11 // 10, MOST_CURVES))
    is_alone = find_models(config).keys() <= {name}
    wish = Wish([name, None] if is_alone else [name], count, needed, since_ms, until_ms, frozenset(without))
    with showing_progress() as progress:
        found = gather(config, wish, lambda taken: progress("Reading the topic", taken, wish.most))
    curves = _usable(found, wish, name, model)
    for curve in curves:
        curve.model = name
    check_reference(curves, model)

    aside = write_reference(folder, curves, _screened(curves, name, model, _span(found)))
    note(f"Wrote {len(curves):,} curves to {folder / TAUGHT}. Look at them in {folder / REPORT}.")
    if aside:
        note(f"The reference that was there is now in {aside}.")
    note(_what_next(config, config_path, name, folder))


def _epoch_ms(option: str, text: str | None) -> int | None:
    """A time with no zone is this computer's."""
    if text is None:
        return None
    if ago := re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]+)?) ?([smhd])", text.strip()):
        return max(int(1000 * (time.time() - float(ago[1]) * _UNITS[ago[2]])), 0)
    try:
        return round(1000 * datetime.fromisoformat(text.strip()).timestamp())
    except (ValueError, OverflowError, OSError):
        raise MonitorError(
            f"{option} {text[:50]!r} is not a time; write '2026-03-02 06:00', 2026-03-02T05:00:00Z, or 8h "
            "for eight hours ago"
        ) from None


def _time(epoch_ms: int) -> str:
    try:
        return datetime.fromtimestamp(epoch_ms / 1000).astimezone().isoformat(timespec="seconds")
    except (ValueError, OverflowError, OSError):
        return f"{epoch_ms} ms after 1970"


def _span(found: Gathered) -> str:
    return f"from {_time(min(found.times))} to {_time(max(found.times))}"


def _usable(found: Gathered, wish: Wish, name: str, model: ModelConfig) -> list[Curve]:
    """Says what was passed over. Raises MonitorError if too few are left."""
    channels, settings = usual_channels(found.curves), make_settings(model.method, model.settings)
    curves, reasons, examples = [], Counter[str](), dict[str, str]()
    for curve in found.curves:
        try:
            reference_samples([curve], channels, settings.max_missing)
            curves.append(curve)
        except CurveError as error:
            reasons[error.reason] += 1
            examples.setdefault(error.reason, str(error))
    if found.curves:
        note(f"Took {len(found.curves):,} curves of {name}, {_span(found)}.")
    for reason, number in reasons.items():
        note(f"Left out {number:,} that cannot be scored, such as {examples[reason]}")
    if found.repeats:
        note(f"Passed over {found.repeats:,} that were sent twice.")
    if found.unreadable:
        note(f"Passed over {found.unreadable:,} that cannot be read, such as: {found.first_error}")
    if unseen := sorted(set(wish.without) - found.left_out):
        note(f"--without: these ids are not among the curves: {', '.join(unseen)}")
    if found.records == MOST_RECORDS:
        note(f"Stopped after {MOST_RECORDS:,} records. To search further back, give --until.")
    if len(curves) >= wish.fewest:
        if len(found.curves) == wish.most and wish.since_ms is not None:
            note("These are the latest in the span. For more, give a larger --curves.")
        return curves

    is_span = wish.since_ms is not None or wish.until_ms is not None
    remedy = "widen the span, which goes by Kafka's timestamps" if is_span else "wait for more parts"
    if not found.curves and found.others:
        names = [f"{other or '(no model)'} ({number:,})" for other, number in found.others.most_common(20)]
        remedy = f"the curves there name {', '.join(names)}"
    elif not found.curves and found.unreadable:
        remedy = "see how to read the records with `curve-monitor peek`"
    raise MonitorError(
        f"found {len(curves):,} usable curves of {name} in {found.records:,} records, and alpha "
        f"{model.alpha:g} needs at least {wish.fewest:,}; {remedy}"
    )


def _screened(curves: Sequence[Curve], name: str, model: ModelConfig, span: str) -> bytes:
    """Lists the oddest curves, and returns the report."""
    announce_compiling()
    method, seed, settings = model.method, model.seed, model.settings
    with showing_progress() as progress:
        result = leave_one_out(curves, method, seed, progress=progress, **settings)
    odd = result.p_value <= DEFAULT_ALPHA
    note(
        f"{odd.sum():,} stand out from the rest; among good curves, about {DEFAULT_ALPHA * len(curves):,.0f} "
        "would. All stay in. If one is a bad part, teach again with --without ID --replace."
    )
    if oddest := [index for index in np.argsort(-result.severity)[:LISTED] if odd[index]]:
        rows = ([curves[i].id or f"curve {i}", f"{result.severity[i]:.3g}", result.cause[i]] for i in oddest)
        print_table(["id", "severity", "cause"], rows)

    def explain(chosen: Sequence[int]) -> list[tuple[Explanation, dict[str, float]]]:
        parts = [{key: float(values[i]) for key, values in result.components.items()} for i in chosen]
        return list(zip(explain_within(curves, result, chosen, method, seed, **settings), parts, strict=True))

    title, facts = f"The reference of {name}", {"Taken": span, "Method": f"{method}, each against the others"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / REPORT
        write_report(
            path,
            title,
            curves,
            result.p_value,
            odd,
            explain,
            facts,
            threshold=DEFAULT_ALPHA,
            scores=result.score,
        )
        return path.read_bytes()


def _what_next(config: Config, config_path: Path, name: str, folder: Path) -> str:
    served = find_models(config).get(name)
    if served is None or [path.resolve() for path in served.reference] != [folder.resolve()]:
        return (
            f"The monitor does not read that folder for {name}. To use it, make it that model's `reference`."
        )
    when = f"within about {config.reload_seconds:g} s" if config.reload_seconds else "on SIGHUP"
    replay = shlex.join(["curve-monitor", "replay", "-c", str(config_path), "--model", name])
    return (
        f"A running monitor takes it up {when}. To score the curves that it has rejected, then run: {replay}"
    )
