"""One message's bytes as curves."""
