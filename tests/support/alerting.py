"""Real Prometheus and Alertmanager on loopback, with the files in deploy/ and a webhook for every receiver.

Only addresses and intervals are changed. The rules and the routes are the ones that we ship.
"""

import contextlib
import json
import shutil
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode

import yaml

from tests.support.kafka_cluster import free_port, wait_until
from tests.support.kafka_replica import get
from tests.support.tools import DEPLOY, tool


class Alerting(contextlib.ExitStack):
    def start(self, folder, targets):
        self._folder = folder
        self.notifications = []
        self._address = self._prometheus(targets, self._alertmanager(self._webhook()))

    def ask(self, route, **parameters):
        code, text = get(f"http://{self._address}/api/v1/{route}?{urlencode(parameters)}")
        assert code == 200, text
        return json.loads(text)["data"]

    def now(self, query):
        return self.ask("query", query=query)["result"]

    def lately(self, query):
        """As a panel asks: over the last minutes, at whole steps."""
        end = int(time.time())
        return self.ask("query_range", query=query, start=end - 600, end=end, step=1)["result"]

    def _webhook(self):
        notifications = self.notifications

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                notifications.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(200)
                self.end_headers()

        server = self.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        self.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}/"

    def _alertmanager(self, webhook):
        config = yaml.safe_load((DEPLOY / "prometheus" / "alertmanager.yml").read_text())
        config["route"]["group_wait"] = "100ms"
        for receiver in config["receivers"]:
            receiver["webhook_configs"] = [{"url": webhook}]
        name = "alertmanager" if shutil.which("alertmanager") else "prometheus-alertmanager"  # Debian's name
        return self._serve(
            name, config, f"--storage.path={self._folder / 'alerts'}", "--cluster.listen-address="
        )

    def _prometheus(self, targets, alertmanager):
        config = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        config["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"] = [alertmanager]
        del config["scrape_configs"][1:]
        config["scrape_configs"][0]["static_configs"][0]["targets"] = targets
        return self._serve("prometheus", config, f"--storage.tsdb.path={self._folder / 'series'}")

    def _serve(self, name, config, *options):
        address, path, log = (
            f"127.0.0.1:{free_port()}",
            self._folder / f"{name}.yml",
            self._folder / f"{name}.log",
        )
        path.write_text(yaml.safe_dump(config))
        command = [tool(name), f"--config.file={path}", f"--web.listen-address={address}", *options]
        with log.open("w") as output:
            process = self.enter_context(subprocess.Popen(command, stdout=output, stderr=output))
        self.callback(process.kill)

        def ready():
            assert process.poll() is None, log.read_text()
            with contextlib.suppress(OSError):
                return get(f"http://{address}/-/ready")[0] == 200

        wait_until(ready, explain=log.read_text)
        return address
