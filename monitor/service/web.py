"""The HTTP routes. Each connection has a thread of its own, and none of them changes anything."""

import contextlib
import ipaddress
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from http.server import BaseHTTPRequestHandler
from typing import Any, Protocol

import structlog
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from monitor.broker.health import Health
from monitor.config.loading import HttpConfig
from monitor.errors import MonitorError

MAX_CONNECTIONS = 64  # one more, and the oldest is dropped: idle clients cannot keep a scrape out
IDLE_SECONDS = 10

Response = tuple[int, dict[str, str], bytes]


class Site(Protocol):
    """Pages that show production data."""

    def respond(self, path_and_query: str, /) -> Response | None: ...


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def shows_status(config: HttpConfig) -> bool:
    """The page shows production data, so it is on by default only on loopback."""
    return is_loopback(config.host) if config.status_page is None else config.status_page


class Routes:
    def __init__(
        self,
        config: HttpConfig,
        registry: CollectorRegistry,
        health: Health,
        status: Site | None,
        more_metrics: Callable[[bool], bytes] = lambda _: b"",
    ) -> None:
        """`more_metrics` gives lines that are encoded already. It is told whether to use OpenMetrics."""
        self._more_metrics = more_metrics
        self._config = config
        self._registry = registry
        self._probes = {"/-/healthy": health.why_not_healthy, "/-/ready": health.why_not_ready}
        self._status = status

    def respond(self, target: str, host: str, accept: str) -> Response:
        path = target.partition("?")[0]
        if path == "/metrics":
            encode, content_type = choose_encoder(accept)
            body = self._more_metrics("openmetrics" in content_type) + encode(self._registry)
            return 200, {"Content-Type": content_type}, body
        if path in self._probes:
            why = self._probes[path]()
            return _text(503, why) if why else _text(200, "ok")
        if self._status is None:
            return _text(
                404, "See /metrics, /-/healthy and /-/ready. http.status_page turns on the status page."
            )
        # Another site could point its own name at 127.0.0.1, and read the page through a visitor's browser.
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if self._config.status_page is None and name and not is_loopback(name):
            return _text(403, "Open the status page as localhost, or set http.status_page: true.")
        hint = "See /, /metrics, /-/healthy and /-/ready."
        if path.startswith("/parts"):
            hint = "Parts are looked up in the history. Add `history:` to the config, and run with --archive."
        return self._status.respond(target) or _text(404, hint)


@contextlib.contextmanager
def serving(config: HttpConfig, routes: Routes, port_key: str = "http.port") -> Iterator[str]:
    """Serves in the background. Gives the address, such as http://127.0.0.1:9770."""
    try:
        server = _Server(config, routes)
    except (OSError, UnicodeError) as error:
        raise MonitorError(
            f"cannot listen on {config.host}, port {config.port} ({error}); change http.host or {port_key}"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
        host = f"[{config.host}]" if ":" in config.host else config.host
        try:
            yield f"http://{host}:{server.socket.getsockname()[1]}"
        finally:
            server.shutdown()


def _text(status: int, text: str) -> Response:
    return status, {"Content-Type": "text/plain; charset=utf-8"}, f"{text}\n".encode()


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 256

    def __init__(self, config: HttpConfig, routes: Routes) -> None:
        self.address_family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
        self.routes = routes
        self._open: list[socket.socket] = []
        super().__init__((config.host, config.port), _Handler)

    def process_request(self, request: Any, client_address: Any) -> None:
        self._open = [connection for connection in self._open if connection.fileno() >= 0]
        if len(self._open) >= MAX_CONNECTIONS:
            with contextlib.suppress(OSError):
                self._open.pop(0).shutdown(socket.SHUT_RDWR)
        self._open.append(request)
        super().process_request(request, client_address)

    def handle_error(self, request: Any, client_address: Any) -> None:
        structlog.get_logger().debug("an HTTP client went away", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = IDLE_SECONDS

    def do_GET(self) -> None:
        try:
            status, headers, body = self.server.routes.respond(
                self.path, self.headers.get("Host", ""), self.headers.get("Accept", "")
            )
        except Exception:
            structlog.get_logger().exception("a page failed", path=self.path[:200])
            status, headers, body = _text(500, "A fault in the monitor; its log has the details.")
        self.send_response(status)
        usual = {"X-Content-Type-Options": "nosniff", "Content-Length": str(len(body))}
        for name, value in (usual | headers).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def version_string(self) -> str:
        return "curve-monitor"

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and probes are not worth a line."""
