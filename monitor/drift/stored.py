"""A partition's drift states as short text, to be committed with its offset.

The text is "curve-monitor:", the format, ":", and Base85 of deflated MessagePack. Every released format must
keep opening: to change it or `state`, raise FORMAT and add a sample to tests/stored/.
"""

import base64
import zlib
from collections.abc import Iterator, Mapping

import msgspec
from msgspec.structs import replace

from monitor.drift.state import DriftState, Run
from monitor.errors import MonitorError

FORMAT = 1
MOST_BYTES = 4096  # brokers' default offset.metadata.max.bytes
_MARK = "curve-monitor"


class Kept(msgspec.Struct, array_like=True):
    """One model's state. Its labels are (offset, id)."""

    model_version: str
    state: DriftState


def pack(states: Mapping[str, Kept], offset: int) -> tuple[str, str | None]:
    """The text, and what was left out to make it fit. `offset` is that of the last record counted."""
    for lost, reduced in _ever_less(states):
        packed = zlib.compress(msgspec.msgpack.encode((offset, reduced)), wbits=-15)
        text = f"{_MARK}:{FORMAT}:{base64.b85encode(packed).decode()}"
        if len(text) <= MOST_BYTES:
            return text, lost
    raise AssertionError("no state at all always fits")


def unpack(text: str) -> tuple[dict[str, Kept], int]:
    """Raises MonitorError for text that `pack` did not write, in this release or an earlier one."""
    try:
        mark, written_in, encoded = text.split(":", 2)
        if mark != _MARK:
            raise ValueError("it is another program's")
        if int(written_in) > FORMAT:
            raise MonitorError(
                f"the drift state is in format {written_in}; this release reads up to {FORMAT}"
            )
        packed = zlib.decompress(base64.b85decode(encoded), wbits=-15)
        offset, states = msgspec.msgpack.decode(packed, type=tuple[int, dict[str, Kept]])
    except (ValueError, zlib.error, msgspec.DecodeError) as error:
        raise MonitorError(f"the offset's metadata is no drift state ({error})") from None
    return states, offset


def _ever_less(states: Mapping[str, Kept]) -> Iterator[tuple[str | None, Mapping[str, Kept]]]:
    """Details go first: without them, alarms still start and end on the same records."""
    yield None, states
    brief = {name: replace(kept, state=_brief(kept.state)) for name, kept in states.items()}
    yield "the ids of first curves, and all but the leading causes", brief
    names = sorted(brief, key=lambda name: (brief[name].state.alarm is None, -brief[name].state.seen))
    while names:
        names = names[: len(names) * 7 // 8]
        yield "the states of the least busy models", {name: brief[name] for name in names}


def _brief(state: DriftState) -> DriftState:
    def brief_run(run: Run) -> Run:
        leading = sorted(run.causes.items(), key=lambda item: -item[1])[:1]
        return replace(run, first=(run.first[0], None), causes=dict(leading))

    alarm = state.alarm and replace(state.alarm, first=(state.alarm.first[0], None))
    return replace(state, runs=[run and brief_run(run) for run in state.runs], alarm=alarm)
