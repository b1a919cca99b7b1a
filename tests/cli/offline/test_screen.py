import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

import monitor
from monitor.cli import main
from monitor.formats.files.writing import write_curves
from monitor.methods.registry import METHODS
from tests.support.shapes import bumps

VALUES = np.insert(bumps(63, 40), 17, bumps(1, 40, centre=0.65, height=1.5), axis=0)


@pytest.fixture
def screen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_curves("set.jsonl", [monitor.Curve(y, id=f"part-{index}") for index, y in enumerate(VALUES)])
    return lambda *arguments: CliRunner().invoke(main, ["screen", "set.jsonl", *arguments])


@pytest.mark.parametrize("method", METHODS)
def test_the_strangest_comes_first_and_is_drawn(screen, method, tmp_path):
    result = screen("--method", method, "--format", "jsonl", "--report", "report.html")
    assert result.exit_code == 0, result.output
    rows = [json.loads(line) for line in result.stdout.splitlines()]
    assert (rows[0]["id"], rows[0]["outlier"]) == ("part-17", True)
    assert [row["p_value"] for row in rows] == sorted(monitor.leave_one_out(VALUES, method).p_value)
    assert all(row["outlier"] == (row["p_value"] <= 0.05) for row in rows)
    assert 'id="curve-17"' in (tmp_path / "report.html").read_text()


def test_the_table_and_the_csv_list_every_curve(screen):
    table = screen("--method", "sncm").stdout.splitlines()
    assert table[0].split() == ["id", "p_value", "outlier", "score", "severity", "cause"]
    rows = list(csv.DictReader(screen("--method", "sncm", "--format", "csv").stdout.splitlines()))
    assert [row["id"] for row in rows] == [line.split()[0] for line in table[1:]]
    assert len(rows) == 64
    assert list(rows[0])[-2:] == ["meta", "severity"]


def test_the_trimmed_set_lacks_just_the_flagged_curves_and_comes_with_a_warning(screen):
    result = screen("--method", "sncm", "--format", "jsonl", "-o", "kept.jsonl")
    flagged = {row["id"] for row in map(json.loads, result.stdout.splitlines()) if row["outlier"]}
    kept = [index for index in range(64) if f"part-{index}" not in flagged]
    assert 17 not in kept
    assert np.array_equal([curve.y[0] for curve in monitor.read_curves("kept.jsonl")], VALUES[kept])
    assert "raises later false alarms" in result.stderr


def test_fdr_applies_benjamini_hochberg_and_says_what_it_cannot_do(screen):
    from scipy.stats import false_discovery_control

    result = screen("--method", "sncm", "--format", "jsonl", "--fdr", "0.2")
    rows = [json.loads(line) for line in result.stdout.splitlines()]
    adjusted = false_discovery_control([row["p_value"] for row in rows])
    assert [row["outlier"] for row in rows] == (adjusted <= 0.2).tolist()
    assert "too few for --fdr 0.2 to flag a lone defect" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--alpha", "0.01"], "at least 298 curves, and this one has 64; add curves, or give --alpha 0.046"),
        (["--fdr", "0.1", "--alpha", "0.1"], "one or the other"),
        (["--fdr", "10"], "between 0 and 1"),
        (["-o", "./set.jsonl"], "would be lost"),
        (["--report", "set.jsonl"], "would be lost"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_lost(screen, arguments, message):
    result = screen(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert len(monitor.read_curves("set.jsonl")) == 64
