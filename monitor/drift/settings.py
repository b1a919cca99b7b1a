"""What a user may set about a drift alarm."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta

from monitor.errors import MonitorError


class DriftSettings(msgspec.Struct, frozen=True):
    false_alarm_every: Annotated[
        int, Meta(ge=10, le=10**15, description="a number of curves, from 10 to 10**15")
    ] = 100_000
    tolerance: Annotated[float, Meta(ge=0, le=2, description="standard deviations, from 0 to 2")] = 0.0
    streak: Annotated[int, Meta(ge=1, le=100_000, description="a number of curves, from 1 to 100000")] = 1


def checked_settings(**given: Any) -> DriftSettings:
    checked = {}
    for field in msgspec.structs.fields(DriftSettings):
        try:
            checked[field.name] = msgspec.convert(float(given[field.name]), field.type, strict=False)
        except (ValueError, TypeError, OverflowError, msgspec.ValidationError):
            wanted = field.type.__metadata__[0].description
            raise MonitorError(f"{field.name} is {given[field.name]!r:.60}; give {wanted}") from None
    return DriftSettings(**checked)
