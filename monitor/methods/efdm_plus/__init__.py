"""The default method: its components, one a file, how they are joined, and which is named as the cause."""
