"""fit, score, inspect, evaluate and simulate, as a user calls them."""

import csv
import io
import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import monitor
from monitor.cli import COMMANDS, main
from tests.support.shapes import bumps, double_bumps


def call(command, code=0):
    result = CliRunner().invoke(main, command.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    np.save(folder / "good.npy", bumps(150))
    np.save(folder / "bad.npy", double_bumps(60))
    np.save(folder / "new.npy", np.vstack([bumps(8, seed=1), double_bumps(2)]))
    monitor.fit(bumps(150)).save(folder / "press.npz")
    return folder


@pytest.fixture(autouse=True)
def in_folder(made, monkeypatch):
    monkeypatch.chdir(made)


def test_fit_writes_the_model_that_python_fits_and_inspect_describes_it():
    fitted = call('fit good.npy -o own.npz --method efdm --seed 4 --points 40 --set weights={"phase":1}')
    assert (
        monitor.load("own.npz").version
        == monitor.fit(bumps(150), "efdm", 4, points=40, weights={"phase": 1}).version
    )
    assert "150 curves, 60 points" in fitted.stderr
    assert "100 to train, 50 to calibrate" in fitted.stdout
    assert "The smallest usable alpha is 0.02" in fitted.stdout
    assert call("inspect own.npz").stdout == fitted.stdout


def test_score_prints_the_score_message():
    scores, expected = (
        lines(call("score press.npz new.npy --format jsonl")),
        monitor.load("press.npz").score(np.load("new.npy")),
    )
    assert [score["p_value"] for score in scores] == expected.p_value.tolist()
    assert [score["outlier"] for score in scores] == (expected.p_value <= 0.05).tolist()
    assert {"schema": 1, "model": "press", "method": "efdm-plus", "alpha": 0.05}.items() <= scores[-1].items()
    assert scores[-1]["summary"].startswith("the curve ")


def test_users_text_stays_text(made):
    curve = {"id": "=cmd()\x1b[2J", "y": bumps(1)[0].tolist(), "meta": {"lot": "A,17"}}
    (made / "odd.jsonl").write_text(json.dumps(curve))
    [row] = csv.DictReader(io.StringIO(call("score press.npz odd.jsonl --format csv").stdout))
    assert row["id"].startswith("'=cmd()")
    assert (list(row).index("outlier"), list(row)[-2:]) == (8, ["machine", "severity"])
    assert json.loads(row["meta"]) == curve["meta"]
    assert float(row["amplitude"]) > 0
    assert r"=cmd()\x1b[2J" in call("score press.npz odd.jsonl").stdout


def test_a_curve_that_cannot_be_scored_is_named_and_costs_no_other(made):
    curves = [{"id": "short", "y": [1, 2]}, {"id": "fine", "y": bumps(1)[0].tolist()}]
    (made / "mixed.jsonl").write_text("\n".join(map(json.dumps, curves)))
    result = call("score press.npz mixed.jsonl --format jsonl", code=2)
    assert [score["id"] for score in lines(result)] == ["fine"]
    assert "curve 'short': the curve has 2 samples" in result.stderr


def test_fdr_flags_what_benjamini_hochberg_does_and_warns_of_a_small_reference():
    from scipy.stats import false_discovery_control

    result = call("score press.npz new.npy bad.npy --fdr 0.1 --format jsonl")
    adjusted = false_discovery_control([score["p_value"] for score in lines(result)])
    assert [score["outlier"] for score in lines(result)] == (adjusted <= 0.1).tolist()
    assert "too few for --fdr 0.1 to flag a lone defect" in result.stderr


def test_score_reports_drift_and_writes_a_report(made):
    assert "Drift" not in call("score press.npz new.npy").stderr
    assert "Drift alarm at curve" in call("score press.npz new.npy bad.npy --report report.html").stderr
    assert "<svg" in (made / "report.html").read_text()


def test_evaluate_compares_every_method():
    rows = lines(call("evaluate good.npy bad.npy --splits 2 --format jsonl --set clusters=1"))
    assert {row["method"] for row in rows} == {"efdm-plus", "efdm", "sncm", "gmd", "gmdm"}
    assert all(row["caught"] == row["auc"] == 1 and row["false_alarms"] < 0.2 for row in rows)
    [same] = lines(call("evaluate good.npy good.npy --method sncm --format jsonl"))
    assert 0.35 < same["auc"] < 0.6
    assert "false alarms" in call("evaluate good.npy bad.npy --method efdm --splits 1").stdout


def test_evaluate_shows_the_price_of_each_alpha_and_severity_and_recommends_one():
    command = "evaluate good.npy bad.npy --method efdm-plus --method sncm --alpha 0.01 --splits 2"
    result = call(f"{command} --format jsonl")
    [row] = lines(result)
    assert "sncm is left out: alpha 0.01 needs 297 reference curves, not 105" in result.stderr
    rules = [(rule["alpha"], rule["min_severity"]) for rule in row["rules"]]
    assert rules[:4] == [(0.05, 0), (0.02, 0), (0.01, 0), (0.01, 1)]
    false_alarms = [rule["false_alarms"] for rule in row["rules"]]
    assert false_alarms == sorted(false_alarms, reverse=True)
    assert (row["recommended"]["false_alarms"], row["recommended"]["caught"]) == (0, 1)
    assert "Recommended: {method: efdm-plus, alpha: 0.01" in result.stderr
    assert "good flagged" in call(command).stdout


def test_fit_names_the_reference_curves_that_look_bad(made):
    np.save(made / "unclean.npy", np.vstack([bumps(100), double_bumps(2)]))
    told = " ".join(call("fit unclean.npy -o unclean.npz").stdout.split())
    assert "102 curves: all train, and all calibrate" in told
    assert "2 of the 102 reference curves look bad:" in told
    assert "unclean:101: severity" in told and "They were set aside" in told
    assert "68 to train" in call("fit unclean.npy -o unclean.npz --calibration split").stdout


def test_min_severity_spares_the_curves_that_are_not_far_out():
    loose, strict = (
        [
            score["outlier"]
            for score in lines(call(f"score press.npz new.npy --alpha 0.9 {more} --format jsonl"))
        ]
        for more in ("", "--min-severity 3")
    )
    assert sum(loose) > 5
    assert strict == [False] * 8 + [True] * 2


def test_simulated_defects_are_caught():
    call("simulate -o line.jsonl --curves 300 --seed 1")
    call("simulate -o faulty.jsonl --curves 40 --defects 1 --seed 2")
    call("fit line.jsonl -o line.npz")
    scores = lines(call("score line.npz faulty.jsonl --format jsonl"))
    assert all(score["outlier"] for score in scores)
    assert {(score["meta"]["simulated_defect"], score["cause"]) for score in scores} == {
        ("burr", "local"),
        ("crack", "local"),
        ("late contact", "phase"),
        ("sensor offset", "level"),
        ("short stroke", "duration"),
    }


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("score press.npz new.npy --alpha 0.001", "needs at least 999 reference curves"),
        ("score press.npz new.npy --alpha 0.01 --confidence 0.95", "needs at least 299 reference curves"),
        ("score press.npz new.npy --alpha 5", "alpha is 5; give a share"),
        ("score press.npz new.npy --alpha nan", "alpha is nan"),
        ("score press.npz new.npy --alpha 0.1 --fdr 0.1", "one or the other"),
        ("score good.npy new.npy", "good.npy is not a model file"),
        ("score none.npz new.npy", "none.npz: No such file"),
        ("fit good.npy -o good.npy", "good.npy is one of the files to read"),
        ("score press.npz new.npy --report press.npz", "press.npz is one of the files to read"),
        ("screen good.npy -o kept.txt", "end the name in .jsonl"),
        ("fit good.npy -o none/press.npz", "cannot write none/press.npz"),
        ("fit good.npy -o press.npz --set points", "write NAME=VALUE"),
        ("evaluate new.npy bad.npy", "there are 10 good curves, and alpha 0.05 needs 28"),
        ("evaluate good.npy bad.npy --set clustres=2", "no setting 'clustres'"),
        ("simulate", "either -o FILE"),
    ],
)
def test_bad_input_exits_2_with_the_remedy(command, message):
    result = call(command, code=2)
    assert message in result.stderr
    assert not result.stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    assert command in call("--help").stdout
    assert "Options:" in call(f"{command} --help").stdout


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "monitor", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imported
    assert "numpy" not in imported
