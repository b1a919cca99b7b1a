"""Avro's binary encoding. Bytes come out in base64, and times as the numbers that they were sent as.

fastavro builds whatever a message announces, and five bytes can announce a billion nulls. So the message
is first measured against the limits, in a walk that builds nothing.
"""

import io
import json
from typing import Any

import fastavro
import msgspec

from monitor.formats.messages.limits import Budget
from monitor.formats.messages.schemas.wire import Cursor, Schema, misfit

LONGEST_DECIMAL = 64  # bytes; the time to convert one grows with the square

_WIDTHS = {"null": 0, "boolean": 1, "float": 4, "double": 8}


class AvroReader:
    """Raises ValueError for a schema that is not valid."""

    def __init__(self, schema: Schema) -> None:
        self._named: dict[str, Any] = {}
        try:
            for text in (*schema.references.values(), schema.text):
                parsed = json.loads(text, object_hook=_as_sent)
                self._schema = fastavro.parse_schema(parsed, self._named, _ignore_default_error=True)
            self._whole = fastavro.parse_schema(self._inlined(self._schema, set()))
        except Exception as error:  # fastavro raises half a dozen kinds
            raise ValueError(f"{type(error).__name__}: {error}") from None

    def read(self, payload: bytes, budget: Budget) -> Any:
        try:
            cursor = Cursor(payload)
            self._measure(self._schema, cursor, budget, 1)
            if cursor.at < len(payload):
                raise ValueError(f"{len(payload) - cursor.at:,} bytes are left over")
            return msgspec.to_builtins(fastavro.schemaless_reader(io.BytesIO(payload), self._whole))
        except (ValueError, LookupError, ArithmeticError, EOFError) as error:
            raise misfit("Avro", error) from None

    def _inlined(self, schema: Any, defined: set[str]) -> Any:
        """With each type defined where it is first used, as fastavro needs it. Reading needs no defaults."""
        if isinstance(schema, list):
            return [self._inlined(branch, defined) for branch in schema]
        if isinstance(schema, str):
            return self._inlined(self._named[schema], defined) if schema in self._named else schema
        if "name" in schema:
            if schema["name"] in defined:
                return schema["name"]
            defined.add(schema["name"])
        inlined = {key: value for key, value in schema.items() if not key.startswith("__")}
        for key in inlined.keys() & {"items", "values"}:
            inlined[key] = self._inlined(schema[key], defined)
        if "fields" in schema:
            inlined["fields"] = [
                {"name": field["name"], "type": self._inlined(field["type"], defined)}
                for field in schema["fields"]
            ]
        return inlined

    def _measure(self, schema: Any, cursor: Cursor, budget: Budget, depth: int) -> None:
        while isinstance(schema, list):
            branch = cursor.zigzag()
            if not 0 <= branch < len(schema):
                raise ValueError(f"a union has no branch {branch}")
            schema = schema[branch]
        if isinstance(schema, str):
            schema = self._named.get(schema, schema)
        kind = schema if isinstance(schema, str) else schema["type"]
        if kind in _WIDTHS:
            cursor.skip(_WIDTHS[kind])
        elif kind in ("int", "long", "enum"):
            cursor.varint()
        elif kind in ("string", "bytes", "fixed"):
            size = schema["size"] if kind == "fixed" else cursor.zigzag()
            if size > LONGEST_DECIMAL and isinstance(schema, dict) and "logicalType" in schema:
                raise ValueError(f"a decimal has {size:,} bytes")
            cursor.skip(size)
        elif kind in ("array", "map"):
            budget.spend(containers=1, depth=depth)
            self._measure_blocks(schema, cursor, budget, depth)
        else:
            budget.spend(containers=1, values=len(schema["fields"]), depth=depth)
            for field in schema["fields"]:
                self._measure(field["type"], cursor, budget, depth + 1)

    def _measure_blocks(self, schema: Any, cursor: Cursor, budget: Budget, depth: int) -> None:
        keyed = schema["type"] == "map"
        item = schema["values" if keyed else "items"]
        while count := cursor.zigzag():
            if count < 0:  # its size in bytes follows
                cursor.varint()
            budget.spend(values=abs(count))
            if not keyed and isinstance(item, str) and item in _WIDTHS:
                cursor.skip(abs(count) * _WIDTHS[item])
                continue
            for _ in range(abs(count)):
                if keyed:
                    cursor.skip(cursor.zigzag())
                self._measure(item, cursor, budget, depth + 1)


def _as_sent(part: dict[str, Any]) -> dict[str, Any]:
    """A time out of range would fail the whole message, so no logical type is applied but the decimal."""
    if part.get("logicalType") != "decimal":
        part.pop("logicalType", None)
    return part
