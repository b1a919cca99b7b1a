"""Drift states as bytes: a partition's as short text beside its offset, or one detector's as a record.

The text is "curve-monitor:", the format, ":", and Base85 of deflated MessagePack. A record's value is
MessagePack that begins with the format. Every released format must keep opening: to change one, or what it
holds, raise FORMAT and add a sample to tests/stored/.
"""

import base64
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from monitor.drift.charts.detector import ChartState
from monitor.drift.charts.kernel import CUSUMS, MOMENTS, STATE, is_sound
from monitor.drift.scores.detector import WEIGHTS
from monitor.drift.scores.state import Run, ScoreState
from monitor.errors import MonitorError

FORMAT = 2
MOST_COMPRESSION = 4  # states that pack to more than so many times the room are not even tried
LARGEST_COUNT = 2**53
_MARK = "curve-monitor"
_DIGITS = np.array([base64.b85encode(digit.to_bytes(4))[-1] for digit in range(85)], np.uint8)
_PLACES = 85 ** np.arange(4, -1, -1, dtype=np.uint32)

Key = tuple[str, str | None]
"""A model and a machine."""

Label = tuple[int, str | None]
"""A curve's offset and id."""

Position = tuple[int, int]
"""An offset, and a curve's index in that record."""


class Kept(msgspec.Struct):
    """One detector, whose curves are named by Labels."""

    model_version: str
    state: ChartState | ScoreState
    last: Position = (-1, 0)  # of its latest curve


class Saved(NamedTuple):
    """A partition's."""

    kept: dict[Key, Kept]
    last: Position  # of the latest curve counted
    changelog: str | None = None  # if set, the detectors are in the changelog's records of this generation
    format: int = FORMAT


class _Entry(msgspec.Struct, array_like=True):
    model: str
    machine: str | None
    model_version: str
    last: Position
    scores: ScoreState | None
    charts: ChartState | None


def pack(saved: Saved, room: int) -> str | None:
    """None if it takes more characters than there is room for."""
    entries, size = [], 0
    for key, kept in saved.kept.items():
        entries.append(msgspec.Raw(_ENCODER.encode(_entry(key, kept))))
        if (size := size + len(entries[-1])) > MOST_COMPRESSION * room:
            return None
    packed = zlib.compress(_ENCODER.encode((saved.last, saved.changelog, entries)), wbits=-15)
    text = f"{_MARK}:{FORMAT}:{_base85(packed)}"
    return text if len(text) <= room else None


def pack_what_fits(saved: Saved, room: int) -> tuple[str, str]:
    """For states that `pack` has no room for: the text, and what was left out of it."""
    for lost, kept in _ever_less(saved.kept, room):
        if text := pack(saved._replace(kept=kept), room):
            return text, lost
    raise AssertionError("no state at all always fits")


def unpack(text: str) -> Saved:
    """Raises MonitorError for text that `pack` did not write, in this release or an earlier one."""
    try:
        mark, written_in, encoded = text.split(":", 2)
        if mark != _MARK:
            raise ValueError("it is another program's")
        _check_format(int(written_in))
        packed = zlib.decompress(base64.b85decode(encoded), wbits=-15)
        if int(written_in) == 1:
            offset, states = _decode(packed, tuple[int, dict[str, tuple[str, ScoreState]]])
            entries = [
                _Entry(name, None, version, (-1, 0), state, None) for name, (version, state) in states.items()
            ]
            return Saved(dict(map(_kept, entries)), (offset, 0), format=1)
        last, changelog, entries = _decode(packed, tuple[Position, str | None, list[_Entry]])
        return Saved(dict(map(_kept, entries)), last, changelog)
    except (ValueError, zlib.error, msgspec.DecodeError, RecursionError) as error:
        raise MonitorError(f"the offset's metadata is no drift state ({error})") from None


def pack_record(generation: str, key: Key, kept: Kept) -> bytes:
    return _ENCODER.encode((FORMAT, generation, _entry(key, kept)))


def unpack_record(value: bytes) -> tuple[str, Key, Kept]:
    """Raises MonitorError for bytes that `pack_record` did not write."""
    try:
        written_in, *_ = _decode(value, list[msgspec.Raw])
        _check_format(_decode(written_in, int))
        _, generation, entry = _decode(value, tuple[int, str, _Entry])
        return generation, *_kept(entry)
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise MonitorError(f"the record is no drift state ({error})") from None


