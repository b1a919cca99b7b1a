import numpy as np
import pytest

from monitor import Curve, CurveError, fit
from monitor.curves.grid import Grid, smooth
from monitor.curves.samples import usable_samples
from tests.support.shapes import bumps

X = np.linspace(0, 2, 101)
Y = np.sin(3 * X)


def samples(y, x=None, channels=("y",)):
    return usable_samples(Curve(y, x), channels, max_missing=0.1)


def placed(y, x=None, points=101, smoothing=0):
    return Grid(points, smoothing, step=0.02).place([samples(y, x)])


def with_gaps(values, where):
    values = values.copy()
    values[where] = np.nan
    return values


@pytest.mark.parametrize("x", [None, X, X.astype(np.float32), (X + 1.7e9).round(3)])
def test_even_samples_pass_untouched(x):
    batch = placed(Y, x)
    assert np.array_equal(batch.values[0, 0], Y)
    assert not batch.lost.any()


@pytest.mark.parametrize(
    ("lengths", "aligned", "unaligned"),
    [
        ([250] * 3, 250, 250),
        ([257] * 3, 256, 257),
        ([2048] * 3, 256, 2048),
        ([2049] * 3, 256, 256),
        ([90, 100, 130], 100, 100),
        ([900, 901], 256, 256),
    ],
)
def test_curves_are_aligned_on_256_points_at_most(lengths, aligned, unaligned):
    curves = [samples(np.arange(length)) for length in lengths]
    assert Grid.choose(curves, None, 0).points == aligned
    assert Grid.choose(curves, None, 0, aligns=False).points == unaligned


@pytest.mark.parametrize("length", [300, 2000, 20_000])
def test_the_default_model_sees_a_one_sample_spike_that_its_grid_averages_away(length):
    model, spiked = fit(bumps(90, length, noise=0.003)), bumps(10, length, seed=1, noise=0.003)
    spiked[np.arange(10), np.linspace(0.05 * length, 0.95 * length, 10).astype(int)] += 0.15
    assert model.points == 256
    assert (model.score(spiked).p_value <= 0.05).all()


def swapped(x):
    x = x.copy()
    x[[40, 41]] = x[[41, 40]]
    return x


@pytest.mark.parametrize(
    "x",
    [2 * np.linspace(0, 1, 400) ** 1.5, X[::-1], np.repeat(X, 2), swapped(X), np.linspace(0, 2, 60)],
    ids=["uneven", "descending", "repeated", "step back", "fewer"],
)
def test_any_x_gives_the_same_curve(x):
    batch = placed(np.sin(3 * x), x)
    np.testing.assert_allclose(batch.values[0, 0], Y, atol=0.015)
    assert batch.duration[0] == 2


def test_an_x_that_doubles_back_is_refused_with_the_remedy():
    stroke = np.r_[X, X[::-1][1:50]]
    with pytest.raises(CurveError, match=r"from 2 at sample 101 to 1\.02.*as channels") as raised:
        samples(stroke**2, stroke)
    assert raised.value.reason == "x_doubles_back"


def test_missing_samples_are_interpolated_along_x():
    assert samples(with_gaps(X**2, slice(20, 90, 7)), X).y[0] == pytest.approx(X**2, abs=1e-3)
    assert samples(Y, with_gaps(X, [5, 6])).x == pytest.approx(X)


def test_padding_is_dropped():
    assert np.array_equal(samples(with_gaps(Y, slice(60, None))).y[0], Y[:60])


@pytest.mark.parametrize(
    ("y", "x", "reason", "message"),
    [
        (with_gaps(Y, slice(10, 21)), None, "missing_samples", "'y' lacks 11 of its 101 samples; up to 10%"),
        (with_gaps(Y, slice(60, None)), X, "missing_samples", "lacks 41 of its 101"),
        (Y * np.nan, None, "too_few_points", "has 0 samples"),
        ([1, 2], None, "too_few_points", "has 2 samples; at least 3"),
        ([1, np.inf, 2], None, "invalid_curve", "y is inf at sample 2"),
        ([1, 2, -1e308], None, "invalid_curve", r"y is -1e\+308 at sample 3"),
        ([1, 2, 3], [5, 5, 5], "invalid_curve", "x is 5 throughout"),
        ({"a": Y, "b": Y}, None, "missing_channel", "channel 'y' is missing"),
    ],
)
def test_what_cannot_be_scored_says_why(y, x, reason, message):
    with pytest.raises(CurveError, match=message) as raised:
        samples(y, x)
    assert raised.value.reason == reason


def test_channels_are_matched_by_name_or_else_by_position():
    wanted = ("force", "speed")
    for y in ({"speed": -Y, "extra": 0 * Y, "force": Y}, {" Speed": -Y, "FORCE": Y}, [Y, -Y]):
        assert np.array_equal(samples(y, channels=wanted).y, [Y, -Y])
    with pytest.raises(CurveError, match="channel 'speed' is missing"):
        samples({"force": Y, "sped": Y}, channels=wanted)


@pytest.mark.parametrize("smoothing", [0, 3])
@pytest.mark.parametrize("height", [5, -5])
def test_a_one_sample_spike_survives(height, smoothing):
    y = np.zeros(100_000)
    y[70_123] = height
    batch = placed(y, smoothing=smoothing)
    assert np.abs(batch.values).max() < 0.01
    assert (batch.values + batch.lost)[0, 0, 70] == pytest.approx(height, rel=0.01)


@pytest.mark.parametrize("length", [70, 110, 333])
def test_what_is_put_back_never_overshoots_a_step(length):
    batch = placed(np.arange(length) // 9 % 2)
    assert ((batch.values + batch.lost).min(), (batch.values + batch.lost).max()) == pytest.approx((0, 1))


def test_flat_stays_exactly_flat():
    assert np.ptp(placed(np.full(777, 0.1), smoothing=2).values) == 0


def test_smoothing_is_a_gaussian_filter():
    from scipy.ndimage import gaussian_filter1d

    noise = np.random.default_rng(0).normal(size=(2, 80))
    np.testing.assert_allclose(smooth(noise, 2.5), gaussian_filter1d(noise, 2.5, mode="nearest"), atol=1e-3)
