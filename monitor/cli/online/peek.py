"""curve-monitor peek"""

import contextlib
import itertools
import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import click
import msgspec
import numpy as np
import yaml
from msgspec.structs import replace

from monitor.broker import Reader
from monitor.broker.records import Record
from monitor.cli.console import note, printable
from monitor.cli.options import config_option
from monitor.config.loading import load_config
from monitor.config.messages import MessagesConfig
from monitor.curves.curve import Curve
from monitor.errors import CurveError
from monitor.formats.messages.fields import Fields
from monitor.formats.messages.guessing import guess_settings
from monitor.formats.messages.limits import Budget
from monitor.formats.messages.schemas.framing import SCHEMA_HEADER, is_framed
from monitor.service.logs import configure_logs
from monitor.service.scoring.decoding import RecordDecoder
from monitor.service.scoring.routing import curves_topics
from monitor.serving.discovery import find_models

MOST_SHOWN = 5  # curves of one record
PADDING = 10  # so many zeros at a curve's end are worth a word


@click.command()
@config_option
@click.option(
    "--records",
    "count",
    type=click.IntRange(1, 1000),
    default=5,
    show_default=True,
    metavar="N",
    help="How many of the latest records.",
)
@click.option(
    "--topic", metavar="NAME", help="Look at this topic alone.  [default: the config's curves topics]"
)
def peek(config_path: Path, count: int, topic: str | None) -> None:
    """Show how the latest records are read, or the settings that would read them.

    It joins no group and commits nothing, so a running monitor does not notice. The config needs no models.
    """
    configure_logs("error")
    config = load_config(config_path, need_models=False)
    with Reader(config.kafka, [topic] if topic else curves_topics(config)) as reader:
        records = list(itertools.islice(reader.backwards(stride=count), count))
        topics = ", ".join(reader.layout)
    if not records:
        note(f"There are no records in {topics:.500} yet.")
        return
    for line in explain(records, config.messages, find_models(config)):
        click.echo(printable(line))


def explain(records: Sequence[Record], messages: MessagesConfig, models: Collection[str]) -> list[str]:
    """How each record is read; and, last, a `messages` block if another would do better."""
    decoder = RecordDecoder(messages)
    lines = [line for record in records for line in _record_lines(record, decoder, models)]
    merit = _merit(records, decoder, models)
    lines += ["", f"{merit[0]} of {len(records)} records can be read."]
    if not models:
        lines.append("There is no model yet. `curve-monitor teach` makes one, in the folder `discover.path`.")
    options = [
        (each, _merit(records, RecordDecoder(each), models)) for each in _guesses(records, messages, models)
    ]
    better, new_merit = max(options, key=lambda option: option[1], default=(messages, merit))
    if new_merit > merit:
        decoder = RecordDecoder(better)
        example = max(records, key=lambda record: _merit([record], decoder, models))
        lines += ["", f"With the block below, {new_merit[0]} of {len(records)} can be read. For example:"]
        lines += _record_lines(example, decoder, models)
        lines += ["Check that this is what you mean, and put the block in the config.", "", *_block(better)]
    elif not merit[0]:
        lines += _schema_advice(records, messages)
    return lines


def _record_lines(record: Record, decoder: RecordDecoder, models: Collection[str]) -> list[str]:
    key = f", key {decoder.name_in(record, 'key')!r:.60}" if record.key else ""
    lines = [f"{record.topic}, partition {record.partition}, offset {record.offset}{key}"]
    curves = decoder.curves(record)
    for index, curve in sorted(curves, key=lambda each: isinstance(each.curve, Curve))[:MOST_SHOWN]:
        place = "  " if index is None else f"  [{index}] "
        if isinstance(curve, CurveError):
            lines.append(f"{place}not read ({curve.reason}): {curve}")
        else:
            lines += [
                place + _names(curve),
                *(f"    {line}" for line in _samples(curve) + _doubts(curve, models)),
            ]
    if len(curves) > MOST_SHOWN:
        lines.append(f"  and {len(curves) - MOST_SHOWN:,} more curves")
    elif all(isinstance(curve, CurveError) for _, curve in curves) and record.value:
        try:
            lines.append(f"  it holds {json.dumps(_message(record, decoder), ensure_ascii=False):.300}")
        except CurveError:
            lines.append(f"  it starts with {record.value[:60]!r}")
    return lines


def _names(curve: Curve) -> str:
    given = {"id": curve.id, "model": curve.model, "machine": curve.machine, "timestamp": curve.timestamp}
    return ", ".join(f"{name} {value:.80}" if value else f"no {name}" for name, value in given.items())


def _samples(curve: Curve) -> list[str]:
    lines = []
    rows = [*zip(curve.channels, curve.y, strict=True)][:8] + ([] if curve.x is None else [("x", curve.x)])
    for name, row in rows:
        present = row[~np.isnan(row)]
        span = f", between {present.min():.6g} and {present.max():.6g}" if len(present) else ""
        missing = f", {len(row) - len(present):,} missing" if len(present) < len(row) else ""
        lines.append(f"{name:.80}: {len(row):,} samples{span}{missing}")
    return lines


