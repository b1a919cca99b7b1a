"""Curves: the type, reading them from files and messages, and putting them on a working grid."""
