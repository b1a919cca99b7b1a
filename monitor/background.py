"""Calls that may never return."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

Outcome = TypeVar("Outcome")

LOOK_SECONDS = 0.2


def in_background(call: Callable[[], Outcome]) -> Future[Outcome]:
    """Runs the call on a thread that, unlike an executor's, cannot keep the process from ending."""
    future: Future[Outcome] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def until_stopped(call: Callable[[], object], stop: threading.Event, grace_seconds: float) -> bool:
    """Waits for the call, but only so long once `stop` is set. Returns whether it has ended, or raises."""
    working = in_background(call)
    while not working.done() and not stop.wait(LOOK_SECONDS):
        pass
    if ended := bool(wait([working], grace_seconds).done):
        working.result()
    return ended
