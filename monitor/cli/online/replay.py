"""curve-monitor replay

A reject is replayed once, whatever filters are used, and in whatever order. For that, each partition's
commit holds the first offset that still waits, and its metadata how far each filter has got beyond it.
"""

import hashlib
import typing
from collections import Counter
from pathlib import Path

import click
import msgspec

from monitor.broker import Reader, Sender
from monitor.broker.records import HEADER, MOST_METADATA_BYTES, Commit, Record
from monitor.cli.console import note
from monitor.cli.options import config_option
from monitor.config.loading import load_config
from monitor.errors import MonitorError, Reason
from monitor.service.logs import configure_logs
from monitor.service.scoring.outputs import replayed
from monitor.service.scoring.routing import curves_topics

COMMIT_EVERY = 1000  # rejects; a replay that is cut off repeats at most so many


@click.command()
@config_option
@click.option(
    "--reason",
    type=click.Choice(typing.get_args(Reason)),
    metavar="REASON",
    help="Only the rejects with this reason, such as unknown_model.",
)
@click.option("--model", metavar="NAME", help="Only the curves that were meant for this model.")
def replay(config_path: Path, reason: str | None, model: str | None) -> None:
    """Send rejects back to the topics they came from, each once. Mend the cause first."""
    configure_logs("error")
    config = load_config(config_path, need_models=False)
    kafka, inputs = config.kafka, curves_topics(config)
    sent, passed_over = Counter[str](), Counter[str]()
    with (
        Reader(kafka, [kafka.topics.rejects], f"{kafka.group}-replay") as reader,
        Sender(kafka, kafka.topics.rejects) as sender,  # each record names its own topic
    ):
        ends = reader.ends()  # a record that is rejected again lies past these
        progress = {place: Progress(commit, reason, model) for place, commit in reader.committed().items()}

        def commit() -> None:
            sender.flush()
            reader.commit({place: each.commit() for place, each in progress.items()})

        for record in reader.between({place: each.offset for place, each in progress.items()}, ends):
            if not progress[record.topic, record.partition].take(record):
                continue
            output = replayed(record)
            if why := _hindrance(record, inputs.matches(output.topic)):
                passed_over[why] += 1
                continue
            sender.send(output.value, output.key, output.headers, output.topic)
            sent[output.topic] += 1
            if sent.total() % COMMIT_EVERY == 0:
                commit()
        commit()
    to = f" to {', '.join(sent):.500}" if sent else ""
    note(f"Replayed {sent.total():,} reject{'s' * (sent.total() != 1)}{to}")
    for why, count in passed_over.items():
        note(f"Passed over {count:,} {why}")


def _hindrance(record: Record, is_ours: bool) -> str | None:
    if not is_ours:
        return "that came from none of the config's curves topics"
    if HEADER + "truncated" in dict(record.headers):
        return "that the rejects topic holds only the start of"
    return None if record.value else "with no value"


class _Stored(msgspec.Struct):
    version: typing.Literal[1]
    reached: dict[str, int]  # by filter, the offset below which all that match it have been replayed


class Progress:
    """Of one partition of the rejects topic, under one filter. It takes the records in order."""

    def __init__(self, committed: Commit, reason: str | None, model: str | None) -> None:
        self.offset = committed.offset
        self._filter = _filter(reason and reason.encode(), model and model.encode(errors="replace"))
        self._is_waiting = False  # whether a reject was left for another filter
        try:
            stored = msgspec.json.decode(committed.metadata, type=_Stored) if committed.metadata else None
        except ValueError:
            raise MonitorError("a newer curve-monitor has replayed these rejects; use that one") from None
        self._reached = stored.reached if stored else {}

    def take(self, record: Record) -> bool:
        """Whether it is to be replayed now."""
        headers = dict(record.headers)
        reasons, models = ((None, headers.get(HEADER + name)) for name in ("reason", "model"))
        filters = {_filter(reason, model) for reason in reasons for model in models}
        is_new = all(self._reached.get(each, 0) <= record.offset for each in filters)
        is_taken = is_new and self._filter in filters
        self._is_waiting |= is_new and not is_taken
        if not self._is_waiting:
            self.offset = record.offset + 1
        elif is_taken:
            is_first = self._filter not in self._reached
            self._reached[self._filter] = record.offset + 1
            if is_first and len(self.commit().metadata or "") > MOST_METADATA_BYTES - 20:
                raise MonitorError(
                    "too many filters have been used one after another; replay without --model"
                )
        return is_taken

    def commit(self) -> Commit:
        ahead = {each: offset for each, offset in self._reached.items() if offset > self.offset}
        return Commit(self.offset, msgspec.json.encode(_Stored(1, ahead)).decode())


def _filter(reason: bytes | str | None, model: bytes | str | None) -> str:
    """A short name, so that some hundreds fit in a commit."""
    return hashlib.sha256(repr((reason or None, model or None)).encode()).hexdigest()[:8]
