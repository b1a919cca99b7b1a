"""The config file: its keys, its text and its errors."""
