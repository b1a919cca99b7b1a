"""Cutting a continuous signal into cycles, by the same code for a file and for a topic. No I/O, no clock."""
