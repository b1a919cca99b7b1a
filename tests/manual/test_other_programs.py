"""The manual's commands for other programs than curve-monitor."""

import argparse
import importlib
import importlib.util
import os
import re
import shlex
import socket
import subprocess
import tomllib
from pathlib import Path

import click
import psycopg
import pytest
import yaml

from tests.manual.examples import ROOT, starting
from tests.support.postgres import PASSWORD, Postgres, program
from tests.support.tools import DEPLOY, run_tool


def test_the_secrets_have_the_keys_that_the_manifests_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KUBECONFIG", os.devnull)
    for name in ("password.txt", "ca.crt", "url.txt"):
        Path(name).write_text("given")
    with socket.socket() as nobody:  # a dry run needs no cluster, and must find none
        nobody.bind(("127.0.0.1", 0))
        dry = ["--dry-run=client", "-o", "yaml", f"--server=http://127.0.0.1:{nobody.getsockname()[1]}"]
        secrets = [yaml.safe_load(run_tool(*words, *dry)) for words in starting("kubectl create secret")]
    manifests = "".join(path.read_text() for path in (DEPLOY / "kubernetes").glob("*.yaml"))
    assert {(secret["metadata"]["name"], key) for secret in secrets for key in secret["data"]} == set(
        re.findall(r"name: (curve-monitor-\w+), key: ([\w.-]+)", manifests)
    )


def test_psql_makes_a_role_that_only_reads():
    [(variable, _, *options)] = starting("READER_PASSWORD=")
    name, password = variable.split("=")
    with Postgres(fsync="off") as server:
        with psycopg.connect(server.url(), autocommit=True) as connection:
            connection.execute(f"CREATE ROLE postgres SUPERUSER LOGIN PASSWORD '{PASSWORD}'")
            connection.execute("CREATE DATABASE curves")
        options[options.index("db.example")] = "127.0.0.1"
        env = {name: password, "PGPORT": str(server.port), "PGPASSWORD": PASSWORD}
        subprocess.run([program("psql"), *options], cwd=ROOT, env=env, check=True)
        with (
            psycopg.connect(server.url("curves", "curve_reader", password)) as reader,
            pytest.raises(psycopg.errors.ReadOnlySqlTransaction),
        ):
            reader.execute("CREATE TABLE mine ()")


def test_the_files_for_docker_and_kubectl_exist():
    named = {word for words in starting("docker |kubectl apply") for word in words if "deploy/" in word}
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_targets_and_extras_exist():
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert {"demo", "test"} <= {target for _, target in starting("make ")} <= set(targets)
    for *words, package in starting("pip "):
        assert words == ["pip", "install", "-c", "constraints.txt"]
        assert set(re.findall(r"\w+", package)) <= set(extras)


class Parsed(Exception):
    pass


@pytest.mark.parametrize("line", sorted({shlex.join(words[2:]) for words in starting("python -m ")}))
def test_a_long_program_exists_and_takes_its_options(line, tmp_path, monkeypatch):
    name, *options = shlex.split(line)
    spec = importlib.util.find_spec(name)
    if spec and spec.submodule_search_locations:
        spec = importlib.util.find_spec(f"{name}.__main__")
    assert spec
    if not options:
        return

    def stop(left_over):
        raise Parsed(left_over)

    monkeypatch.chdir(tmp_path)
    Path("conformal-functional-outliers").mkdir()
    monkeypatch.setattr(
        argparse.ArgumentParser, "parse_args", lambda parser: stop(parser.parse_known_args(options)[1])
    )
    monkeypatch.setattr(click.Command, "main", lambda command: stop(command.make_context(name, options).args))
    with pytest.raises(Parsed, match=r"^\[\]$"):
        importlib.import_module(spec.name).main()
