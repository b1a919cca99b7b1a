import re

import numpy as np
import pytest
from playwright.sync_api import expect

import monitor
from monitor import Curve, MonitorError
from monitor.report.file import MOST_DRAWN, write_report
from monitor.report.overlay import legend, overlays
from tests.support.browser import MARKUP, chromium, overflow, watched_page
from tests.support.shapes import bumps, double_bumps


@pytest.fixture(scope="module")
def model():
    return monitor.fit([Curve({MARKUP: y}) for y in bumps(120)], method="efdm")


def report(path, model, rows, ids=None, threshold=0.05):
    """Returns the result, and the indices that were explained."""
    curves = [Curve({MARKUP: y}, id=ids and ids[index], meta={"lot": MARKUP}) for index, y in enumerate(rows)]
    result, asked = model.score(curves), []

    def explain(chosen):
        asked.extend(chosen)
        parts = [{name: values[index] for name, values in result.components.items()} for index in chosen]
        return list(zip(model.explain([curves[index] for index in chosen]), parts, strict=True))

    flags, facts = result.p_value <= threshold, {MARKUP: MARKUP}
    write_report(
        path, MARKUP, curves, result.p_value, flags, explain, facts, threshold=threshold, scores=result.score
    )
    return result, asked


def test_a_report_stands_alone_and_shows_every_curve(tmp_path, model):
    path, ids = tmp_path / "report.html", [f"{MARKUP}{index}\udcff" for index in range(45)]
    result, asked = report(path, model, [*bumps(40, seed=1), *double_bumps(5)], ids)
    outliers = int((result.p_value <= 0.05).sum())
    with chromium() as browser, watched_page(browser, path.as_uri()) as page:
        page.goto(path.as_uri())
        expect(page.locator("h1")).to_have_text(MARKUP)
        expect(page.locator(".headline")).to_contain_text(f"{outliers} outliers among 45 curves")
        expect(page.locator("#curves path")).to_have_count(45)
        expect(page.locator("#curves path.p-outlier")).to_have_count(outliers)
        expect(page.locator("#curves path.p-high")).to_have_count(int((result.p_value >= 0.5).sum()))
        colours = page.locator("#curves path").evaluate_all("all => all.map(p => getComputedStyle(p).stroke)")
        assert len(set(colours)) == len(set(np.digitize(result.p_value, [0.05, 0.1, 0.25, 0.5]))) >= 3
        last = page.locator(f"#curve-{asked[-1]}")
        expect(last).to_be_hidden()
        page.locator(f'a[href="#curve-{asked[-1]}"]').click()
        expect(last.locator("path.curve").first).to_be_visible()
        expect(last).to_contain_text(MARKUP)
        assert page.locator("img, script").count() == 0
        assert [overflow(page, width) for width in (320, 1400)] == [0, 0]


def test_a_large_report_stays_small_and_draws_the_strangest(tmp_path, model):
    path = tmp_path / "report.html"
    result, asked = report(path, model, [*bumps(1000, seed=1), *double_bumps(1200)])
    html = path.read_text()
    assert asked == np.argsort(-result.score)[:MOST_DRAWN].tolist()
    assert f"And {(result.p_value <= 0.05).sum() - 1000} more" in html
    assert "the strangest, and an even sample" in html
    assert len(html) < 2e6


@pytest.mark.parametrize(("count", "threshold"), [(0, 0.05), (1, 0.0), (20, 0.0)])
def test_a_report_without_outliers(tmp_path, model, count, threshold):
    path = tmp_path / "report.html"
    _, asked = report(path, model, bumps(count, seed=1), threshold=threshold)
    assert asked == []
    assert "0 outliers" in path.read_text()
    assert not re.search(r"\b(nan|inf)\b", path.read_text())


def test_a_missing_folder_is_named(tmp_path, model):
    with pytest.raises(MonitorError, match=r"cannot write .*nowhere"):
        report(tmp_path / "nowhere" / "report.html", model, bumps(3))


def drawn(curves, outliers=()):
    flags = np.isin(np.arange(len(curves)), outliers)
    return overlays(curves, np.where(flags, 0.01, 0.6), flags, [])


def test_curves_on_a_running_clock_are_laid_over_each_other():
    (overlay,) = drawn([Curve(y, 1.7e9 + 100 * index + np.arange(60)) for index, y in enumerate(bumps(5))])
    assert overlay.shifted
    assert {path.split()[0] for _, _, path in overlay.lines} == {"M0.00"}


def test_one_wild_reading_does_not_flatten_the_other_curves():
    rows = bumps(10)
    rows[3, 20] = 1e9
    (overlay,) = drawn([Curve(y) for y in rows], outliers=[3])
    assert max(float(label) for _, label in overlay.y_ticks) < 5
    assert overlay.lines[-1][:2] == (3, "p-outlier")


def test_each_channel_has_a_plot_of_the_curves_that_have_it():
    a, b = bumps(2)
    plots = drawn([Curve({"force": a, "speed": b}), Curve({"force": b[:40]})])
    assert [(plot.channel, len(plot.lines)) for plot in plots] == [("force", 2), ("speed", 1)]


def test_the_legend_ends_at_the_threshold():
    assert [words for _, words in legend(0.2)] == ["0.5 to 1", "0.25 to 0.5", "0.2 to 0.25"]
