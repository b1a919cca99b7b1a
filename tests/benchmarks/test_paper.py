"""A small seeded run of the paper's experiments. The limits are three standard errors of so few."""

from functools import partial

import numpy as np
import pytest
from click.testing import CliRunner
from sklearn.metrics import matthews_corrcoef, precision_score, recall_score

from benchmarks.paper import contenders, exemplars, experiments, pieces, simulated, tables, targets
from benchmarks.paper.__main__ import main

PUBLISHED = tables.read_published()
EFDM = {"EFDM": contenders.IN_ALL["EFDM"]}


def assert_like_the_papers(figures, keys):
    assert keys
    for key in keys:
        mean, sd = PUBLISHED[key[0], contenders.paper_name(key[1]), key[2]]
        assert abs(np.mean(figures[key]) - mean) < 3 * sd / np.sqrt(len(figures[key])), key


@pytest.fixture(scope="module")
def figures():
    rows = {name: row for name, row in contenders.EXPERIMENTS_1_AND_2.items() if "mclust" not in name}
    return experiments.replicate(partial(experiments.experiments_1_and_2, contenders=rows, sizes=[100]), 16)


def test_every_method_covers_90_percent(figures):
    coverages = [found for (table, _, _), found in figures.items() if table == "1 standard"]
    assert len(coverages) == 9
    assert all(abs(np.mean(found) - 0.9) < 3 * tables.standard_error(found) for found in coverages)


def test_efdm_catches_the_shape_outliers_that_sncm_lets_pass(figures):
    for kind in ("narrow", "double-peaked"):
        assert np.mean(figures[f"1 {kind}", "EFDM", "n = 100"]) <= 0.01
        assert np.mean(figures[f"1 {kind}", "SNCM1", "n = 100"]) > 0.8


def test_experiment_2(figures):
    rows = ("EFDM", "SNCM1", "SNCM2", "GMD1", "GMD2, p = 4 and K = 1")
    assert_like_the_papers(figures, [key for key in figures if "MCC" in key[0] and key[1] in rows])


@pytest.fixture(scope="module")
def left_out():
    rows = {name: contenders.EXPERIMENT_3[name] for name in ("EFDM", "EFDM, true mean", "SNCM1", "GMD1")}
    return experiments.replicate(partial(experiments.experiment_3, contenders=rows, splits=3), 6)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("EFDM", marks=pytest.mark.xfail(strict=True, reason="a known miss: see docs/paper.md")),
        "EFDM, true mean",
        "GMD1",
    ],
)
def test_experiment_3(left_out, name):
    assert_like_the_papers(left_out, [key for key in left_out if "MCC" in key[0] and key[1] == name])


def test_efdm_leads_in_experiment_3(left_out):
    for column in tables.TABLES["3 MCC"][1]:
        efdm, *rivals = (np.mean(left_out["3 MCC", name, column]) for name in ("EFDM", "SNCM1", "GMD1"))
        assert efdm > max(rivals) + 0.2


def test_the_tails_hide_experiment_3s_outliers_from_fdasrsf_as_from_us():
    curves, is_outlier = simulated.contaminated(10, np.random.default_rng(0))
    samples, differences = experiments.samples(curves), []
    with pieces.standing_in(300, differences):
        scores = {
            name: experiments.Scorer.fit(samples, *pieces.efdm_from(*both), seed=0).score(samples)
            for name, both in pieces.PIECES.items()
            if name not in ("fdasrsf's template", "fdasrsf's distances")
        }
    assert max(differences) < 1e-6
    real = experiments.Scorer.fit(samples, *EFDM["EFDM"], seed=0).score(samples)
    assert scores["ours"].score == pytest.approx(real.score)
    for name, found in scores.items():
        amplitude, phase = found.distances[:, 0].T
        assert amplitude[is_outlier].min() > amplitude[~is_outlier].max()
        has_plateau = "as the template" not in name
        assert (np.median(phase[~is_outlier]) > 0.8 * np.median(phase[is_outlier])) == has_plateau, name


def test_the_diode_lots_are_told_apart(data):
    lots = exemplars.read_lots(data / "paper")
    scorer = experiments.Scorer.fit(lots["lot 1"], *EFDM["EFDM"], seed=0)
    assert np.mean(scorer.score(lots["lot 2"]).p_value <= 0.05) == pytest.approx(0.980, abs=0.10)


def test_the_diode_lots_are_told_apart_on_every_sample_too(data):
    lots = exemplars.read_lots(data / "paper")
    efdm = contenders.contender("efdm", points=exemplars.DIODE_POINTS)
    scorer = experiments.Scorer.fit(lots["lot 1"], *efdm, seed=0)
    assert np.mean(scorer.score(lots["lot 2"]).p_value <= 0.05) == pytest.approx(0.980, abs=0.10)


def test_the_command_tells_miami_and_san_francisco_from_the_rest(data):
    arguments = ["--only", "temperatures", "--real-replications", "2", "--checkout", str(data / "paper")]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0, result.output
    assert "| met |" in result.stdout
    assert "| MIA | 1.000 ± 0.000 (1.000) | 1.000 ± 0.000 (1.000) |" in result.stdout


@pytest.mark.parametrize(
    ("name", "make"),
    [("standard", simulated.standard), ("nar", simulated.narrow), ("dpk", simulated.double_peaked)],
)
def test_our_curves_are_drawn_like_the_authors(data, name, make):
    from scipy.stats import ks_2samp

    theirs = exemplars.read_matrix(data / "paper", f"SimulatedData/{name}_test")
    ours = make(2000, np.random.default_rng(0))
    for feature in (
        lambda y: y.max(axis=1),
        lambda y: y.sum(axis=1),
        lambda y: y @ simulated.X / y.sum(axis=1),
    ):
        assert ks_2samp(feature(ours), feature(theirs)).pvalue > 0.005


def test_metrics_equal_scikit_learns():
    flagged, truth = np.random.default_rng(0).random((2, 100)) < 0.3
    rates = [
        rate(truth, flagged, pos_label=side) for rate in (recall_score, precision_score) for side in (1, 0)
    ]
    ours = experiments.metrics(flagged, truth)
    assert list(ours.values()) == pytest.approx([matthews_corrcoef(truth, flagged), *rates])


def test_a_miss_is_marked():
    figures = {("1 narrow", "EFDM", "n = 50"): [0.30, 0.32], ("1 narrow", "EFDM", "n = 100"): [0, 0.01]}
    assert [target.met for target in targets.targets(figures, PUBLISHED)] == [False, True]
    (table,) = tables.comparisons(figures, PUBLISHED)
    assert "| EFDM | **0.310 ± 0.010** (0.052) | 0.005 ± 0.005 (0.001) | - (0.000) |" in table
