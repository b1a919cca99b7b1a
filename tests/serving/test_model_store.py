"""Kept models: restarts, and checking past verdicts."""

import contextlib
import shutil
from pathlib import Path

import pytest

import monitor
from monitor import Curve, MonitorError
from monitor.serving import candidate
from monitor.serving.model_store import ModelStore
from tests.support.references import Site, next_alerts, version, wait_for
from tests.support.shapes import bumps, double_bumps

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.serving.fitter.Fitter.examine", lambda _, *given: candidate.examine(*given))
    with contextlib.closing(Site(tmp_path)) as site:
        site.config["model_store"] = "kept"
        yield site


def test_a_restart_does_not_refit(site, monkeypatch):
    first = version(site.catalog())
    monkeypatch.setattr(candidate, "fit", lambda *_, **__: pytest.fail("fitted again"))
    catalog = site.restart()
    assert (version(catalog), site.first_alerts) == (first, [])


def test_a_restart_with_other_settings_does(site):
    first = version(site.catalog())
    site.press["seed"] = 1
    catalog = site.restart()
    [alert] = site.first_alerts
    assert (alert["previous_version"], alert["model_version"]) == (first, version(catalog))
    assert version(catalog) != first


def test_a_broken_reference_at_start_falls_back_to_the_last_good_model(site):
    first = version(site.catalog())
    site.close()
    shutil.rmtree(site.folder / "good")
    catalog = site.restart()
    assert (version(catalog), catalog.states()["press"].last_reload_ok) == (first, False)
    assert [alert["kind"] for alert in site.first_alerts] == ["reload_failed"]
    site.write(bumps(70))
    wait_for(lambda: catalog.swap() and version(catalog) != first)


def test_restarts_get_nothing_past_max_shift_until_it_is_raised(site):
    site.press["max_shift"] = 0.5
    first = version(site.catalog())
    site.close()
    site.write(double_bumps(60))
    for _ in range(2):
        catalog = site.restart()
        assert version(catalog) == first
        assert "more than max_shift" in catalog.states()["press"].error
    site.press["max_shift"] = 1
    assert version(site.restart()) != first


def test_a_damaged_store_is_refitted_unless_max_shift_depends_on_it(site):
    first = version(site.catalog())
    for name in (f"{first}.npz", "serving.json"):
        (site.folder / "kept" / "press" / name).write_text("[")
        site.press["max_shift"] = 0.5
        with pytest.raises(MonitorError, match="max_shift cannot be checked"):
            site.restart()
        del site.press["max_shift"]
        assert version(site.restart()) == first


def test_a_kept_model_that_cannot_reach_a_new_alpha_does_not_serve(site):
    site.catalog()
    site.press["alpha"] = 0.02
    with pytest.raises(MonitorError, match="needs at least 147"):
        site.restart()
    site.write(bumps(150))
    assert site.restart().classifiers["press"].model.reference_size == 150


def test_a_past_verdict_can_be_checked_after_a_refresh(site):
    catalog = site.catalog()
    curves = [Curve(bumps(1, seed=9)[0])]
    [past] = catalog.classifiers["press"].verdicts(curves)
    site.write(bumps(60, seed=1))
    next_alerts(catalog)
    kept = monitor.load(site.folder / "kept" / "press" / f"{past.model_version}.npz")
    assert kept.version != version(catalog)
    assert kept.score(curves).p_value[0] == past.p_value


def test_a_model_that_cannot_be_kept_waits_until_it_can(site, monkeypatch):
    monkeypatch.setattr("monitor.serving.slot.RETRY_SECONDS", 0.1)
    catalog = site.catalog()
    shutil.rmtree(site.folder / "kept")
    (site.folder / "kept").touch()
    site.write(bumps(70))
    assert "model_store: cannot make" in next_alerts(catalog)[0]["error"]
    with pytest.raises(MonitorError, match="model_store: cannot write"):
        site.catalog()
    (site.folder / "kept").unlink()
    assert [alert["kind"] for alert in next_alerts(catalog)] == ["model_changed"]


def test_checking_a_config_writes_nothing(site):
    site.catalog(writes=False)
    assert not (site.folder / "kept").exists()


def test_any_name_stays_inside_the_store(tmp_path):
    model, names = monitor.fit(bumps(9), "efdm"), ["..", ".", "../a", "/a", "a/b", "a%2Fb", "süd"]
    for name in names:
        ModelStore(tmp_path / "kept", name).keep(model, None)
    assert len(list(tmp_path.glob("kept/*/serving.json"))) == len(list(tmp_path.rglob("*.npz"))) == len(names)


def test_the_stored_format_1_opens_and_a_later_one_is_named(tmp_path):
    store, model = ModelStore(tmp_path, "press"), monitor.fit(bumps(9), "efdm")
    (tmp_path / "press").mkdir()
    model.save(tmp_path / "press" / "3f9a1c20.npz")
    shutil.copy(STORED / "serving-1.json", tmp_path / "press" / "serving.json")
    kept, note = store.last()
    assert (kept.version, note.content[:8]) == (model.version, "9b71d224")
    (tmp_path / "press" / "serving.json").write_text('{"format": 2}')
    with pytest.raises(MonitorError, match="in format 2"):
        store.last()
