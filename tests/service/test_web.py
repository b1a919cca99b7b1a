"""The HTTP routes and the probes, with no broker."""

import contextlib
import socket
import time
from urllib.parse import urlsplit

import pytest

from monitor.broker.health import STALL_SECONDS, Health
from monitor.config.loading import HttpConfig
from monitor.errors import MonitorError
from monitor.service.loop_metrics import LoopMetrics
from monitor.service.web import MAX_CONNECTIONS, Routes, serving, shows_status
from tests.support.kafka_replica import get


class Site:
    def respond(self, target):
        return (200, {}, b"production data") if target in ("/", "/parts/SN-1") else None


def serve(health=None, **settings):
    config, health = HttpConfig(**{"port": 0} | settings), health or Health()
    site = Site() if shows_status(config) else None
    scored = b'curve_monitor_curves_scored_total{model="press"} 0.0\n'
    return serving(config, Routes(config, LoopMetrics(health).registry, health, site, lambda _: scored))


def test_health_follows_the_loop_and_readiness_the_broker():
    health = Health()
    with serve(health) as address:

        def probes():
            return get(f"{address}/-/healthy")[0], *get(f"{address}/-/ready")

        assert probes() == (200, 503, "loading the models\n")
        health.problem, health.turned_at = None, time.monotonic()
        assert probes() == (200, 503, "Kafka does not answer\n")
        health.unreachable = None
        assert probes() == (200, 200, "ok\n")
        health.turned_at -= STALL_SECONDS + 1
        assert probes()[:2] == (503, 503)


def test_idle_and_slow_clients_cannot_keep_a_scrape_out():
    with serve() as address, contextlib.ExitStack() as stack:
        place = urlsplit(address).hostname, urlsplit(address).port
        clients = [stack.enter_context(socket.create_connection(place)) for _ in range(3 * MAX_CONNECTIONS)]
        for client in clients[-20:]:
            client.sendall(b"GET /metrics HT")
        assert 'curve_monitor_curves_scored_total{model="press"} 0.0' in get(f"{address}/metrics")[1]
        clients[-1].sendall(b"TP/1.0\r\n\r\n")  # still open: the scrape did not wait for it to time out
        assert clients[-1].recv(12) == b"HTTP/1.0 200"


@pytest.mark.parametrize(
    ("host", "asked", "shown"),
    [
        ("127.0.0.1", None, True),
        ("::1", None, True),
        ("localhost", None, True),
        ("0.0.0.0", None, False),
        ("plant.example", None, False),
        ("0.0.0.0", True, True),
        ("127.0.0.1", False, False),
    ],
)
def test_the_status_page_is_on_by_default_only_on_loopback(host, asked, shown):
    assert shows_status(HttpConfig(host=host, status_page=asked)) == shown


@pytest.mark.parametrize(
    ("asked", "local", "foreign"), [(None, 200, 403), (True, 200, 200), (False, 404, 404)]
)
def test_the_status_page_answers_to_another_host_name_only_if_asked_for(asked, local, foreign):
    with serve(status_page=asked) as address:
        assert get(f"{address}/", Host="localhost:9770")[0] == get(f"{address}/", Host="[::1]:80")[0] == local
        assert get(f"{address}/", Host="plant.example")[0] == foreign
        assert get(f"{address}/parts/SN-1")[0] == local
        assert get(f"{address}/parts/SN-1", Host="plant.example")[0] == foreign
        assert get(f"{address}/metrics", Host="plant.example")[0] == 200
        assert get(f"{address}/other")[0] == 404


def test_a_port_in_use_is_named():
    with serve() as address:
        port = urlsplit(address).port
        with (
            pytest.raises(MonitorError, match=rf"port {port} .*change http\.host or http\.port"),
            serve(port=port),
        ):
            pass
