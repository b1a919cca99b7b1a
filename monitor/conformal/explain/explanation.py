"""One curve beside the good ones, on the user's own axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.conformal.bands import ReferenceBands
from monitor.conformal.explain.findings import View, find
from monitor.conformal.scorer import Scorer
from monitor.curves.legs import legs
from monitor.curves.samples import Samples
from monitor.curves.sampling import Sampling
from monitor.methods.channels import align_channels
from monitor.types import Floats

WHOLE = 0.95  # a finding that covers this share of a stroke is on no one leg


@dataclass(frozen=True, eq=False)
class Explanation:
    """One curve's strangest channel. Arrays are (points,), with the good curves stretched to this one's x."""

    cause: str
    channel: str
    x_range: tuple[float, float]
    summary: str
    usual: dict[str, tuple[float, float]]  # each component's range in 90% of the good curves
    x: Floats
    values: Floats
    low: Floats  # the band that holds 95% of the good curves
    high: Floats
    template: Floats  # their mean shape
    aligned: Floats  # the curve, with its timing matched to the template's
    aligned_low: Floats
    aligned_high: Floats
    # For a stroke, whose arrays are in the order of its samples:
    leg: int | None = None  # where it departs, counted from 1; None if that is all along it
    marked: tuple[int, int] | None = None  # the first and the last point of `x_range`
    good_x: Floats | None = None  # the good curves' x, along which their bands and the template run
    plotted: str | None = None  # the channel in the arrays: the first one, if x itself is the strangest


def explain(
    scorer: Scorer,
    bands: ReferenceBands,
    sampling: Sampling,
    channels: Sequence[str],
    scored: Sequence[tuple[Samples, str, str]],
) -> list[Explanation]:
    """`scored` holds each curve with the cause and the channel that scoring found for it."""
    explanations = {}
    for row, name in enumerate(channels):
        chosen = [index for index, (_, _, channel) in enumerate(scored) if channel == name]
        if not chosen:
            continue
        curves = [scored[index][0] for index in chosen]
        plotted_row = 0 if sampling.stroke and row == len(channels) - 1 else row
        views = _views(scorer, bands, curves, row)
        plots = views if plotted_row == row else _views(scorer, bands, curves, plotted_row)
        usual = dict(zip(scorer.method.components, map(tuple, scorer.usual[row].tolist()), strict=True))
        for index, curve, view, plot in zip(chosen, curves, views, plots, strict=True):
            cause = scored[index][1]
            x_range, sentence = find(view, cause)
            (low, _, high), (aligned_low, template, aligned_high) = plot.band, plot.aligned_band
            found = Explanation(
                cause=cause,
                channel=name,
                x_range=x_range,
                summary=sentence,
                usual=usual,
                x=plot.x,
                values=plot.values,
                low=low,
                high=high,
                template=template,
                aligned=plot.aligned,
                aligned_low=aligned_low,
                aligned_high=aligned_high,
            )
            if sampling.stroke:
                found = replace(found, good_x=bands.band[-1, 1], plotted=channels[plotted_row])
                explanations[index] = _of_stroke(found, curve.y[-1])
            else:
                explanations[index] = _of_sweep(found, sampling.rate(curve))
    return [explanations[index] for index in range(len(scored))]


def _views(scorer: Scorer, bands: ReferenceBands, curves: Sequence[Samples], row: int) -> list[View]:
    batch = scorer.grid.place(curves)
    if departure := scorer.method.departure(batch):
        warps = departure[2][:, [row]]
    else:
        warps, _, _ = align_channels(bands.template[[row]], batch.values[:, [row]], scorer.method.settings)
    spans = [
        (0, duration) if x is None else (x.min(), x.max())
        for (x, _), duration in zip(curves, batch.duration, strict=True)
    ]
    return [
        View(
            x=np.linspace(start, end, scorer.grid.points),
            values=batch.values[place, row] + batch.lost[place, row],
            warp=warps[place, 0],
            band=bands.band[row],
            aligned_band=bands.aligned_band[row],
            examples=bands.examples[:, row],
            activity=bands.template[row],
            usual_duration=float(bands.duration * (end - start) / batch.duration[place]),
            departure=departure and (departure[0][place, row], departure[1][place, row]),
        )
        for place, (start, end) in enumerate(spans)
    ]


def _of_sweep(found: Explanation, rate: float) -> Explanation:
    summary = _filled_in(found, _from_to(found.x, *found.x_range), "in x")
    if rate < 1:
        summary += (
            f"; the sampling has changed, to {rate:.0%} of the reference's rate, which may be the cause"
        )
    return replace(found, summary=summary)


def _of_stroke(found: Explanation, sampled_x: Floats) -> Explanation:
    """`found` is still along the samples' numbers."""
    x = np.interp(found.x, np.arange(len(sampled_x)), sampled_x)
    first, last = (int(np.abs(found.x - end).argmin()) for end in found.x_range)
    if found.cause == "duration":
        first, last = 0, len(x) - 1
    passed = x[first : last + 1]
    found = replace(found, x=x, x_range=(float(passed.min()), float(passed.max())), marked=(first, last))
    if len(passed) >= WHOLE * len(x):
        return replace(found, summary=_filled_in(found, "all along the stroke", "samples"))

    all_legs = legs(x)
    shares = [min(leg.last, last) - max(leg.first, first) for leg in all_legs]
    number = int(np.argmax(shares))
    leg = all_legs[number]
    name = (
        ("the way out", "the way back")[number]
        if len(all_legs) <= 2
        else f"leg {number + 1} of {len(all_legs)}"
    )
    turn = " and past the turn" if sum(share > 1 for share in shares) > 1 else ""
    span = _from_to(x, x[max(leg.first, first)], x[min(leg.last, last)])
    where = f"on {name} (x {'rising' if leg.rising else 'falling'}), {span}{turn}"
    return replace(found, summary=_filled_in(found, where, "samples"), leg=number + 1)


def _from_to(x: Floats, start: float, end: float) -> str:
    digits = int(np.clip(np.log10(np.abs(x).max() / (np.ptp(x) or 1) + 1) + 4, 4, 15))
    return f"from x = {start:.{digits}g} to {end:.{digits}g}"


def _filled_in(found: Explanation, where: str, unit: str) -> str:
    channel = "the curve" if found.channel == "y" else " ".join(found.channel.split())
    return found.summary.format(channel=channel, where=where, unit=unit)
