"""Models that come and go, and one model's trouble."""

import shutil
import threading
import time

import pytest

import monitor
from monitor import CurveError, MonitorError
from monitor.cli.online.check import check_config
from monitor.config.loading import load_config
from monitor.service.scoring.routing import MOST_UNKNOWN, Router
from monitor.serving import candidate
from monitor.serving.discovery import find_models
from tests.support.references import next_alerts, wait_for
from tests.support.shapes import bumps


@pytest.fixture
def site(site, examined):
    def add(name, count=60):
        site.write(bumps(count, 20), site.folder / "draft" / "curves.npy")
        (site.folder / "draft").rename(site.plant / name)

    site.plant, site.add = site.folder / "plant", add
    site.plant.mkdir()
    site.config |= {"models": {}, "discover": {"path": "plant", "method": "efdm", "layout": "rows"}}
    return site


def kinds(alerts):
    return sorted((alert["kind"], alert.get("model")) for alert in alerts)


def refusal(router, name):
    with pytest.raises(CurveError) as raised:
        router.choose(name)
    return raised.value.reason, str(raised.value)


def test_what_counts_as_a_model(site):
    for name in ("a", "süd 2.1", ".draft", "..data", "lost+found", "@eaDir", "b.tmp", "kept", "new\nline"):
        (site.plant / name).mkdir()
    for name in ("c.npz", "d.partial.npz", "notes.txt", "loose.csv"):
        (site.plant / name).touch()
    (site.plant / "link").symlink_to("a")
    (site.plant / "away").symlink_to("nowhere")
    site.config |= {"model_store": "plant/kept", "models": {"a": {"reference": "good"}, "c": {"alpha": 0.2}}}
    models = find_models(load_config(site.write_config()))
    assert set(models) == {"a", "süd 2.1", "c", "link", "away"}
    assert models["a"].reference == (site.folder / "good",)
    assert (models["c"].file, models["c"].alpha, models["link"].alpha) == (site.plant / "c.npz", 0.2, 0.05)


def test_too_many_models_are_refused(site, monkeypatch):
    monkeypatch.setattr("monitor.serving.discovery.MOST_MODELS", 2)
    for name in "abc":
        (site.plant / name).mkdir()
    with pytest.raises(MonitorError, match="holds over 2 models"):
        find_models(load_config(site.write_config()))


@pytest.mark.parametrize("exists", [True, False])
def test_a_new_plant_begins_with_no_model_and_gains_and_loses_them(site, exists):
    if not exists:
        site.plant.rmdir()
    catalog = site.catalog()
    router = Router(catalog)
    assert catalog.why_not_begin() is None
    assert "there is no model 'a'; make it with `curve-monitor teach`" in refusal(router, "a")[1]
    assert [(each.name, each.curves) for each in router.unknown()] == [("a", 1)]

    site.plant.mkdir(exist_ok=True)
    site.add("a")
    assert kinds(next_alerts(catalog)) == [("model_added", "a")]
    assert (router.choose("a").name, router.choose(None).name, router.unknown()) == ("a", "a", [])
    router.choose("a").model.save(site.plant / "b.npz")
    assert kinds(next_alerts(catalog)) == [("model_added", "b")]
    assert "names no model; choose from a, b" in refusal(router, None)[1]

    shutil.move(site.plant / "a", site.folder / "old")
    assert kinds(next_alerts(catalog)) == [("model_retired", "a")]
    assert (list(catalog.classifiers), refusal(router, "a")[0]) == (["b"], "unknown_model")


def test_a_name_is_never_a_path_and_few_are_remembered(site):
    site.add("press")
    router = Router(site.catalog())
    for name in ("../good", str(site.folder / "good"), "press/", "./press", "press\0"):
        assert refusal(router, name)[0] == "unknown_model"
    assert "there is no model 'pres'; did you mean 'press'?" in refusal(router, "pres")[1]
    for number in range(2 * MOST_UNKNOWN):
        refusal(router, f"{number}" + "x" * 1000)
    assert [len(each.name) for each in router.unknown()] == [100] * MOST_UNKNOWN


