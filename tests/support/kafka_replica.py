"""One `curve-monitor run`, as a process, seen from outside."""

import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request

import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.support.kafka_cluster import wait_until

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(url, **headers):
    """The status and the text."""
    try:
        with _DIRECT.open(urllib.request.Request(url, headers=headers), timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


class Replica:
    def __init__(self, config, log, options=(), env=None, command="run"):
        self._log = log
        with log.open("w") as output:
            arguments = [sys.executable, "-m", "monitor", command, "-c", config, *options]
            self.process = subprocess.Popen(arguments, stdout=output, stderr=output, env=env)
        self.usage = psutil.Process(self.process.pid)

    @property
    def output(self):
        return self._log.read_text()

    def logged(self, event):
        """The log lines of this event."""
        lines = [json.loads(line) for line in self.output.split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if line["event"] == event]

    def wait(self, condition, seconds=90):
        """Fails at once, with the log, if the monitor ends meanwhile."""

        def while_running():
            assert self.process.poll() is None, f"the monitor ended:\n{self.output[-4000:]}"
            return condition()

        return wait_until(while_running, seconds, lambda: self.output[-4000:])

    @property
    def address(self):
        return self.wait(lambda: self.logged("listening"))[0]["address"]

    def get(self, path):
        return get(self.address + path)

    @property
    def ready(self):
        return self.get("/-/ready")[0] == 200

    def wait_ready(self):
        self.wait(lambda: self.ready)
        return self

    def series(self, name, **labels):
        """The samples of curve_monitor_NAME that have these labels."""
        return [
            sample
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == f"curve_monitor_{name}" and labels.items() <= sample.labels.items()
        ]

    def metric(self, name, **labels):
        return sum(sample.value for sample in self.series(name, **labels))

    @property
    def partitions(self):
        return {int(sample.labels["partition"]) for sample in self.series("consumer_lag")}

    def wait_to_score(self, more=1):
        """Waits until it has committed this many curves more."""
        target = self.metric("curves_scored_total") + more
        self.wait(lambda: self.metric("curves_scored_total") >= target)
        return self

    def signal(self, number):
        self.process.send_signal(number)

    def stop(self):
        """SIGTERM must end it cleanly within the promised 10 s."""
        self.signal(signal.SIGTERM)
        assert self.process.wait(10) == 0, self.output[-4000:]

    def kill(self):
        self.process.kill()
        self.process.wait()
