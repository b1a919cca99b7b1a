"""Scoring methods, conformal p-values, the model and its file, leave-one-out and drift."""
