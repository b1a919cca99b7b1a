import re
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import betabinom

from monitor import Curve
from monitor.service.scoring.archiving import StoredOutlier
from monitor.service.telemetry import status
from monitor.service.telemetry.recent import KEPT_OUTLIERS, KEPT_SCORES, highest_chance_rate
from tests.support.shapes import bumps
from tests.support.watched_line import WatchedLine, X, dented, fitted


@pytest.fixture(scope="module")
def model():
    return fitted()


@pytest.fixture
def line(model):
    line = WatchedLine()
    line.load("press", model)
    return line


def test_other_routes_are_left_alone(line):
    assert [line.status.respond(path) for path in ("/metrics", "/-/ready", "//", "/x?/")] == [None] * 4


@pytest.mark.parametrize("query", ["model=none", "outlier=%ff", "id=%00&id=&=&&", "model=%ed%a0%80"])
def test_odd_queries_get_a_page(line, query):
    assert "<h2>press</h2>" in line.html(query)


def test_history_is_bounded(line):
    classifier = line.states["press"].classifier

    def held_after(batches):
        for _ in range(batches):
            for verdict, explanation in classifier.explained([dented("a")] * 100):
                line.status.record(verdict, explanation)
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        full, later = held_after(6), held_after(12)
    finally:
        tracemalloc.stop()
    html = line.html()
    assert later < 1.25 * full
    assert "<b>1,800</b> scored" in html
    assert html.count('class="flagged') == KEPT_SCORES
    assert len(set(re.findall(r"outlier=([\w-]+)", html))) == KEPT_OUTLIERS


def test_a_noisy_model_does_not_push_out_anothers_outliers(line, model):
    line.load("weld", model)
    line.score("weld", [dented("rare")])
    line.score("press", [dented("common")] * (KEPT_OUTLIERS + 1))
    assert "<h2>rare " in line.html("id=rare")


def test_an_id_opens_its_own_curve_before_one_that_contains_it(line):
    line.score("press", [dented("SN-1"), dented("SN-10")])
    assert "<h2>SN-1 " in line.html("id=SN-1")
    assert "<h2>SN-10 " in line.html("id=sn-")


def test_a_link_from_before_a_restart_never_opens_another_curve(line, model):
    line.score("press", [dented("before")])
    link = re.search(r"outlier=[\w-]+", line.html())[0]
    restarted = WatchedLine()
    restarted.load("press", model)
    restarted.score("press", [dented("after")])
    assert "<h2>before " in line.html(link)
    assert "That outlier is not here" in restarted.html(link)


def test_the_rate_counts_only_the_present_version(line):
    line.score("press", [dented(None)] * 40)
    assert "<b>100%</b> outliers in the last 40: beyond chance" in line.html()
    line.load("press", fitted(seed=1))
    verdicts = line.score("press", [Curve(y, X) for y in bumps(100, seed=2)])
    html = line.html()
    assert f"<b>{sum(verdict.outlier for verdict in verdicts)}%</b> outliers in the last 100\n" in html
    assert html.count('class="change"') == 1


@pytest.mark.parametrize(("rank", "calibration"), [(1, 19), (1, 99), (5, 99), (3, 299), (50, 999), (1, 9999)])
@pytest.mark.parametrize("curves", [5, 50, 500, 50_000])
def test_good_curves_are_seldom_called_beyond_chance(rank, calibration, curves):
    """On good curves the number of outliers is exactly beta-binomial."""
    most = np.floor(curves * highest_chance_rate(rank / (calibration + 1), calibration, curves))
    assert betabinom.sf(most, curves, rank, calibration + 1 - rank) < 0.002


def test_recording_goes_on_while_a_page_is_drawn_and_others_are_turned_away(line, monkeypatch):
    monkeypatch.setattr(status, "LONGEST_WAIT", 0.01)
    drawing, go_on = threading.Event(), threading.Event()
    page = status.Status(lambda: drawing.set() or (go_on.wait() and line.overview()), line.drift)
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(page.respond, "/")
        drawing.wait()
        page.record(*line.states["press"].classifier.explained([dented("meanwhile")])[0])
        busy = page.respond("/")[0]
        go_on.set()
    assert busy == 503
    assert b"meanwhile" in answer.result()[2]


def test_drawing_takes_a_small_share_of_the_time_however_often_it_is_asked_for(line):
    line.score("press", [dented("a")] * 50)
    line.html()
    started, worked = time.monotonic(), time.thread_time()
    for _ in range(10):
        line.html()
    assert (time.thread_time() - worked) / (time.monotonic() - started) < 0.06


def test_many_models_share_a_bounded_number_of_outliers(line, model, monkeypatch):
    monkeypatch.setattr("monitor.service.telemetry.recent.KEPT_IN_ALL", 12)
    for name, count in (("rare", 1), ("a", 30), ("b", 30)):
        line.load(name, model)
        line.score(name, [dented(name)] * count)
    kept = {
        name: len(set(re.findall(r"outlier=([\w-]+)", line.html(f"model={name}")))) for name in line.states
    }
    assert (kept["rare"], sum(kept.values()), abs(kept["a"] - kept["b"])) == (1, 12, 1)


def test_the_rate_is_that_of_the_kept_scores(line):
    line.score("press", [dented(None)] * 200)
    verdicts = line.score("press", [Curve(y, X) for y in bumps(KEPT_SCORES - 50, seed=2)])
    rate = (50 + sum(verdict.outlier for verdict in verdicts)) / KEPT_SCORES
    assert f"<b>{100 * rate:.3g}%</b> outliers in the last {KEPT_SCORES}" in line.html()


def test_the_history_adds_the_outliers_from_before_a_restart(line, model):
    outcomes = line.states["press"].classifier.explained([dented("bare"), dented("drawn"), dented("both")])
    stored = [
        StoredOutlier(at, f"key-{at}", verdict, explanation if at else None)
        for at, (verdict, explanation) in enumerate(outcomes)
    ]
    parts = SimpleNamespace(latest_outliers=lambda *_: stored[::-1], respond=lambda path: path)
    restarted = WatchedLine(parts)
    restarted.load("press", model)
    restarted.score("press", [dented("both")])
    html = restarted.html()
    assert re.findall(r"<b>(bare|drawn|both)</b>", html) == ["both", "drawn", "bare"]
    assert 'href="parts/both"' in html
    assert 'href="parts/bare?verdict=key-0"' in html
    assert "<h2>drawn " in restarted.html("outlier=key-1")
    assert 'href="parts/good%2F7"' in restarted.html("id=good/7")
    assert restarted.status.respond("/parts/both") == "/parts/both"
    assert "parts/" not in line.html("id=good")
