"""The examples of docs/drift.md, and the figure that `score` draws."""

import re
import shlex
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import monitor
from monitor.cli import main
from monitor.config.loading import load_config
from monitor.formats.files.writing import write_curves
from tests.support.browser import MARKUP
from tests.support.lines import fitted_line, made

PAGE = (Path(__file__).parents[2] / "docs" / "drift.md").read_text()


def example(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_command_names_the_machine_that_drifts_and_draws_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fitted_line().save("press-7.npz")
    Path("last-week").mkdir()
    curves = made(60) + made(60, seed=2) + made(40, seed=3, force=3)
    for number, curve in enumerate(curves):
        curve.id, curve.machine = f"SN-{number}", "press-6" if number < 60 else MARKUP
    write_curves("last-week/curves.jsonl", curves)
    result = CliRunner().invoke(main, shlex.split(re.search("^curve-monitor (.*)", PAGE, re.MULTILINE)[1]))
    [said] = [line for line in result.stderr.splitlines() if "Drift" in line]
    assert re.match(rf"Drift alarm at curve SN-1[23]\d on {re.escape(MARKUP)}: force is 0\.\d+ higher", said)
    report = Path("last-week.html").read_text()
    assert ("Usual and recent" in report, "press-6" in report, "<img src=x" in report) == (True, True, False)


def test_the_python_example(capsys):
    names = {"monitor": monitor, "model": fitted_line(), "curves": made(30, force=3)}
    exec(example("python"), names)
    assert (names["on"].dtype, names["on"][-1]) == (np.dtype(bool), True)
    assert capsys.readouterr().out.startswith("force is 0.2")


def test_the_config_example(tmp_path):
    (tmp_path / "press-7").mkdir()
    (tmp_path / "monitor.yaml").write_text("kafka: {bootstrap_servers: 'localhost:9092'}\n" + example("yaml"))
    assert load_config(tmp_path / "monitor.yaml").models["press-7"].drift.tolerance == 1
