"""Drift alarms: the detector, its two kinds, and its stored form."""
