"""The reading options, as a command takes them."""

import numpy as np
from click.testing import CliRunner

from monitor.cli import main
from tests.support.shapes import bumps


def inspect(*arguments):
    return CliRunner().invoke(main, ["inspect", *map(str, arguments)])


def test_the_option_that_an_error_names_settles_it(tmp_path):
    np.savetxt(tmp_path / "a.csv", bumps(13, 238).T)
    asked = inspect(tmp_path / "a.csv")
    assert (asked.exit_code, "(--layout columns)" in asked.stderr) == (2, True)
    assert "13 curves, 238 points, one a column" in inspect(tmp_path / "a.csv", "--layout", "columns").output


def test_a_doubtful_reading_is_followed_by_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("time,force,heat\n0,1.5,20\n1,2.5\n2,0.5,21\n3,3.5,22\n")
    shown = inspect(tmp_path / "a.csv")
    assert shown.exit_code == 0
    assert f"Warning: {tmp_path / 'a.csv'} was read as 1 curve, one a file, but line 3" in shown.stderr


def test_each_file_that_is_left_out_is_named_with_its_fault(tmp_path):
    (tmp_path / "a.csv").write_text("time,force\n0,1.5\n1,2.5\n2,0.5\n")
    (tmp_path / "b.csv").write_text("")
    assert inspect(tmp_path).exit_code == 2
    skipping = inspect(tmp_path, "--skip-bad-files")
    assert (skipping.exit_code, f"Left out {tmp_path / 'b.csv'}: it is empty" in skipping.stderr) == (0, True)


def test_inspect_shows_each_columns_role_and_no_control_characters(tmp_path):
    (tmp_path / "a.csv").write_text("Rig 4\nangle;a\x1b[2J;b\n0;1,5;4\n1;2,5;6\n2;0,5;5\n")
    shown = inspect(tmp_path / "a.csv", "--x", "angle", "--y", "2", "--decimal", ",").output
    assert "column A 'angle': x, from 0 to 2" in shown
    assert "column C 'b': left out" in shown
    assert "\x1b" not in shown
