"""Examining a reference in a process of its own.

Reading and fitting then never hold the interpreter's lock against scoring, run at a lower priority, give
their memory back, and can be ended at once. The two processes exchange pickles over private pipes.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Collection

from monitor.config.models import ModelConfig
from monitor.conformal.model import Model
from monitor.serving.candidate import Candidate, examine

NICENESS = 5  # on a busy core, a fit gets a quarter of the time


class Fitter:
    """Starting the process costs more than most fits, so one serves all the models that wait."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._parts = contextlib.ExitStack()
        self._stopped = False

    def examine(
        self, name: str, config: ModelConfig, serving: Model | None, known: Collection[str | None]
    ) -> Candidate:
        """As `candidate.examine`."""
        with self._lock:
            if self._stopped:
                return Candidate(None, error="the monitor is stopping")
            process = self._process = self._process or self._start()
        assert process.stdin and process.stdout and process.stderr
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump((name, config, serving, known), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        said = process.stderr.read().decode(errors="replace").strip().rpartition("\n")[2]
        code = process.wait()
        self.rest()
        why = said or f"exit code {code}" if code >= 0 else f"signal {-code}; it may have lacked memory"
        return Candidate(None, error=f"the fit ended early ({why:.300})")

    def rest(self) -> None:
        """Ends the process, which gives its memory back. For the thread that calls `examine`."""
        with self._lock, contextlib.suppress(OSError):
            self._process = None
            self._parts.close()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        lifeline, held = os.pipe()
        self._parts.callback(os.close, lifeline)
        self._parts.callback(os.close, held)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(lifeline)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,  # says why it could not start; once started, it is silent
            pass_fds=[lifeline],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            process_group=0,  # Ctrl-C and SIGHUP are for the monitor
        )
        self._parts.enter_context(process)
        self._parts.callback(process.kill)
        return process


def _serve(lifeline: int) -> None:
    def end_with_the_monitor() -> None:
        os.read(lifeline, 1)  # returns when the other end closes, as on kill -9
        os._exit(1)

    os.nice(NICENESS)
    threading.Thread(target=end_with_the_monitor, daemon=True).start()
    with os.fdopen(os.dup(1), "wb") as answers, open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), 1)  # whatever a library prints must not get into the answers
        os.dup2(nowhere.fileno(), 2)
        while True:
            question = pickle.load(sys.stdin.buffer)
            try:
                answer = examine(*question)
            except Exception as error:
                answer = Candidate(None, error=f"the fit ended early ({error!r:.300})")
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
