"""A simulated line and an embedded broker, to see the monitor run with nothing else installed."""
