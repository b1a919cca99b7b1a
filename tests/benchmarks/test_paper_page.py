"""Every example in docs/paper.md runs. tests/benchmarks/test_paper.py runs the benchmarks themselves."""

import importlib
import re
import shlex
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import monitor
from monitor.cli import main
from tests.support.shapes import bumps, double_bumps

PAGE = (Path(__file__).parents[2] / "docs/paper.md").read_text()


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, curves in {"good": bumps(120, 30), "bad": double_bumps(10, 30)}.items():
        np.savetxt(f"{name}.csv", curves, delimiter=",")
    commands = re.findall(r"^curve-monitor ([a-z]+ .*\.csv.*)$", PAGE, re.MULTILINE)
    assert len(commands) == 2
    for command in commands:
        result = CliRunner().invoke(main, shlex.split(command))
        assert result.exit_code == 0, (command, result.output)
    assert monitor.load("press.npz").method == "gmd"

    [example], names = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), {}
    exec(example, names)
    assert (names["low"] < names["high"]).all()


def test_the_benchmarks_take_the_options_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("conformal-functional-outliers").mkdir()
    shown = dict(re.findall(r"^python -m (\S+)(.*)$", PAGE, re.MULTILINE))
    modules = {
        "benchmarks.paper": "benchmarks.paper.__main__",
        "benchmarks.paper.swaps": "benchmarks.paper.swaps",
    }
    assert shown.keys() == modules.keys()
    for name, options in shown.items():
        importlib.import_module(modules[name]).main.make_context(name, options.split())
