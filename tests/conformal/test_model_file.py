import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from monitor import MonitorError
from monitor.conformal import model_file
from monitor.methods.registry import METHODS
from tests.support.shapes import bumps

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "press.npz"
    monitor.fit(bumps(12, 10), "efdm").save(path)
    return path


def rewritten(saved, path, **changes):
    np.savez(path, **dict(np.load(saved)) | changes)
    return path


@pytest.mark.parametrize("method", METHODS)
def test_format_1_opens_and_scores_as_it_did(method):
    recorded = json.loads((STORED / "models-1/scores.json").read_text())
    model, expected = monitor.load(STORED / f"models-1/{method}.npz"), recorded[method]
    result = model.score(recorded["curves"])
    assert model.version == expected["version"]
    assert result.score == pytest.approx(expected["score"])
    assert result.p_value == pytest.approx(expected["p_value"])


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.data())
def test_a_damaged_file_is_refused_or_reads_the_same(saved, data):
    content = bytearray(saved.read_bytes())
    start = data.draw(st.integers(0, len(content) - 1))
    content[start : start + data.draw(st.sampled_from([0, 1, 4, 10**6]))] = data.draw(st.binary(max_size=4))
    damaged = saved.with_name("damaged.npz")
    damaged.write_bytes(content)
    try:
        scores = monitor.load(damaged).score(bumps(2, 10)).score
    except MonitorError as error:
        assert "damaged.npz" in str(error)
    else:
        assert scores.tolist() == monitor.load(saved).score(bumps(2, 10)).score.tolist()


def test_an_edited_array_is_noticed(saved, tmp_path):
    with pytest.raises(MonitorError, match="checksum does not match"):
        monitor.load(rewritten(saved, tmp_path / "edited.npz", **{"method.start": np.ones(1)}))


def test_a_newer_format_asks_for_an_upgrade(saved, tmp_path):
    with pytest.raises(MonitorError, match=r"in format 99.*upgrade"):
        monitor.load(
            rewritten(saved, tmp_path / "new.npz", header=np.frombuffer(b'{"format": 99}', np.uint8))
        )


def test_a_pickle_is_never_run(saved, tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    with pytest.raises(MonitorError, match="not a model file"):
        monitor.load(rewritten(saved, tmp_path / "pickled.npz", extra=np.array([Trap()])))
    assert not (tmp_path / "ran").exists()


def test_an_oversized_file_is_refused_before_it_is_unpacked(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "big.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("header.npy", "w") as entry,
    ):
        for _ in range(model_file.MOST_BYTES // 2**20 + 1):
            entry.write(bytes(2**20))
    with pytest.raises(MonitorError, match="257 MiB, over the limit of 256"):
        monitor.load(tmp_path / "big.npz")


def test_a_failed_save_leaves_the_old_file_and_no_litter(saved, monkeypatch):
    before = {path: path.read_bytes() for path in saved.parent.iterdir()}

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(MonitorError, match=r"cannot write .*press\.npz: No space left"):
        monitor.fit(bumps(12, 10, seed=1)).save(saved)
    assert {path: path.read_bytes() for path in saved.parent.iterdir()} == before


def test_a_component_of_a_later_release_asks_for_an_upgrade(tmp_path):
    monitor.fit(bumps(12, 10)).save(tmp_path / "press.npz")
    arrays = dict(np.load(tmp_path / "press.npz"))
    arrays["header"] = np.frombuffer(arrays["header"].tobytes().replace(b'"texture"', b'"sheen"'), np.uint8)
    del arrays["checksum"]
    np.savez(tmp_path / "later.npz", checksum=model_file._checksum(arrays), **arrays)
    with pytest.raises(MonitorError, match="component 'sheen' of a later release; upgrade"):
        monitor.load(tmp_path / "later.npz")


def test_a_model_of_format_1_has_a_severity_and_keeps_its_split():
    model = monitor.load(STORED / "models-1/efdm-plus.npz")
    result = model.score(json.loads((STORED / "models-1/scores.json").read_text())["curves"])
    assert (model.calibration, model.settings["robust"], model.suspects) == ("split", False, ())
    assert "texture" not in result.components
    assert result.severity.argmax() == result.score.argmax()
    assert model.fitted.reference_features is None


@pytest.mark.parametrize("name", [*METHODS, "strokes"])
def test_format_2_opens_and_scores_as_it_did(name):
    """The sweeps include a bad curve like the reference's suspect, and one that is sampled faster."""
    model = monitor.load(STORED / f"models-2/{name}.npz")
    expected = json.loads((STORED / "models-2/scores.json").read_text())[name]
    result = model.score([monitor.Curve(**curve) for curve in expected["curves"]])
    assert (model.version, result.cause) == (expected["version"], expected["cause"])
    assert [suspect.index for suspect in model.suspects] == expected["suspects"]
    for figure in ("score", "p_value", "severity"):
        assert getattr(result, figure) == pytest.approx(expected[figure], rel=1e-9)
