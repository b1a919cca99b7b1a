import numpy as np
import pytest

import monitor
from monitor import CurveError, MonitorError
from monitor.conformal import ranks
from monitor.conformal.scorer import Scorer
from monitor.methods.registry import METHODS
from tests.support.shapes import bumps

SET = np.insert(bumps(63, 40), 17, bumps(1, 40, centre=0.65, height=1.5), axis=0)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_odd_curve_in_any_unit(method):
    result = monitor.leave_one_out(SET, method)
    assert isinstance(result, monitor.Result)
    assert result.score.argmax() == 17
    assert result.p_value[17] == result.p_value.min() < 1 / 22
    assert all(len(values) == 64 for values in [result.cause, result.channel, *result.components.values()])
    assert monitor.leave_one_out(SET * 1000, method).p_value.tolist() == result.p_value.tolist()


@pytest.mark.parametrize(("count", "splits"), [(19, 3), (20, 3), (21, 3), (21, 6), (21, 21), (8, 99)])
def test_each_p_value_is_that_of_a_model_fitted_without_the_curve(count, splits, monkeypatch):
    curves, fit, references = SET[:count], Scorer.fit, []

    def watched_fit(reference, *rest):
        references.append([curves[:, 0].tolist().index(curve.y[0, 0]) for curve in reference])
        return fit(reference, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(Scorer, "fit", watched_fit)
        result = monitor.leave_one_out(curves, "sncm", 5, splits=splits, p_values="plain")
    assert len(references) == min(splits, count)

    training, matched = ranks.split(count - 1, 5)[0], set()
    for reference in map(np.array, references):
        (absent,) = set(range(count)) - set(reference)
        for index in set(range(count)) - set(reference[training]) - matched:
            without = curves[np.where(reference == index, absent, reference)]
            alone = monitor.fit(without, "sncm", 5, p_values="plain").score(curves[[index]])
            if (alone.score[0], alone.p_value[0]) == (result.score[index], result.p_value[index]):
                matched.add(index)
    assert matched == set(range(count))


def test_on_good_curves_with_one_seed_p_values_are_uniform():
    sets = [bumps(13, 12, seed=seed) for seed in range(300)]
    p = np.array([monitor.leave_one_out(curves, "sncm", splits=3).p_value for curves in sets])
    for alpha in (0.05, 0.3, 0.7):
        shares = (p <= alpha).mean(axis=1)
        assert abs(shares.mean() - alpha) < 3 * shares.std() / np.sqrt(len(sets))


def test_the_seed_decides_the_result_and_progress_reaches_the_end():
    steps = []
    first = monitor.leave_one_out(SET, "sncm", 1, progress=lambda _, *step: steps.append(step))
    assert steps == [(done, 6) for done in range(7)]
    assert first.p_value.tolist() == monitor.leave_one_out(SET, "sncm", 1).p_value.tolist()
    assert first.score.tolist() != monitor.leave_one_out(SET, "sncm", 2).score.tolist()


@pytest.mark.parametrize(
    ("curves", "arguments", "message"),
    [
        ([], {}, "the set has 0 curves"),
        (SET[:6], {}, "needs at least 7"),
        (SET, {"splits": 2}, "splits is 2"),
        (SET, {"splits": "6"}, "splits is '6'"),
        (SET, {"modulaton": "sd"}, "did you mean 'modulation'"),
    ],
)
def test_bad_arguments_are_named(curves, arguments, message):
    with pytest.raises(MonitorError, match=message):
        monitor.leave_one_out(curves, "sncm", **arguments)


def test_an_unusable_curve_is_named():
    with pytest.raises(CurveError, match="curve 64"):
        monitor.leave_one_out([*SET, [1.0]], "sncm")
