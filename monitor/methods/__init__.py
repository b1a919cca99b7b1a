"""Nonconformity scores, one a file."""
