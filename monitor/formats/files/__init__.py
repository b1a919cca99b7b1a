"""Files and folders as curves, one format a file."""