def _base85(packed: bytes) -> str:
    """As base64.b85encode, whose loop is too slow to run for every partition in every batch."""
    padding = -len(packed) % 4
    words = np.frombuffer(packed + bytes(padding), ">u4")
    return _DIGITS[words[:, None] // _PLACES % 85].tobytes()[: 5 * len(words) - padding].decode()


def _check_format(written_in: int) -> None:
    if written_in > FORMAT:
        raise MonitorError(f"the drift state is in format {written_in}; this release reads up to {FORMAT}")


def _entry(key: Key, kept: Kept) -> _Entry:
    if isinstance(kept.state, ScoreState):
        return _Entry(*key, kept.model_version, kept.last, kept.state, None)
    return _Entry(*key, kept.model_version, kept.last, None, kept.state)


def _kept(entry: _Entry) -> tuple[Key, Kept]:
    state: ChartState | ScoreState | None = entry.scores
    if entry.charts:
        [charts] = entry.charts.charts.view(STATE)
        moments = (entry.charts.moments.view("<u2").astype("<u4") << 16).view("<f4").reshape(MOMENTS, -1)
        state = replace(entry.charts, charts=np.array([charts]), moments=moments)
    if state is None:
        raise ValueError("it holds no detector")
    if not (_charts_are_sound(state) if isinstance(state, ChartState) else _scores_are_sound(state)):
        raise ValueError("its numbers are out of range")
    return (entry.model, entry.machine), Kept(entry.model_version, state, entry.last)


def _charts_are_sound(state: ChartState) -> bool:
    msgspec.convert(state.onsets, list[Label | None])
    msgspec.convert(state.alarm.first if state.alarm else (0, None), Label)
    return (
        len(state.onsets) == CUSUMS
        and state.charts["alarm"].item() == (state.alarm is not None)
        and bool(np.isfinite(state.moments).all())
        and is_sound(state.charts)
    )


def _scores_are_sound(state: ScoreState) -> bool:
    runs, alarm = [run for run in state.runs if run], state.alarm
    msgspec.convert([each.first for each in (*runs, alarm) if each], list[Label])
    sums = [state.quiet, *runs, *((alarm.drifted, alarm.recent) if alarm else ())]
    return (
        len(state.runs) == len(WEIGHTS)
        and all(0 <= each.extreme <= each.curves < LARGEST_COUNT for each in sums)
        and all(0 <= count < LARGEST_COUNT for count in (state.seen, *state.counts))
        and all(each.curves > 0 for each in (*runs, *([alarm.drifted] if alarm else ())))
    )


def _as_bytes(array: np.ndarray) -> bytes:
    """The charts go whole. The moments only describe, so each keeps the upper half of its bits: bfloat16."""
    return (array if array.ndim == 1 else ((array.view("<u4") + 0x8000) >> 16).astype("<u2")).tobytes()


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_as_bytes)


def _decode(packed: bytes | msgspec.Raw, kind: Any) -> Any:
    return msgspec.msgpack.decode(packed, type=kind, dec_hook=lambda _, raw: np.frombuffer(raw, np.uint8))


def _ever_less(kept: Mapping[Key, Kept], room: int) -> Iterator[tuple[str, dict[Key, Kept]]]:
    """Details go first: without them, alarms still start and end on the same records."""
    keys = sorted(kept, key=lambda key: (kept[key].state.alarm is None, -kept[key].last[0]))
    brief = dict(_briefs(((key, kept[key]) for key in keys), MOST_COMPRESSION * room))
    if len(brief) == len(kept):
        yield "the ids of first curves, and details of what has moved", brief
    while brief:
        brief = dict(list(brief.items())[: len(brief) * 7 // 8])
        yield "the detectors that have gone longest without a curve", brief


def _briefs(all_kept: Iterable[tuple[Key, Kept]], size: int) -> Iterator[tuple[Key, Kept]]:
    for key, kept in all_kept:
        brief = replace(kept, state=_brief(kept.state))
        yield key, brief
        if (size := size - len(_ENCODER.encode(_entry(key, brief)))) < 0:
            return


def _brief(state: ChartState | ScoreState) -> ChartState | ScoreState:
    def brief_run(run: Run) -> Run:
        leading = sorted(run.causes.items(), key=lambda item: -item[1])[:1]
        return replace(run, first=(run.first[0], None), causes=dict(leading))

    if isinstance(state, ChartState):
        charts = state.charts.copy()
        charts["changed"] = 0
        onsets = [label and (label[0], None) for label in state.onsets]
        return ChartState(charts, state.moments[:, :0], onsets, state.strange[-1:], state.alarm)
    alarm = state.alarm and replace(state.alarm, first=(state.alarm.first[0], None))
    return replace(state, runs=[run and brief_run(run) for run in state.runs], alarm=alarm)
