"""The commands that work on Kafka, one a file."""
