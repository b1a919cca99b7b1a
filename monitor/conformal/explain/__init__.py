"""Where a curve departs from the good ones, and that in an engineer's words."""

from monitor.conformal.explain.explanation import Explanation, explain

__all__ = ["Explanation", "explain"]
