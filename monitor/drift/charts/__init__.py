"""The alarm on signed features: control charts, their limits, and what they say has moved."""