def _doubts(curve: Curve, models: Collection[str]) -> list[str]:
    doubts = []
    if models and not _has_model(curve, models):
        doubts.append("it would be rejected (unknown_model): it names none of the config's models")
    if curve.y.shape[1] > PADDING and not curve.y[:, -PADDING:].any():
        doubts.append(
            "it ends in zeros; if they are padding, give the number of real samples as fields.count"
        )
    return doubts


def _has_model(curve: Curve, models: Collection[str]) -> bool:
    return curve.model in models or (curve.model is None and len(models) == 1)


def _merit(records: Sequence[Record], decoder: RecordDecoder, models: Collection[str]) -> tuple[int, ...]:
    """How many records give curves; and how many curves have a model, no padding, an id, and x."""
    read = [[each for _, each in decoder.curves(record) if isinstance(each, Curve)] for record in records]
    curves = [curve for each in read for curve in each]
    return (
        sum(map(bool, read)),
        sum(_has_model(curve, models) for curve in curves),
        sum(not _doubts(curve, ()) for curve in curves),
        sum(curve.id is not None for curve in curves),
        sum(curve.x is not None for curve in curves),
    )


def _message(record: Record, decoder: RecordDecoder) -> Any:
    return decoder.unwrapper.outermost(record.value or b"", Budget(), dict(record.headers).get(SCHEMA_HEADER))


def _guesses(
    records: Sequence[Record], messages: MessagesConfig, models: Collection[str]
) -> list[MessagesConfig]:
    """One from each of the first few records, since a topic may hold heartbeats and the like as well."""
    decoder, documents = RecordDecoder(messages), []
    for record in sorted(records, key=lambda record: -len(record.value or b""))[:20]:
        with contextlib.suppress(CurveError):
            documents.append(_message(record, decoder))
    places: list[dict[str, Any]] = [{"model_from": "topic"}, {"model_from": "key"}]
    places += [{"model_from": "header", "model_header": name} for name, _ in records[0].headers[:20]]
    named = [
        p for p in places if decoder.name_in(records[0], p["model_from"], p.get("model_header", "")) in models
    ]
    base = replace(messages, **named[0]) if named and len(models) > 1 else messages
    guesses = [base]
    for first in range(min(len(documents), 5)):
        if found := guess_settings(documents[first:], decoder.unwrapper, models):
            fields = found.pop("fields", {})
            if messages.fields:  # first, what only adds to the user's own
                guesses.append(replace(base, fields=Fields(**fields | _changed(messages.fields, Fields()))))
            wrapping = {"unwrap": None, "each": None} | found
            guesses.append(replace(base, **wrapping, fields=Fields(**fields) if fields else None))
    return [*guesses, replace(base, unwrap=None, each=None, fields=None)]


def _block(messages: MessagesConfig) -> list[str]:
    settings = _changed(messages, MessagesConfig())
    if messages.fields:
        del settings["fields"]  # to stand last
        settings["fields"] = _changed(messages.fields, Fields())
    if messages.schema:
        settings["schema"] = str(messages.schema)
    remark = []
    if registry := messages.schema_registry:
        settings["schema_registry"] = {"url": repr(registry)}
        if "@" in registry.url or registry != type(registry)(url=registry.url):
            remark = ["# Keep the login and the certificates that you have under schema_registry."]
    text = yaml.safe_dump({"messages": settings}, sort_keys=False, allow_unicode=True, width=1000)
    return text.replace("${", "$${").splitlines() + remark


def _changed(struct: msgspec.Struct, usual: msgspec.Struct) -> dict[str, Any]:
    return {
        key: value for key, value in msgspec.structs.asdict(struct).items() if value != getattr(usual, key)
    }


def _schema_advice(records: Sequence[Record], messages: MessagesConfig) -> list[str]:
    """For binary records, which cannot be looked into until their schema is known."""
    record = next((each for each in records if each.value), records[0])
    value = record.value or b""
    if not messages.schema_registry and (is_framed(value) or SCHEMA_HEADER in dict(record.headers)):
        advice = (
            "These records name a schema in a registry. Put its address in this block, and run peek again."
        )
        return ["", advice, "", "messages:", "  schema_registry:", "    url: http://localhost:8081"]
    if not (messages.schema or messages.schema_registry) and min(value[:200].split(b"\n")[0], default=32) < 9:
        advice = (
            "These records are binary. If they are Avro or Protobuf, name their schema, and run peek again."
        )
        return ["", advice, "", "messages:", "  schema: curve.avsc  # or curve.proto"]
    return [
        "No settings were found that would read them. If each holds a single sample, see `curve-monitor cut`."
    ]
