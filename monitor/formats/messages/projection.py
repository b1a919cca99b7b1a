"""JMESPath, with one change: a missing sample keeps its place.

The standard drops nulls from a projection, so that `points[].force` would come out shorter than
`points[].time`, or, with no x, silently shifted.
"""

from typing import Any

from jmespath.visitor import TreeInterpreter


class SampleKeeper(TreeInterpreter):  # type: ignore[misc]
    def visit_projection(self, node: Any, value: Any) -> list[Any] | None:
        source, step = node["children"]
        items = self.visit(source, value)
        if not isinstance(items, list):
            return None
        found = items if step["type"] == "identity" else [self.visit(step, item) for item in items]
        if any(type(item) in (int, float) for item in found):
            return found
        return [item for item in found if item is not None]
