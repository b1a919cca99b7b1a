"""Elastic functional data analysis on a uniform grid. Arrays in, arrays out."""

from monitor.elastic.alignment import align
from monitor.elastic.geometry import distances, srsf
from monitor.elastic.karcher import karcher_mean

__all__ = ["align", "distances", "karcher_mean", "srsf"]
