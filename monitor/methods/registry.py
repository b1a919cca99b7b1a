"""The table of methods: the one place that knows them by name."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from monitor.errors import MonitorError, suggest
from monitor.methods.base import Method, Settings
from monitor.methods.efdm import Efdm
from monitor.methods.efdm_plus.method import EfdmPlus
from monitor.methods.gmd import Gmd, Gmdm
from monitor.methods.sncm import Sncm

METHODS: dict[str, type[Method]] = {
    "efdm-plus": EfdmPlus,
    "efdm": Efdm,
    "sncm": Sncm,
    "gmd": Gmd,
    "gmdm": Gmdm,
}
DEFAULT_METHOD = "efdm-plus"


def method_named(name: str) -> type[Method]:
    if not isinstance(name, str) or name not in METHODS:
        raise MonitorError(f"there is no method {name!r}; {suggest(str(name), METHODS)}")
    return METHODS[name]


def setting_names(method: str) -> tuple[str, ...]:
    return method_named(method).settings_type.__struct_fields__


def make_settings(method: str, given: Mapping[str, Any]) -> Settings:
    """The method's settings, checked. Numbers may be given as text."""
    known = setting_names(method)
    kind = METHODS[method].settings_type
    plain = {}
    for name, value in given.items():
        if name not in known:
            owners = [other for other in METHODS if name in setting_names(other)]
            remedy = f"it belongs to {' and '.join(owners)}" if owners else suggest(str(name), known)
            raise MonitorError(f"method {method} has no setting {name!r}; {remedy}")
        try:
            plain[name] = msgspec.to_builtins(value, enc_hook=lambda number: np.asarray(number).item())
            msgspec.convert({name: plain[name]}, kind, strict=False)
        except (msgspec.ValidationError, TypeError, ValueError, RecursionError) as error:
            raise MonitorError(f"the setting {name} is {value!r:.80}: {_remedy(kind, name, error)}") from None
    return msgspec.convert(plain, kind, strict=False)


def _remedy(kind: type[Settings], name: str, error: Exception) -> str:
    described = msgspec.inspect.type_info(kind)
    assert isinstance(described, msgspec.inspect.StructType)
    field = next(field for field in described.fields if field.name == name)
    if isinstance(field.type, msgspec.inspect.LiteralType):
        return f"choose from {', '.join(map(str, field.type.values))}"
    return str(error).partition(" - at ")[0].replace("Expected", "expected").replace("`", "")
