"""Making a kafka-python client: its settings, signing in, and its failures."""
