"""Gathering one model's curves from the topic. No verdict has a say in which are taken."""

import hashlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

from monitor.broker.reader import Reader
from monitor.broker.records import Record
from monitor.config.loading import Config
from monitor.curves.curve import Curve
from monitor.errors import CurveError, MonitorError
from monitor.service.scoring.decoding import REPLAY_HEADER, RecordDecoder
from monitor.service.scoring.routing import curves_topics

MOST_RECORDS = 1_000_000  # that are searched
MOST_SAMPLES = 20_000_000  # that are taken: 160 MB
MOST_NAMES = 1000


@dataclass(frozen=True)
class Wish:
    names: Collection[str | None]  # None stands for the curves that name no model
    most: int
    fewest: int
    since_ms: int | None = None
    until_ms: int | None = None
    without: Collection[str] = ()  # ids


@dataclass
class Gathered:
    curves: list[Curve] = field(default_factory=list)  # the oldest first
    times: list[int] = field(default_factory=list)  # their Kafka timestamps
    records: int = 0  # that were searched
    others: Counter[str | None] = field(default_factory=Counter)  # the curves of other models, by name
    unreadable: int = 0
    first_error: str | None = None
    repeats: int = 0
    left_out: set[str] = field(default_factory=set)  # of the wish's `without`


def gather(config: Config, wish: Wish, progress: Callable[[int], None]) -> Gathered:
    """The latest curves that fit the wish. One that was sent or replayed twice is taken once."""
    found, decoder, seen, samples = Gathered(), RecordDecoder(config.messages), set(), 0
    with Reader(config.kafka, curves_topics(config)) as reader:
        for record in _newest_first(reader, wish, lambda: len(found.curves) >= wish.fewest):
            found.records += 1
            for curve in _wanted_curves(record, decoder, wish, found)[::-1]:
                mark = hashlib.sha256(
                    ascii((curve.id, curve.timestamp)).encode() + curve.y.tobytes()
                ).digest()
                if mark in seen:
                    found.repeats += 1
                elif len(found.curves) < wish.most:
                    seen.add(mark)
                    found.curves.append(curve)
                    found.times.append(record.timestamp)
                    samples += curve.y.size
            if samples > MOST_SAMPLES:
                raise MonitorError(
                    f"{len(found.curves):,} curves already have over {MOST_SAMPLES:,} samples; ask for fewer "
                    "with --curves"
                )
            progress(len(found.curves))
            if len(found.curves) == wish.most or found.records == MOST_RECORDS:
                break
    found.curves.reverse()
    found.times.reverse()
    return found


def _newest_first(reader: Reader, wish: Wish, has_enough: Callable[[], bool]) -> Iterator[Record]:
    starts = reader.starts() if wish.since_ms is None else reader.offsets_at(wish.since_ms)
    ends = reader.ends() if wish.until_ms is None else reader.offsets_at(wish.until_ms + 1)
    if not starts:
        return
    yield from reader.backwards(starts, ends)
    if wish.until_ms is not None and not has_enough():  # a gateway may have sent its records late
        yield from reader.backwards(ends)


def _wanted_curves(record: Record, decoder: RecordDecoder, wish: Wish, found: Gathered) -> list[Curve]:
    too_early = wish.since_ms is not None and record.timestamp < wish.since_ms
    too_late = wish.until_ms is not None and record.timestamp > wish.until_ms
    if too_early or too_late or REPLAY_HEADER in dict(record.headers):  # a replay was made at another time
        return []
    curves = []
    for _, curve in decoder.curves(record):
        if isinstance(curve, CurveError):
            found.unreadable += 1
            found.first_error = found.first_error or str(curve)
        elif curve.model not in wish.names:
            name = curve.model and curve.model[:100]
            if name in found.others or len(found.others) < MOST_NAMES:
                found.others[name] += 1
        elif curve.id is not None and curve.id in wish.without:
            found.left_out.add(curve.id)
        else:
            curves.append(curve)
    return curves
