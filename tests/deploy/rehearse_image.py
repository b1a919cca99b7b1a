"""Runs the Dockerfile's commands without Docker: python -m tests.deploy.rehearse_image [PYTHON]

The image's folders are moved under a temporary one. The package is installed there from what .dockerignore
lets through, and all but the volumes is made read-only. The compose stack's reference, monitor, archive and
line then run against real Kafka and PostgreSQL. Started by root, it runs them as the image's user, who must
be able to run PYTHON.
"""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from tests.support.kafka_cluster import Cluster, free_port, wait_until
from tests.support.kafka_replica import get
from tests.support.postgres import Postgres
from tests.support.tools import DEPLOY


def instructions(root, port):
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").replace("9770", str(port))
    return re.findall(r"^([A-Z]+) (.*)", moved(text, root), re.MULTILINE)


def moved(text, root):
    return re.sub(r"(/(opt|var/cache|etc)/curve-monitor|/data|/source)\b", rf"{root}\1", text)


def build(root, port, python):
    """Returns the image's last instruction of each kind, and how its commands are run."""
    (root / "bin").mkdir()
    (root / "bin" / "python").symlink_to(python)
    path, last = f"{root}/bin:/usr/bin:/bin", {}
    how = {"env": {**os.environ, "PATH": path}}  # pip keeps its settings
    for kind, value in instructions(root, port):
        last[kind] = value
        if kind == "WORKDIR":
            how["cwd"] = Path(value)
            how["cwd"].mkdir(exist_ok=True)
        elif (kind, value) == ("COPY", ". ."):
            for name in re.findall(r"^!(.*)", (DEPLOY.parent / ".dockerignore").read_text(), re.MULTILINE):
                subprocess.run(["cp", "-R", DEPLOY.parent / name, how["cwd"]], check=True)
        elif kind == "ENV":
            shutil.rmtree(how.pop("cwd"))  # the final stage has no source
            how["env"] = dict(pair.split("=") for pair in value.replace("$PATH", path).split())
        elif kind == "USER" and os.geteuid() == 0:
            how["user"], how["group"] = map(int, value.split(":"))
        elif kind == "RUN":
            command = re.sub(r"useradd [^&]*&&", "", value)
            if os.geteuid():
                command = re.sub(r" -[og] \d+", "", command)
            print("RUN", *command.split(), flush=True)
            subprocess.run(command, shell=True, check=True, **how)
    subprocess.run(["chmod", "-R", "a-w", root / "opt"], check=True)
    return last, how


def rehearse(root, python):
    port, services = (
        free_port(),
        yaml.safe_load(moved((DEPLOY / "compose.yaml").read_text(), root))["services"],
    )
    last, how = build(root, port, python)
    cache = Path(last["VOLUME"])
    compiled = {path: path.stat().st_mtime for path in cache.rglob("*.nbc")}
    entry, start = json.loads(last["ENTRYPOINT"]), json.loads(last["CMD"])
    (root / "kafka").mkdir()
    with Cluster(root / "kafka") as cluster, Postgres() as postgres, contextlib.ExitStack() as running:
        config = yaml.safe_load(moved((DEPLOY / "compose-config.yaml").read_text(), root))
        config["kafka"]["bootstrap_servers"] = cluster.address
        config["http"] |= {"host": "127.0.0.1", "port": port}
        config["history"] |= {"url": postgres.database(), "port": free_port()}
        Path(start[-1]).parent.mkdir(parents=True)
        Path(start[-1]).write_text(yaml.safe_dump(config))

        subprocess.run(entry + services["reference"]["command"], check=True, **how)
        monitor = subprocess.Popen(entry + start, **how)
        running.callback(monitor.kill)
        health = json.loads(last["HEALTHCHECK"].partition("CMD")[2])
        wait_until(lambda: subprocess.run(health, capture_output=True, **how).returncode == 0)
        line = subprocess.Popen(entry + services["line"]["command"], **how)
        running.callback(line.kill)
        wait_until(lambda: re.search(r"<b>\d{3}</b> scored", get(f"http://127.0.0.1:{port}/")[1]), 300)
        assert line.poll() is None, "the line ended"
        archive = subprocess.Popen(entry + services["archive"]["command"], **how)
        running.callback(archive.kill)
        wait_until(lambda: get(f"http://127.0.0.1:{port}/parts/SN-000050")[0] == 200)
        for process in (monitor, archive):
            process.terminate()
            assert process.wait(10) == 0
    assert compiled and compiled == {path: path.stat().st_mtime for path in cache.rglob("*.nbc")}
    print(f"The monitor scored the line with the {len(compiled)} kernels of the build, and stopped cleanly.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        rehearse(Path(folder), sys.argv[1] if sys.argv[1:] else Path(sys.executable).resolve())
