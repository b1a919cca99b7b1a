"""From a batch of records to its scores, alerts and rejects."""
