"""`find`, and the parts' pages in a real browser."""

import csv
import io
import json
import sys

import pytest
from click.testing import CliRunner
from playwright.sync_api import expect
from prometheus_client import CollectorRegistry

import monitor
from monitor.broker.health import Health
from monitor.cli import main
from monitor.config.loading import HttpConfig
from monitor.history.pages import HistoryPages
from monitor.report.part import part_link
from monitor.service.web import Routes, serving
from tests.support.browser import MARKUP, chromium, overflow
from tests.support.history import FedHistory, press_curves, record, score, scored
from tests.support.kafka_replica import get

[GOOD], [BAD] = press_curves(1, 0), press_curves(1, 1)
ODD_IDS = [MARKUP, "A/17/../2?x=1#y", "..", "50% + ü 部品", "a\0b"]


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    (folder / "c.yaml").write_text("history: {curves: all}")
    curves = [monitor.Curve({"force": GOOD.y[0]}, GOOD.x, id="SN-good")]
    for id in (*ODD_IDS, None, "SN-bad"):
        curves.append(monitor.Curve({"force": BAD.y[0]}, BAD.x, id=id, meta={MARKUP: MARKUP, "lot": "A17"}))
    with FedHistory(f"sqlite:///{folder}/history.db", curves="all") as history:
        history.feed([record(score(50, id="SN-bad", model="=lathe"), age=3600), score(51, id="\ud800")])
        history.feed(scored(curves))
        yield history


@pytest.fixture(scope="module")
def address(line):
    http = HttpConfig(port=0)
    with serving(
        http, Routes(http, CollectorRegistry(), Health(), HistoryPages(line.config, alone=True))
    ) as at:
        yield at


def find(line, *arguments):
    return CliRunner().invoke(main, ["find", "-c", str(line.config.file.with_name("c.yaml")), *arguments])


def test_find_lists_a_parts_verdicts_latest_first(line):
    heading, latest, earlier = find(line, "SN-bad").stdout.splitlines()
    stored = line.find("SN-bad")[0].score
    assert heading.split()[:3] == ["time", "id", "model"]
    assert stored["cause"] in latest and stored["summary"] in latest and " yes " in latest
    assert " no " in earlier and "amplitude" not in earlier


def test_find_gives_the_samples_and_the_picture(line, tmp_path):
    result = find(line, "SN-good", "--format", "jsonl", "--report", str(tmp_path / "part.html"))
    [channel] = json.loads(result.stdout)["curve"]["channels"]
    assert (channel["name"], channel["y"]) == ("force", GOOD.y[0].tolist())
    report = (tmp_path / "part.html").read_text()
    assert 'class="band" d="M' in report and "<a " not in report


def test_find_keeps_text_as_text(line):
    assert json.loads(find(line, "\ud800", "--format", "jsonl").stdout)["id"] == "\ud800"
    assert "\\ud800" in find(line, "\ud800").stdout
    rows = list(csv.DictReader(io.StringIO(find(line, "SN-bad", "--format", "csv").stdout)))
    assert [row["model"] for row in rows] == ["press", "'=lathe"]


def test_find_says_what_is_missing(line, monkeypatch):
    result = find(line, "SN-")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no verdict on 'SN-'" in result.stderr and "'SN-bad', 'SN-good'" in result.stderr
    monkeypatch.setitem(sys.modules, "sqlalchemy", None)
    monkeypatch.delitem(sys.modules, "monitor.history")
    assert "pip install 'curve-monitor[history]'" in find(line, "SN-bad").stderr


def test_statuses(address, tmp_path):
    found = [
        "parts/SN-good",
        "parts/%ED%A0%80",
        "parts/?id=+SN-good%0D",
        "parts/A/17/../2%3Fx=1%23y",
        "parts",
        "",
    ]
    missing = ["parts/SN-", "parts/%FF%00", "parts/?verdict=" + "0" * 32, "parts/" + "x" * 9000, "partsx"]
    assert [get(f"{address}/{path}")[0] for path in found + missing] == [200] * 6 + [404] * 5
    assert "Its curve was not kept" in get(f"{address}/parts/%ED%A0%80")[1]
    absent = HistoryPages(FedHistory(f"sqlite:///{tmp_path}/absent.db").config)
    status, _, page = absent.respond("/parts/SN-good")
    assert status == 503 and b"there is no such file" in page
    assert absent.latest_outliers("press", 100) == []


def test_the_status_page_gets_outliers_that_it_can_draw(line):
    outliers = HistoryPages(line.config).latest_outliers("press", 100)
    assert {each.verdict.id for each in outliers} == {*ODD_IDS[:-1], "a\\x00b", None, "SN-bad"}
    assert all(each.explanation.summary == each.verdict.summary for each in outliers)


def test_in_a_browser(address, line):
    with chromium() as browser:
        page, faults = browser.new_page(), []
        for event in ("pageerror", "dialog"):
            page.on(event, lambda what: faults.append(what))
        page.on("console", lambda message: "Failed to load" in message.text or faults.append(message.text))
        heading, search = page.locator("#part h2").first, page.get_by_role("searchbox")

        page.goto(address)
        page.get_by_role("link", name="A part with no id").click()
        expect(heading).to_contain_text("A part with no id Outlier")
        for id in ODD_IDS:
            page.goto(f"{address}/{part_link(id)}")
            expect(heading).to_contain_text(id.replace("\0", "\\x00") + " Outlier")
        expect(page.get_by_label("meta")).to_contain_text(MARKUP)

        search.fill("SN-")
        search.press("Enter")
        page.get_by_role("link", name="SN-bad").click()
        expect(page.locator(".finding")).to_have_text(
            line.find("SN-bad")[0].score["summary"], ignore_case=True
        )
        assert page.locator("path.curve").first.bounding_box()["height"] > 100
        assert overflow(page, 360) == overflow(page, 1200) == 0
        page.get_by_role("link", name="=lathe").click()
        expect(heading).to_contain_text("SN-bad No outlier")

        page.goto(f"{address}/parts/SN-good")
        curve, band = (page.locator(name).bounding_box() for name in ("[data-curve]", "path.band"))
        assert curve["height"] > 100 and curve == pytest.approx(band, rel=0.1)
        assert faults == []
