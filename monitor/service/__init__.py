"""The long-running monitor: config, model reloading, the Kafka loop, metrics and HTTP."""