def test_one_models_trouble_is_its_own(site):
    for name, count in (("good", 60), ("small", 9), ("twice", 60)):
        site.add(name, count)
    (site.plant / "twice.npz").touch()
    catalog = site.catalog()
    assert (catalog.why_not_begin(), list(catalog.classifiers)) == (None, ["good"])
    assert kinds(site.first_alerts) == [("model_failed", "small"), ("model_failed", "twice")]
    reason, detail = refusal(Router(catalog), "small")
    assert (reason, "has 9 curves" in detail) == ("model_unavailable", True)
    with pytest.raises(MonitorError, match=r"model small: .*\nmodel twice: both .* keep one"):
        check_config(load_config(site.folder / "monitor.yaml"))

    site.write(bumps(60, 20), site.plant / "small" / "curves.npy")
    assert kinds(next_alerts(catalog)) == [("model_added", "small")]


def test_with_nothing_that_can_serve_the_curves_are_left_in_kafka(site):
    site.add("small", 9)
    catalog = site.catalog()
    assert catalog.why_not_begin().startswith("no model can serve: model small:")
    site.config["model_store"] = "kept"
    site.add("good")
    wait_for(lambda: catalog.why_not_begin() is None)
    site.restart()
    site.close()
    site.plant.rename(site.folder / "unmounted")
    assert "cannot read" in site.restart().why_not_begin()


def test_from_cold_each_model_serves_once_fitted_and_the_wanted_one_is_next(site, monkeypatch):
    turns, order = threading.Semaphore(1), []

    def fit(curves, *given, **settings):
        order.append(len(curves))
        turns.acquire()
        return monitor.fit(curves, *given, **settings)

    monkeypatch.setattr(candidate, "fit", fit)
    monkeypatch.setattr("monitor.serving.catalog.GATHER_SECONDS", 0)
    for count in (63, 62, 61, 60):
        site.add(f"of-{count}", count)
    time.sleep(0.1)
    catalog = site.started()
    router = Router(catalog)
    wait_for(lambda: len(order) == 2)
    catalog.swap()
    assert (catalog.why_not_begin(), router.choose("of-60").name, router.choose("of-63")) == (
        None,
        "of-60",
        None,
    )
    turns.release(3)
    wait_for(lambda: not catalog.latest.starting)
    assert (order, catalog.swap(), router.choose("of-63").name) == ([60, 61, 63, 62], [], "of-63")


@pytest.mark.parametrize("leaves_a_mount_point", [False, True])
@pytest.mark.parametrize("names", ["a", "ab"])
def test_a_share_that_is_away_retires_nothing(site, names, leaves_a_mount_point):
    for name in names:
        site.add(name)
    catalog = site.catalog()
    site.plant.rename(site.folder / "away")
    if leaves_a_mount_point:
        site.plant.mkdir()
    time.sleep(0.3)
    assert {alert["kind"] for alert in next_alerts(catalog)} == {"config_failed"}
    assert (list(catalog.classifiers), bool(catalog.latest.discovery_error)) == (list(names), True)
    (site.folder / "away").replace(site.plant)
    wait_for(lambda: not catalog.latest.discovery_error)
    time.sleep(0.15)
    assert catalog.swap() == []


def test_sighup_confirms_that_all_models_are_gone(site):
    site.add("a")
    site.add("b")
    site.config["reload_seconds"] = 0.5
    catalog = site.catalog()
    for name in "ab":
        shutil.rmtree(site.plant / name)
    assert "send SIGHUP" in next_alerts(catalog)[0]["error"]
    catalog.reload_now()
    assert kinds(next_alerts(catalog)) == [("model_retired", "a"), ("model_retired", "b")]
