"""The signed features that drift alarms watch."""

import numpy as np
import pytest

from monitor.conformal.features import Layout, signed_features
from monitor.curves.grid import Grid
from monitor.curves.samples import Samples


def placed(values):
    return Grid(values.shape[-1], 0, None).place([Samples(None, curve) for curve in values])


def test_features_hold_the_aligned_values_the_delay_and_the_duration():
    x = np.linspace(0, 1, 64)
    batch = placed(np.array([[x, 5 + 0 * x]]))
    [features] = signed_features(batch, np.array([[x**2, x]]))
    values, delays, log_duration = Layout(2, 64).parts(features)
    assert values == pytest.approx(np.array([x**2, 5 + 0 * x]).reshape(2, 32, 2).mean(axis=-1))
    assert delays == pytest.approx(np.array([x**2 - x, 0 * x]).reshape(2, 32, 2).mean(axis=-1))
    assert log_duration == np.log(63)


@pytest.mark.parametrize(
    ("channels", "points", "segments"), [(1, 3, 3), (1, 100, 32), (6, 60, 21), (50, 9, 4)]
)
def test_without_warps_there_are_no_delays_and_a_batch_changes_nothing(channels, points, segments):
    batch = placed(np.random.default_rng(0).normal(size=(5, channels, points)))
    features = signed_features(batch, None)
    parts = Layout(channels, points).parts(features[2])
    assert (parts.values.shape, parts.delays.shape) == ((channels, segments), (channels, 0))
    assert features[2].tolist() == signed_features(batch[2:3], None)[0].tolist()
