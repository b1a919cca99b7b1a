"""The demo: the real monitor and archive on the embedded broker, watched through what they write."""

import contextlib
import itertools
import json
import socket
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from monitor.background import in_background
from monitor.broker import Reader, Sender
from monitor.config.loading import Config, HttpConfig, load_config
from monitor.demo.broker import EmbeddedBroker
from monitor.demo.feed import feed
from monitor.demo.line import parts
from monitor.errors import MonitorError, Unavailable
from monitor.formats.files.writing import write_curves
from monitor.history.database import Database
from monitor.history.queries import count_drawn
from monitor.history.running import WithHistory

ALPHA = 0.01
RATE = 6  # parts a second
DEFECT_SHARE = 0.07
REFERENCE_SIZE = 600
PATIENCE_SECONDS = 60

Say = Callable[[str, str | None], None]
"""Takes a line and its colour."""


class Viewer:
    """Shows and counts what the monitor publishes."""

    def __init__(self, reader: Reader, scores_topic: str, say: Say) -> None:
        self._reader, self._scores_topic, self._say = reader, scores_topic, say
        self.counts: Counter[tuple[bool, bool]] = Counter()  # by (is defective, was flagged)
        self.alerts: Counter[str] = Counter()

    def watch(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while True:
            for record in self._reader.read(max(end - time.monotonic(), 0)):
                show = self._score if record.topic == self._scores_topic else self._alert
                show(json.loads(record.value or ""))
            if time.monotonic() >= end:
                return

    def tally(self) -> list[str]:
        caught, missed, false_alarms = (
            self.counts[True, True],
            self.counts[True, False],
            self.counts[False, True],
        )
        good = false_alarms + self.counts[False, False]
        return [
            f"Counted from the output topics: {self.counts.total()} parts scored, "
            f"{self.alerts['outlier']} outlier alerts.",
            f"  caught        {caught} of {caught + missed} defects",
            f"  missed        {missed}",
            f"  false alarms  {false_alarms} of {good} good parts "
            f"(at alpha {ALPHA}, expect about {ALPHA * good:.1f})",
        ]

    def _score(self, score: dict[str, Any]) -> None:
        defect = score["meta"]["simulated_defect"]
        self.counts[defect is not None, score["outlier"]] += 1
        line = f"{score['id']}  p = {score['p_value']:.4f}  "
        if score["outlier"]:
            self._say(f"{line}OUTLIER  {score['summary']}  [planted: {defect or 'nothing'}]", "red")
        else:
            self._say(f"{line}ok" + (f"  [missed: {defect}]" if defect else ""), "yellow" if defect else None)

    def _alert(self, alert: dict[str, Any]) -> None:
        self.alerts[alert["kind"]] += 1
        if alert["kind"] != "outlier":
            self._say(f"Alert ({alert['kind']}): {alert['summary']}", "cyan")


def show(seconds: float, say: Say) -> None:
    """Runs the line for this long, or until Ctrl-C."""
    broker = EmbeddedBroker()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        reference = Path(folder, "good.jsonl")
        _write_reference(reference, seed=1)
        config = _config(Path(folder), broker)
        say(f"Fitting a model on {REFERENCE_SIZE} good press curves, and starting the monitor ...", None)
        address = stack.enter_context(_monitor(config))
        for name, path in (("Status page", ""), ("Any part", "parts/SN-000001"), ("Metrics", "metrics\n")):
            say(f"{name:13}{address}/{path}", "cyan")
        topics = config.kafka.topics
        viewer = Viewer(
            stack.enter_context(Reader(config.kafka, [topics.scores, topics.alerts])), topics.scores, say
        )
        sender = stack.enter_context(Sender(config.kafka))

        count = max(round(seconds * RATE), 1)
        with contextlib.suppress(KeyboardInterrupt):
            for number, spare in enumerate(
                feed(sender, itertools.islice(parts(DEFECT_SHARE, 3), count), RATE)
            ):
                if number == min(count // 3, 15 * RATE):
                    say("Replacing the reference file with fresh good curves; scoring goes on.", "cyan")
                    _write_reference(reference, seed=2)
                viewer.watch(spare)
                if number % (10 * RATE) == 10 * RATE - 1:
                    say(f"See the curves at {address}/", "cyan")
            sender.flush()
            _wait_for_the_rest(viewer, count)
        say("\n" + "\n".join(viewer.tally()), None)
        with contextlib.suppress(KeyboardInterrupt):
            archived = _wait_for_the_archive(config, viewer.counts.total())
            say(f"The history holds {archived} verdicts, each with its curve.", None)


def _wait_for_the_rest(viewer: Viewer, count: int) -> None:
    end = time.monotonic() + PATIENCE_SECONDS
    while (
        viewer.counts.total() < count
        or viewer.alerts["outlier"] < viewer.counts[True, True] + viewer.counts[False, True]
        or not viewer.alerts["model_changed"]
    ):
        if time.monotonic() > end:
            raise MonitorError(f"the monitor had not caught up after {PATIENCE_SECONDS} s; see its log above")
        viewer.watch(0.1)


def _wait_for_the_archive(config: Config, count: int) -> int:
    assert config.history
    end = time.monotonic() + PATIENCE_SECONDS
    with Database(config.history) as database:
        while time.monotonic() < end:
            with contextlib.suppress(Unavailable):
                if (archived := database.read(count_drawn)) >= count:
                    return archived
            time.sleep(0.1)
    raise MonitorError(f"the archive had not caught up after {PATIENCE_SECONDS} s; see its log above")


def _write_reference(path: Path, seed: int) -> None:
    write_curves(path, list(itertools.islice(parts(0, seed), REFERENCE_SIZE)))


def _config(folder: Path, broker: EmbeddedBroker) -> Config:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        port = 0
        with contextlib.suppress(OSError):  # the usual port is taken
            probe.bind((HttpConfig().host, HttpConfig().port))
            port = HttpConfig().port
    settings = {
        "kafka": {"bootstrap_servers": broker.address, "client": broker.client},
        "models": {"press-7": {"reference": "good.jsonl", "alpha": ALPHA}},
        "reload_seconds": 1,
        "settle_seconds": 0.1,
        "http": {"port": port},
        "history": {"curves": "all"},
    }
    (folder / "demo.yaml").write_text(json.dumps(settings))
    return load_config(folder / "demo.yaml")


@contextlib.contextmanager
def _monitor(config: Config) -> Iterator[str]:
    """Yields the running monitor's HTTP address."""
    service = WithHistory(config, archive=True)
    stop, addresses = threading.Event(), list[str]()
    running = in_background(lambda: service.run(stop, addresses.append))
    try:
        while not addresses and not stop.wait(0.05):
            pass
        if addresses:
            yield addresses[0]
    finally:
        stop.set()
        running.result()
