"""The limits that bound the time and memory that one message can take, in any encoding."""

from monitor.errors import CurveError

MAX_BYTES = 32 * 2**20
MAX_VALUES = 2_000_000
MAX_CONTAINERS = 500_000  # lists and objects, which take far more memory than bytes
MAX_NESTING = 64
MAX_POINTS = 1_000_000
MAX_CHANNELS = 256
MAX_META_BYTES = 64 * 2**10
MAX_NAME = 1024  # characters in an id, a model's name or a channel's name


def too_large(what: str, limit: int) -> CurveError:
    return CurveError(f"{what}; the limit is {limit:,}", "too_large")


class Budget:
    """What one message may still unpack to. All that is wrapped in it draws on the same budget."""

    def __init__(self) -> None:
        self._size = self._values = self._containers = 0

    def spend(self, *, size: int = 0, values: int = 0, containers: int = 0, depth: int = 0) -> None:
        """Call it before building what it counts."""
        self._size += size
        self._values += values
        self._containers += containers
        if self._size > MAX_BYTES:
            raise too_large(f"the message unpacks to {self._size:,} bytes or more", MAX_BYTES)
        if self._values > MAX_VALUES:
            raise too_large(f"the message has {self._values:,} values or more", MAX_VALUES)
        if self._containers > MAX_CONTAINERS:
            raise too_large(f"the message has {self._containers:,} lists and objects or more", MAX_CONTAINERS)
        if depth > MAX_NESTING:
            raise too_large(f"lists and objects are nested {depth:,} deep or more", MAX_NESTING)
