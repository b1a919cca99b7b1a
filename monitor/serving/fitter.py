"""Examining a reference in a process of its own.

Reading and fitting then never hold the interpreter's lock against scoring, run at a lower priority, give
their memory back, and can be ended at once. The two processes exchange pickles over private pipes.
"""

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
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False

    def examine(self, config: ModelConfig, serving: Model | None, known: Collection[str | None]) -> Candidate:
        """As `candidate.examine`. Blocks until the process ends."""
        lifeline, held = os.pipe()
        try:
            with self._lock:
                if self._stopped:
                    return Candidate(None, error="the monitor is stopping")
                self._process = process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, str(lifeline)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    pass_fds=[lifeline],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    process_group=0,  # Ctrl-C and SIGHUP are for the monitor
                )
            answer, complaints = process.communicate(pickle.dumps((config, serving, known)))
        finally:
            os.close(lifeline)
            os.close(held)
        if process.returncode == 0:
            return pickle.loads(answer)
        said = complaints.decode(errors="replace").strip().rpartition("\n")[2]
        why = said if process.returncode > 0 else f"signal {-process.returncode}; it may have lacked memory"
        return Candidate(None, error=f"the fit ended early ({why:.300})")

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()


def _serve(lifeline: int) -> None:
    def end_with_the_monitor() -> None:
        os.read(lifeline, 1)  # returns when the other end closes, as on kill -9
        os._exit(1)

    os.nice(NICENESS)
    threading.Thread(target=end_with_the_monitor, daemon=True).start()
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # whatever a library prints must not get into the answer
        pickle.dump(examine(*pickle.load(sys.stdin.buffer)), answer)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
