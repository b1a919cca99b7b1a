"""What the running monitor shows of itself: metrics, log lines and the status page."""
