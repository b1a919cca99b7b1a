"""Changing the config of a running monitor."""

import numpy as np
import pytest
from msgspec.structs import replace

import monitor
from monitor.config.history import HistoryConfig
from monitor.config.loading import load_config
from monitor.serving.wanted import Wanted
from tests.support.references import next_alerts, version, wait_for
from tests.support.shapes import bumps, double_bumps

pytestmark = pytest.mark.usefixtures("examined")


def until(catalog, kind):
    """The first alert of this kind."""
    return wait_for(lambda: [alert for alert in catalog.swap() if alert["kind"] == kind])[0]


@pytest.mark.parametrize("on_sighup", [False, True])
def test_alpha_changes_without_a_fit(site, examined, on_sighup):
    site.config["reload_seconds"] *= not on_sighup
    catalog = site.catalog()
    model = catalog.classifiers["press"].model
    site.press |= {"alpha": 0.2, "min_severity": 1.5, "drift": False}
    site.write_config()
    if on_sighup:
        catalog.reload_now()
    [alert] = next_alerts(catalog)
    assert (alert["kind"], alert["applied"], alert["restart_needed"]) == ("config_changed", ["models"], [])
    now = catalog.classifiers["press"]
    assert (now.alpha, now.min_severity, now.model, catalog.current.configs["press"].drift) == (
        0.2,
        1.5,
        model,
        None,
    )
    assert not any(each.model for each in examined)


def test_an_alpha_out_of_reach_leaves_the_old_one_in_force(site):
    catalog = site.catalog()
    site.press["alpha"] = 0.001
    site.write_config()
    assert "needs at least 2,997" in until(catalog, "reload_failed")["error"]
    assert catalog.classifiers["press"].alpha == 0.05
    site.press["alpha"] = 0.1
    site.write_config()
    wait_for(lambda: catalog.states()["press"].last_reload_ok)
    assert catalog.states()["press"].classifier.alpha == 0.1


def test_blocks_come_change_and_go(site):
    catalog = site.catalog()
    site.press["seed"] = 1
    site.write_config()
    assert until(catalog, "model_changed")["model_version"] == monitor.fit(bumps(60), "efdm", 1).version
    site.config["models"] = {"weld": site.press}
    site.write_config()
    wait_for(lambda: catalog.swap() and list(catalog.classifiers) == ["weld"])


def test_raising_max_shift_lets_a_held_back_reference_in(site):
    site.press["max_shift"] = 0.5
    catalog = site.catalog()
    site.write(double_bumps(60))
    until(catalog, "reload_failed")
    site.press["max_shift"] = 1
    site.write_config()
    assert until(catalog, "model_changed")["shift"] == 1


@pytest.mark.parametrize(
    ("text", "error"),
    [("models: {press: {aplha: 1", "not valid YAML"), ("", "names no model"), (None, "No such file")],
)
def test_a_bad_config_leaves_the_old_one_serving(site, text, error):
    catalog = site.catalog()
    old, path = version(catalog), site.folder / "monitor.yaml"
    path.unlink() if text is None else path.write_text(text)
    [alert] = next_alerts(catalog)
    assert (alert["kind"], alert["error"]) == ("config_failed", catalog.latest.config_error)
    assert error in alert["error"]
    site.write(bumps(70))
    assert [each["previous_version"] for each in next_alerts(catalog)] == [old]
    site.write_config()
    wait_for(lambda: not catalog.latest.config_error)


def test_a_change_that_needs_a_restart_says_so_until_it_is_undone(site):
    catalog = site.catalog()
    site.config |= {"kafka": {"group": "other"}, "model_store": {"path": "kept", "keep_days": 9}}
    site.press["alpha"] = 0.1
    site.write_config()
    [alert] = next_alerts(catalog)
    assert "the changes to kafka, model_store need a restart" in alert["summary"]
    assert (catalog.latest.restart_needed, catalog.classifiers["press"].alpha) == (
        ("kafka", "model_store"),
        0.1,
    )
    del site.config["kafka"], site.config["model_store"]
    site.write_config()
    assert (next_alerts(catalog)[0]["restart_needed"], catalog.latest.restart_needed) == ([], ())


def test_what_a_flag_added_to_the_config_is_no_change_to_the_file(site):
    site.config["settle_seconds"] = 0
    wanted = Wanted(replace(load_config(site.write_config()), history=HistoryConfig()))
    assert (wanted.read_config(forced=True), wanted.restart_needed) == ([], ())


@pytest.mark.parametrize(
    ("points", "timed", "settings"),
    [(60, False, {"method": "efdm"}), (400, False, {"points": 50}), (90, True, {"smoothing": 3})],
)
def test_max_shift_guards_a_model_file(site, points, timed, settings):
    def offer(rows):
        x = np.linspace(5, 8, points) if timed else None
        monitor.fit([monitor.Curve(y, x) for y in rows], **settings).save(site.folder / "press.npz")

    offer(bumps(90, points))
    site.config["models"]["press"] = {"file": "press.npz", "max_shift": 0.3}
    catalog = site.catalog()
    offer(double_bumps(90, points))
    [alert] = next_alerts(catalog)
    assert (alert["kind"], alert["shift"]) == ("reload_failed", 1)
    offer(bumps(90, points, seed=1))
    assert next_alerts(catalog)[0]["kind"] == "model_changed"
