"""Conformal anomaly detection for production curves."""
