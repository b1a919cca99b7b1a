import shlex
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from monitor import Curve
from monitor.service.scoring.routing import Unknown
from monitor.service.telemetry.recent import KEPT_OUTLIERS
from tests.support.browser import MARKUP, chromium, overflow, watched_page
from tests.support.shapes import bumps
from tests.support.watched_line import WatchedLine, X, dented, fitted


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def model():
    return fitted()


@pytest.fixture
def line():
    line = WatchedLine()
    line.down = False

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if not line.down:
                code, headers, body = line.status.respond(self.path)
                self.send_response(code)
                for header in headers.items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        line.address = f"http://127.0.0.1:{server.server_port}/"
        yield line
        server.shutdown()


@pytest.fixture
def page(browser, line):
    with watched_page(browser, line.address) as page:
        yield page


def test_the_page_follows_the_monitor_by_itself(page, line, model):
    line.more["missing"] = {"press": None}
    page.goto(line.address)
    expect(page.locator("main")).to_contain_text("Loading the model")
    line.more.clear()
    line.load("press", model)
    expect(page.locator("#chart")).to_contain_text("Waiting for curves")
    for fact in (model.version, "efdm", "loaded 2 h ago", "alpha 5%"):
        expect(page.locator(".model")).to_contain_text(fact)

    verdicts = line.score("press", [*(Curve(y, X) for y in bumps(99, seed=1)), dented("SN-7")])
    outliers = sum(verdict.outlier for verdict in verdicts)
    line.drifting.add("press")
    line.load("press", model, error="line 4 is not a number")
    expect(page.locator(".notice")).to_contain_text("line 4 is not a number")
    expect(page.locator(".model")).to_contain_text("Drifting")
    expect(page.locator(".rate")).to_contain_text(f"{outliers}% outliers in the last 100")
    expect(page.locator("#chart circle")).to_have_count(100)
    expect(page.locator("#outliers a")).to_have_count(outliers)
    expect(page.locator("#outlier h2")).to_contain_text("SN-7")

    line.down = True
    expect(page.locator("#connection")).to_contain_text("No answer since")
    line.down = False
    expect(page.locator("#connection")).to_have_text("Live")


def test_an_opened_outlier_is_drawn_in_full_and_stays(page, line, model):
    line.load("press", model)
    verdict, _ = line.score("press", [dented("first"), dented("second")])
    page.goto(line.address)
    page.locator("#chart a").first.click()
    expect(page.locator("#outlier h2")).to_contain_text("first")
    for part in ("curve", "band", "template"):
        expect(page.locator(f"#outlier path.{part}")).to_have_count(2)
    mark, plot = (page.locator(part).first.bounding_box() for part in (".mark", "#outlier .plot > svg"))
    left, right = (10 * (mark["x"] + end - plot["x"]) / plot["width"] for end in (0, mark["width"]))
    assert (left, right) == pytest.approx(verdict.x_range, abs=0.05)
    low, high = model.explain([dented("first")])[0].usual["amplitude"]
    expect(page.locator("tr.unusual", has_text="amplitude")).to_contain_text(
        f"{verdict.components['amplitude']:.3g} {low:.3g} to {high:.3g}"
    )

    line.score("press", [dented("later")] * KEPT_OUTLIERS)
    expect(page.locator("#outliers a")).to_have_count(KEPT_OUTLIERS)
    expect(page.locator("#outlier h2")).to_contain_text("first")
    page.go_back()
    expect(page.locator("#outlier h2")).to_contain_text("later")


def test_users_text_stays_text_and_fits_any_window(page, line, model):
    line.load("press", model)
    line.load(MARKUP, model, error=MARKUP)
    meta = {MARKUP: MARKUP, "nested": {"a": [MARKUP]}, "long": "w" * 5000, "turned": "a\u202eb\x1b"}
    line.score(MARKUP, [dented(MARKUP, meta=meta, timestamp=MARKUP), dented("W" * 1000)])
    page.goto(line.address + "?model=press")
    page.locator(".model").first.click()
    expect(page.locator("#outliers a")).to_have_count(2)
    assert [overflow(page, width) for width in (320, 768, 1920)] == [0, 0, 0]

    page.get_by_role("searchbox").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#outliers a")).to_have_count(1)
    for place in ("#outlier h2", "#outliers", ".facts", ".notice", "#models", "#chart h2"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    expect(page.locator(".facts")).to_contain_text(r"a\u202eb\x1b")
    expect(page.get_by_role("searchbox")).to_have_value(MARKUP)
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)
    assert [overflow(page, width) for width in (320, 768, 1920)] == [0, 0, 0]


def test_a_plant_shows_its_trouble_first_and_finds_any_model(page, line, model):
    for number in range(500):
        line.load(f"recipe-{number:03}", model, error="too few curves" if number == 450 else None)
    line.drifting.add("recipe-470")
    line.score("recipe-460", [dented("bad")] * 20)
    line.more = {"missing": {"broken": "line 4 is not a number"}, "restart_needed": ("kafka",)}
    line.unknown.append(Unknown(MARKUP, 12, 0))
    page.goto(line.address)
    first = page.locator(".row b").all_text_contents()[:5]
    assert first == ["broken", "recipe-470", "recipe-460", "recipe-450", "recipe-000"]
    expect(page.locator("#totals")).to_contain_text("4 in trouble")
    expect(page.locator("#failed")).to_contain_text("line 4 is not a number")
    expect(page.locator("#restart")).to_contain_text("changes to kafka")
    expect(page.locator("#unknown b")).to_have_text(MARKUP)
    assert shlex.split(page.locator("#unknown code").text_content())[-2:] == ["--model", MARKUP]
    assert [overflow(page, width) for width in (320, 768, 1920)] == [0, 0, 0]

    page.get_by_label("Find a model").fill("PE-49")
    page.keyboard.press("Enter")
    expect(page.locator(".row")).to_have_count(10)
    page.locator(".row").last.click()
    expect(page.locator(".model h2")).to_have_text("recipe-499")
    expect(page.locator(".row")).to_have_count(10)
