"""How the service is doing. The loop and the topic watch write it; metrics and probes read it.

A field is replaced whole and never changed in place, so no thread needs a lock.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from monitor.broker.records import Partition

STALL_SECONDS = 300.0  # well over the timeouts that one turn can wait out


@dataclass
class Health:
    turned_at: float | None = None  # when the loop last began a turn; None during the first fit
    problem: str | None = "loading the models"
    unreachable: str | None = "Kafka does not answer"  # why the topic watch's last look failed
    committed: Mapping[Partition, int] = field(
        default_factory=dict
    )  # for the partitions that this replica owns
    ends: Mapping[Partition, int] = field(default_factory=dict)
    ends_at: float = 0.0  # when the look that found them began, by time.monotonic

    def lags(self) -> dict[Partition, int]:
        ends = self.ends
        return {
            partition: max(ends[partition] - offset, 0)
            for partition, offset in self.committed.items()
            if partition in ends
        }

    def why_not_healthy(self) -> str | None:
        still = 0 if self.turned_at is None else time.monotonic() - self.turned_at
        return f"the loop has not turned for {still:.0f} s" if still > STALL_SECONDS else None

    def why_not_ready(self) -> str | None:
        return self.problem or self.unreachable or self.why_not_healthy()
