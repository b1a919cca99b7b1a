"""Real PostgreSQL on loopback, which can be stopped and started."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

from tests.support.kafka_cluster import free_port, wait_until
from tests.support.needs import need

USER, PASSWORD = "monitor", "s3cret-of-the-tests"


def program(name):
    """Debian keeps the server's programs off the PATH."""
    newest = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), key=lambda path: float(path.parts[-3]))
    found = newest[-1] if newest else shutil.which(name)
    need(found, "install postgresql")
    return str(found)


class Postgres:
    """`with Postgres() as server: url = server.database()`. Keywords are the server's settings."""

    def __init__(self, **settings):
        self.port = free_port()
        self.process = None
        usual = {"listen_addresses": "127.0.0.1", "port": self.port, "unix_socket_directories": ""}
        self._settings = usual | settings

    def __enter__(self):
        initdb = program("initdb")
        self.folder = Path(tempfile.mkdtemp(prefix="postgres-"))  # pytest's folders are closed to other users
        self._how = {"cwd": self.folder}
        if os.geteuid() == 0:  # it will not run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self._how |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        (self.folder / "password").write_text(PASSWORD)
        (self.folder / "password").chmod(0o644)
        options = ["-U", USER, "--pwfile=password", "--auth=scram-sha-256", "-E", "UTF8", "--no-locale"]
        subprocess.run([initdb, "--no-sync", *options, "data"], check=True, capture_output=True, **self._how)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        command = [program("postgres"), "-D", "data", *(f"--{k}={v}" for k, v in self._settings.items())]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self._how)
        wait_until(self._answers, explain=(self.folder / "log").read_text)

    def stop(self):
        """As in a crash: open transactions are lost, and the next start recovers."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def url(self, database="postgres", user=USER, password=PASSWORD):
        return f"postgresql://{user}:{password}@127.0.0.1:{self.port}/{database}"

    def database(self, options=""):
        """The URL of a new, empty one."""
        name = f"history_{uuid.uuid4().hex[:8]}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def _answers(self):
        try:
            psycopg.connect(self.url(), connect_timeout=5).close()
        except psycopg.OperationalError:
            return False
        return True
