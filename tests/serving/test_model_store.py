"""Kept models: restarts, and checking past verdicts."""

import os
import shutil
import time
from pathlib import Path

import pytest

import monitor
from monitor import Curve, MonitorError
from monitor.config.store import Pruning
from monitor.serving import candidate
from monitor.serving.model_store import ModelStore, prune
from tests.support.references import next_alerts, version, wait_for
from tests.support.shapes import bumps, double_bumps

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def site(site, examined):
    site.config["model_store"] = "kept"
    return site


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


def test_a_restart_reads_a_reference_only_if_its_files_or_reading_options_differ(site, monkeypatch):
    first, reads, read = version(site.catalog()), [], candidate.read
    monkeypatch.setattr(candidate, "read", lambda *given: reads.append(1) or read(*given))
    assert (version(site.restart()), len(reads)) == (first, 0)
    site.close()
    site.write(bumps(60))
    assert (version(site.restart()), version(site.restart()), len(reads)) == (first, first, 1)
    site.press["layout"] = "columns"
    assert version(site.restart()) != first


def age(path, days):
    os.utime(path, (time.time() - days * 86_400,) * 2)


@pytest.mark.parametrize(
    ("pruning", "left"),
    [
        (Pruning(), [0.01, 2, 20, 200]),
        (Pruning(keep_days=10), [0.01, 2]),
        (Pruning(keep_versions=4), [0.01, 2, 20]),
        (Pruning(keep_versions=1), [0.01]),  # another replica may be serving it
        (Pruning(keep_days=1, keep_versions=3), [0.01, 2]),
        (Pruning(keep_days=30, keep_versions=2), [0.01, 2, 20]),
    ],
)
def test_pruning_by_age_and_count_spares_the_latest_and_what_is_not_ours(tmp_path, pruning, left):
    store, model = ModelStore(tmp_path, "press"), monitor.fit(bumps(9), "efdm")
    store.keep(model, None)
    files = {days: tmp_path / "press" / f"{place:08x}.npz" for place, days in enumerate([0.01, 2, 20, 200])}
    for days, path in [*files.items(), (900, mine := tmp_path / "press" / "my-own.npz")]:
        path.touch()
        age(path, days)
    age(tmp_path / "press" / f"{model.version}.npz", 1000)
    prune(tmp_path, pruning)
    assert [days for days, path in files.items() if path.exists()] == left
    assert (store.last()[0].version, mine.exists()) == (model.version, True)


def test_a_running_monitor_prunes_but_not_what_another_replica_serves(site, monkeypatch):
    site.config |= {"model_store": {"path": "kept", "keep_versions": 1}, "reload_seconds": 0}
    behind = site.catalog()
    ahead, versions = site.catalog(), []
    for seed in (1, 2):
        site.write(bumps(60, seed=seed))
        ahead.reload_now()
        versions.append(next_alerts(ahead)[0]["model_version"])
    files = {path.stem: path for path in site.folder.glob("kept/press/*.npz")}
    for path in files.values():
        age(path, 5)
    behind._tend_store()
    site.catalog()
    wait_for(lambda: not files[versions[0]].exists())
    assert {name for name, path in files.items() if path.exists()} == {version(behind), versions[1]}
    files[version(behind)].unlink()
    behind._tend_store()
    assert monitor.load(files[version(behind)]).version == version(behind)
