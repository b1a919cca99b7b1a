"""Plots and HTML, for the status page and for report files alike."""
