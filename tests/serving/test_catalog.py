"""Refreshes: what is swapped in, what is held back, and what is said of each."""

import contextlib
import os
import threading

import numpy as np
import psutil
import pytest
import structlog

import monitor
from monitor import Curve, MonitorError
from monitor.formats.files.writing import write_curves
from monitor.serving import candidate, fitter
from tests.support.references import next_alerts, version, wait_for
from tests.support.shapes import bumps, double_bumps


def fits():
    return [child for child in psutil.Process().children() if is_fit(child)]


def is_fit(process):
    with contextlib.suppress(psutil.Error):
        return fitter.__name__ in process.cmdline()


def test_a_new_reference_is_fitted_aside_and_swapped_in_on_request(site):
    catalog = site.catalog()
    old, new = catalog.classifiers["press"].model, bumps(90, seed=1, centre=0.52)
    site.write(new)
    wait_for(lambda: catalog.states()["press"].classifier.model is not old)
    assert version(catalog) == old.version

    [alert] = catalog.swap()
    assert version(catalog) == monitor.fit(new, "efdm").version  # as on any other replica
    assert alert | {"summary": "", "timestamp": ""} == {
        "schema": 1,
        "kind": "model_changed",
        "summary": "",
        "model": "press",
        "model_version": version(catalog),
        "previous_version": old.version,
        "reference_size": 90,
        "previous_reference_size": 60,
        "shift": pytest.approx(np.mean(old.score(new).p_value <= 0.05)),
        "timestamp": "",
    }
    assert catalog.states()["press"].classifier is catalog.classifiers["press"]


def test_a_fit_yields_to_scoring_and_neither_its_death_nor_a_stop_does_harm(site):
    catalog = site.catalog()
    site.write(bumps(900, 1000))
    [fit] = wait_for(fits)
    wait_for(lambda: fit.nice() == min(os.nice(0) + fitter.NICENESS, 19))
    assert len(catalog.classifiers["press"].verdicts([Curve(each) for each in bumps(5)])) == 5
    fit.kill()
    [alert] = next_alerts(catalog)
    assert "the fit ended early (signal 9" in alert["error"]

    catalog.reload_now()
    wait_for(fits)
    catalog.stop()
    wait_for(lambda: not fits())
    assert catalog.swap() == []


def two_channels(count):
    return np.stack([bumps(count), bumps(count, seed=1)], axis=1)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda site: site.reference.unlink(), "no curve files"),
        (lambda site: os.truncate(site.reference, 0), "curves.npy"),
        (lambda site: os.truncate(site.reference, 9000), "curves.npy"),
        (lambda site: site.write(bumps(4)), "has 4 curves; alpha 0.05 needs at least 57"),
        (lambda site: site.write(bumps(56)), "needs at least 57 reference curves"),
        (lambda site: site.write(np.tile(bumps(1), (60, 1))), "all the same"),
        (lambda site: site.write(np.tile(bumps(3), (20, 1))), "copies of a few"),
        (lambda site: site.write(np.arange(60.0)[:, None] * np.ones(50)), "all flat"),
        (lambda site: site.write(np.r_[bumps(20), np.zeros((40, 60))]), "flat in most"),
        (lambda site: site.write(np.r_[bumps(60), np.full((1, 60), np.inf)]), "curves:61"),
        (lambda site: site.write(two_channels(60)), "the new channels are ['y1', 'y2']"),
    ],
)
def test_a_broken_reference_is_held_back_and_reported_once(site, examined, spoil, reason):
    catalog = site.catalog()
    old = version(catalog)
    spoil(site)
    [alert] = next_alerts(catalog)
    assert (alert["kind"], alert["model_version"], version(catalog)) == ("reload_failed", old, old)
    assert reason in alert["error"]
    state = catalog.states()["press"]
    assert (state.last_reload_ok, state.error) == (False, alert["error"])

    looks = len(examined)
    catalog.reload_now()
    wait_for(lambda: len(examined) > looks)
    assert not catalog.states()["press"].last_reload_ok
    site.write(bumps(60))
    wait_for(lambda: catalog.states()["press"].last_reload_ok)
    assert (catalog.swap(), version(catalog)) == ([], old)


def test_renamed_channels_are_held_back(site, examined):
    def write(name):
        write_curves(site.folder / "draft.jsonl", [Curve({name: values}) for values in bumps(60)])
        (site.folder / "draft.jsonl").replace(site.folder / "good.jsonl")

    write("force")
    site.press["reference"] = "good.jsonl"
    catalog = site.catalog()
    write("torque")
    assert "the new channels are ['torque']" in next_alerts(catalog)[0]["error"]


