"""The built wheel, outside the checkout."""

import os
import re
import subprocess
import sys
from pathlib import Path

import monitor

ROOT = Path(__file__).parents[2]


def test_the_wheel_holds_every_file_and_its_demo_runs(tmp_path):
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*install, "--target", site, ROOT], check=True)

    def files(package):
        return {
            path.relative_to(package) for path in package.rglob("*.*") if path.parent.name != "__pycache__"
        }

    assert files(site / "monitor") == files(ROOT / "monitor")

    demo = subprocess.run(
        [sys.executable, site / "bin/curve-monitor", "demo", "--seconds", "7"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert demo.returncode == 0, demo.stderr
    assert "Compiling the alignment kernel" in demo.stderr  # so it is the installed copy that ran
    assert "Traceback" not in demo.stderr
    assert re.search(r"Metrics +http://127\.0\.0\.1:\d+/metrics", demo.stdout)
    assert "Alert (model_changed)" in demo.stdout
    assert len(re.findall(r"^SN-\d+  p = ", demo.stdout, re.MULTILINE)) == 42
    assert "42 parts scored" in demo.stdout
    assert re.search(r"caught +([1-9]) of \1 defects", demo.stdout)


def test_the_public_names_are_those_we_mean_to_keep():
    assert {name for name in dir(monitor) if getattr(monitor, name)} == {
        *("Curve", "CurveError", "DriftDetector", "Explanation", "Model", "MonitorError", "Result"),
        *("elastic", "fit", "leave_one_out", "load", "read_curves"),
    }
    assert monitor.elastic.__all__ == ["align", "distances", "karcher_mean", "srsf"]
