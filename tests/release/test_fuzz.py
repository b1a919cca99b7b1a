"""Whatever has become of a stored file, opening it gives its content or our own error."""

import io
import json
import random
import zipfile
from collections import Counter

import numpy as np
import pytest

import monitor
from monitor.conformal import model_file
from monitor.serving.model_store import ModelStore
from tests.release.surface import STORED
from tests.support.fuzzing import RUNS, altered, capped, damaged
from tests.support.shapes import bumps

pytestmark = pytest.mark.timeout(300 + RUNS // 20)
FIRST = STORED / "release-9465dc5"


def damage_the_zip(rng, source, target):
    target.write_bytes(damaged(rng, source.read_bytes()))


def damage_an_array(rng, source, target):
    """Behind the zip's own checksums."""
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        chosen = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, damaged(rng, old.read(name)) if name == chosen else old.read(name))


def alter_the_header(rng, source, target):
    """Behind our checksum too."""
    arrays = dict(np.load(io.BytesIO(source.read_bytes())))
    del arrays["checksum"]
    header = altered(rng, json.loads(arrays["header"].tobytes()))
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(target, checksum=model_file._checksum(arrays), **arrays)


@pytest.mark.parametrize("harm", [damage_the_zip, damage_an_array, alter_the_header])
def test_a_model_file(harm, tmp_path):
    monitor.fit(bumps(30, 20)).save(tmp_path / "new.npz")
    sources, target = [tmp_path / "new.npz", *sorted(FIRST.glob("*.npz"))], tmp_path / "harmed.npz"
    rng, outcomes = random.Random(harm.__name__), Counter()
    for number in range(RUNS):
        harm(rng, rng.choice(sources), target)
        with capped(number):
            try:
                outcomes[len(monitor.load(target).version)] += 1
            except monitor.MonitorError as error:
                outcomes[str(target) in str(error)] += 1
    assert outcomes.keys() <= {8, True}
    assert outcomes[True] > RUNS / 3


def test_the_note_in_the_model_store(tmp_path):
    note, rng, refused = (FIRST / "store/press/serving.json").read_bytes(), random.Random(0), 0
    store = ModelStore(tmp_path, "press")
    store.keep(monitor.load(next(FIRST.glob("store/press/*.npz"))), None)
    for number in range(RUNS):
        content = damaged(rng, note) if number % 2 else json.dumps(altered(rng, json.loads(note))).encode()
        (tmp_path / "press" / "serving.json").write_bytes(content)
        with capped(content):
            try:
                assert store.last()[0].version == json.loads(note)["model_version"]
            except monitor.MonitorError:
                refused += 1
    assert RUNS / 3 < refused < RUNS