def test_max_shift_holds_back_another_product_and_lets_a_fresh_sample_pass(site, examined):
    site.press["max_shift"] = 0.5
    catalog = site.catalog()
    site.write(double_bumps(60))
    [alert] = next_alerts(catalog)
    assert (alert["kind"], alert["shift"]) == ("reload_failed", 1)
    site.write(bumps(60, seed=5))
    assert next_alerts(catalog)[0]["kind"] == "model_changed"
    assert catalog.states()["press"].last_reload_ok


def test_the_same_curves_written_again_are_not_refitted(site, examined):
    catalog = site.catalog()
    site.write(bumps(60))
    wait_for(lambda: examined)
    assert (examined[0].model, examined[0].error, catalog.swap()) == (None, None, [])


def test_a_swapped_link_is_noticed_though_size_and_date_are_the_same(site, examined):
    """The layout of a Kubernetes volume."""
    good = site.folder / "good"
    for seed in (1, 2):
        site.write(bumps(60, seed=seed), good / f"..{seed}" / "curves.npy")
        os.utime(good / f"..{seed}" / "curves.npy", (0, 0))
    (good / "..data").symlink_to("..1")
    site.reference.unlink()
    site.reference.symlink_to("..data/curves.npy")
    catalog = site.catalog()
    (good / "..next").symlink_to("..2")
    (good / "..next").replace(good / "..data")
    assert next_alerts(catalog)[0]["model_version"] == monitor.fit(bumps(60, seed=2), "efdm").version


@pytest.mark.parametrize("running", [False, True])
def test_files_that_are_still_arriving_are_waited_for(site, examined, running):
    def copy():
        for number in range(10):
            site.write(bumps(6, seed=10 + number), site.folder / "good" / f"more-{number}.npy")
            threading.Event().wait(0.05)

    site.config["settle_seconds"] = 0.05 if running else 1.5
    catalog = site.catalog() if running else None
    if catalog:
        catalog._slots["press"].watch._settle_seconds = 1.5
    copying = threading.Thread(target=copy)
    copying.start()
    if catalog:
        assert [alert["reference_size"] for alert in next_alerts(catalog)] == [120]
    else:
        assert site.catalog().classifiers["press"].model.reference_size == 120
    copying.join()


def test_a_change_during_the_fit_discards_it(site, monkeypatch):
    def examine(_, *arguments):
        found = candidate.examine(*arguments)
        if found.model.reference_size == 70:
            site.write(bumps(80))
        return found

    monkeypatch.setattr(fitter.Fitter, "examine", examine)
    catalog = site.catalog()
    site.write(bumps(70))
    assert [alert["reference_size"] for alert in next_alerts(catalog)] == [80]


def test_files_that_never_settle_are_reported(site, monkeypatch):
    monkeypatch.setattr("monitor.serving.slot.RESTLESS_SECONDS", 0.1)
    catalog = site.catalog()
    catalog._slots["press"].watch._settle_seconds = 1000
    [alert] = wait_for(lambda: site.write(bumps(60)) or catalog.swap())
    assert "keep changing" in alert["error"]


def test_a_model_file_is_reloaded_on_request_and_half_of_one_is_not(site):
    path, models = site.folder / "press.npz", [monitor.fit(bumps(60, seed=seed), "efdm") for seed in (1, 2)]
    models[0].save(path)
    site.config |= {"models": {"press": {"file": "press.npz"}}, "reload_seconds": 0}
    catalog = site.catalog()
    os.truncate(path, 1000)
    catalog.reload_now()
    assert "half written" in next_alerts(catalog)[0]["error"]
    models[1].save(path)
    catalog.reload_now()
    assert (next_alerts(catalog)[0]["shift"], version(catalog)) == (None, models[1].version)


def test_an_alpha_out_of_reach_is_refused_at_start(site):
    site.press |= {"alpha": 0.01, "confidence": 0.95}
    with pytest.raises(
        MonitorError, match=r"model press: .*confidence 0\.95 needs at least 897 .* alpha of 0\.14 "
    ):
        site.catalog()


def test_a_reference_that_may_be_misread_is_logged(site):
    site.reference.unlink()
    del site.press["layout"]
    labelled = np.c_[np.arange(60) % 2, (bumps(60) * 500).round()]
    np.savetxt(site.reference.with_suffix(".csv"), labelled, "%d", ",")
    with structlog.testing.capture_logs() as logs:
        site.catalog()
    [doubt] = [line["doubt"] for line in logs if line["event"] == "a reference file may be misread"]
    assert "could be a label or a sample" in doubt
