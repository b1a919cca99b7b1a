"""The loop that consumes, processes and publishes, its HTTP routes, and what runs on it."""
