"""Tests that need Java, a browser or the public data skip without them, except in CI, where they fail."""

import os
from pathlib import Path

import pytest


def need(present, why):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(why)


def public_data():
    folder = os.environ.get("CURVE_MONITOR_DATA", "")
    need(folder and Path(folder).is_dir(), "set CURVE_MONITOR_DATA to the folder of public data sets")
    return Path(folder)
