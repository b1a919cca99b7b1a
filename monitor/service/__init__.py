"""The loop that consumes, scores and publishes, with its metrics and HTTP routes."""
