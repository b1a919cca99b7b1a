"""Every example in docs/paper.md runs. tests/benchmarks/test_paper.py runs the benchmarks themselves."""

import importlib
import re
from pathlib import Path

import numpy as np

import monitor
from tests.manual.examples import blocks, call, commands
from tests.support.shapes import bumps, double_bumps

PAGE = (Path(__file__).parents[2] / "docs/paper.md").read_text()


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, curves in {"good": bumps(120, 30), "bad": double_bumps(10, 30)}.items():
        np.savetxt(f"{name}.csv", curves, delimiter=",")
    assert len(commands("paper")) == 2
    for command in commands("paper"):
        call(command)
    assert monitor.load("press.npz").method == "gmd"

    [example], names = blocks("paper", "python"), {}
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
