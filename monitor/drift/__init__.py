"""The change detector, its state, and its stored form."""
