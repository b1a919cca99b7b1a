"""The commands that work on files, one a file."""
