"""A program written against any release keeps working: names are only ever added."""

import json
import shutil

import pytest
from click.testing import CliRunner

from monitor.cli import main
from tests.release import surface

RELEASES = sorted(surface.STORED.glob("release-*"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def recorded(release, part):
    return json.loads((release / "surface.json").read_text())[part]


def breaks(old, new):
    """The parameters for which a call that fitted `old` would now fail, or mean something else."""
    by_name = {name: (kind, default) for name, kind, default in new}
    found = [name for name, kind, default in new if default == "required" and not kind.startswith("VAR")]
    found = [name for name in found if name not in [each[0] for each in old]]
    for place, (name, kind, default) in enumerate(old):
        stays = kind != "POSITIONAL_OR_KEYWORD" or (new[place:] and new[place][:2] == [name, kind])
        if name not in by_name or default not in ("required", by_name[name][1]) or not stays:
            found.append(name)
    return found


def test_a_break_in_a_signature_is_seen():
    curves, seed = ["curves", "POSITIONAL_OR_KEYWORD", "required"], ["seed", "POSITIONAL_OR_KEYWORD", "0"]
    assert breaks([curves, seed], [curves, seed, ["more", "KEYWORD_ONLY", "None"]]) == []
    assert breaks([curves, seed], [curves]) == ["seed"]
    assert breaks([curves, seed], [curves, [*seed[:2], "1"]]) == ["seed"]
    assert breaks([curves, seed], [curves, ["seed", "KEYWORD_ONLY", "0"]]) == ["seed"]
    assert breaks([curves], [curves, [*seed[:2], "required"]]) == ["seed"]


@every_release
def test_python_names_and_signatures(release):
    old, new = recorded(release, "python"), surface.python_names()
    assert old.keys() - new.keys() == set()
    assert {name: found for name in old if old[name] and (found := breaks(old[name], new[name]))} == {}


@every_release
def test_commands_and_flags(release):
    assert set(recorded(release, "command_line")) - set(surface.command_line()) == set()


def test_messages_metrics_and_routes(plant):
    old = {entry for release in RELEASES for entry in recorded(release, "service")}
    assert len(old) > 100
    assert old - set(surface.service(plant)) == set()


@every_release
def test_a_config_with_every_key(release, tmp_path):
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    result = CliRunner().invoke(main, ["run", "-c", str(tmp_path / "every-key.yaml"), "--check"])
    assert result.exit_code == 0, result.output
    assert result.output.count("Loaded ") == 6
