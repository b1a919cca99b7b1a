"""How curves lie in a table is found where names or numbers show it, and asked where they do not."""

import io

import numpy as np
import pytest

from monitor import MonitorError, read_curves
from tests.support.generated_tables import generate, outcome
from tests.support.shapes import bumps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

Y = bumps(12, 40)
X = np.arange(40) / 8
CHANNELS = np.c_[Y[0] * 900, np.cos(X), X**2 % 3]
DRIFTING = bumps(50, 30) + np.linspace(0, 5, 50)[:, None]
COUNTS = (Y * 500 + np.random.default_rng(0).normal(0, 9, Y.shape)).round()


def table(values, header=(), **style):
    out = io.StringIO()
    np.savetxt(out, values, header=",".join(header), comments="", **{"delimiter": ","} | style)
    return out.getvalue()


def numbered(stem, count):
    return [f"{stem}{number}" for number in range(1, count + 1)]


def samples(curves):
    return np.array([curve.y[0] for curve in curves])


@pytest.mark.parametrize("shape", [(1, 40), (2, 40), (12, 40), (300, 40), (300, 12), (5, 5)])
@pytest.mark.parametrize("delimiter", [" ", ","])
def test_a_bare_matrix_has_one_curve_a_row(read_text, shape, delimiter):
    values = bumps(*shape)
    np.testing.assert_array_equal(samples(read_text(table(values, delimiter=delimiter))), values)


CLEAR = {
    "a label first": table(np.c_[np.arange(12) % 2, Y]),
    "a verdict first": "".join(f"{'OK' if at else 'NOK'},{table([y])}" for at, y in enumerate(Y)),
    "columns under bare serial numbers": table(Y.T, [str(n * 7919 % 1000) for n in range(1, 13)]),
    "a label last": table(np.c_[Y, np.arange(12) % 3]),
    "an index first": table(np.c_[np.arange(12), Y]),
    "serial numbers first": table(np.c_[70_000 + np.arange(12) * 7, Y]),
    "x in the first row": table(np.r_[[X], Y]),
    "points numbered by pandas": table(Y, map(str, range(40))),
    "points numbered by R": table(Y, numbered("V", 40)),
    "a measurement beside the points": table(np.c_[Y[:, 5] + 20, Y], ["temperature", *numbered("p", 40)]),
    "columns numbered by R": table(Y.T, numbered("V", 12)),
    "columns under serial numbers": table(np.c_[X, Y.T], ["time", *map(str, range(1041, 1053))]),
    "columns after an unnamed x": table(np.c_[X, Y.T]),
    "columns with an x each": table(np.stack([np.tile(X, (12, 1)), Y], 1).reshape(24, 40).T, ["t", "F"] * 12),
    "long form with no header": table(np.c_[np.repeat(range(12), 40), np.tile(X, 12), Y.ravel()]),
    "long form with no x": table(np.c_[np.repeat(range(12), 40), Y.ravel()], ["Batch_ID", "force"]),
    "long form in time order": table(np.c_[np.tile(range(12), 40), np.repeat(X, 12), Y.T.ravel()], "ktF"),
    "long form within lots": table(
        np.c_[np.repeat([1, 2], 240), np.repeat(range(12), 40), np.tile(X, 12), Y.ravel()],
        ["lot", "part", "time", "force"],
    ),
}


@pytest.mark.parametrize("case", CLEAR)
def test_a_clear_layout_needs_no_option(read_text, case):
    np.testing.assert_array_equal(samples(read_text(CLEAR[case])), Y)


UNCLEAR = {
    "a bare matrix that runs downwards": (table(Y.T), "--layout columns", {"layout": "columns"}, Y),
    "a few alike columns": (
        table(np.c_[X, Y[:3].T], "tABC"),
        "--layout single",
        {"layout": "columns"},
        Y[:3],
    ),
    "unnamed channels": (table(CHANNELS), "--x A.*--y B", {"y": "A"}, [CHANNELS[:, 0]]),
    "one label for all": (table(np.c_[np.ones(12), Y]), "line 1, column A.*label.*--y B:", {"y": "B:"}, Y),
    "a rising first row": (
        table(np.r_[[X**2 / 25], Y]),
        "--layout rows.*--x 1",
        {"layout": "rows", "x": 1},
        Y,
    ),
    "two rising columns": (table(np.c_[X**2, X**3], "ab"), "--x a.*--x none", {"x": "a"}, [X**3]),
    "words that may be ids or stages": (
        "what,force\n"
        + "".join(f"{name},{value}\n" for name, y in zip("AB", Y, strict=False) for value in y),
        "--id what.*--layout single",
        {"id": "what"},
        Y[:2],
    ),
}


@pytest.mark.parametrize("case", UNCLEAR)
def test_an_unclear_layout_names_the_option_that_settles_it(read_text, case):
    content, message, options, expected = UNCLEAR[case]
    with pytest.raises(MonitorError, match=message):
        read_text(content)
    np.testing.assert_array_equal(samples(read_text(content, **options)), expected)


UNLIKE = np.array([Y[0], np.cos(X), X**2 % 3])
LABELLED = np.c_[np.arange(12) % 2, COUNTS]
STEPPED = np.arange(5)[:, None] + 1 + (Y[:5] - Y[:5, :1]) / 10
DOUBTFUL = {
    "channels of one size": (table(np.c_[X, UNLIKE.T]), [UNLIKE], "--layout columns", {"layout": "single"}),
    "a first sample like a label": (table(LABELLED), LABELLED[:, None], "column A.*--y B:", {"y": "A:"}),
    "a first sample that counts": (table(STEPPED), STEPPED[:, None], "column A.*--y B:", {"y": "A:"}),
    "rows that could be drifting columns": (
        table(DRIFTING.T),
        DRIFTING.T[:, None],
        "--layout columns",
        {"layout": "rows"},
    ),
    "columns named like points": (
        table(Y.T, numbered("p", 12)),
        Y[:, None],
        "--layout rows",
        {"layout": "columns"},
    ),
}


@pytest.mark.parametrize("case", DOUBTFUL)
def test_a_doubtful_reading_stands_with_a_warning_until_an_option_settles_it(read_text, case):
    content, expected, message, options = DOUBTFUL[case]
    with pytest.warns(UserWarning, match=f"part.csv was read as {len(expected)} curve.*{message}"):
        doubted = read_text(content)
    for curves in (doubted, read_text(content, **options)):
        np.testing.assert_array_equal([curve.y for curve in curves], expected)


def test_a_folder_of_doubtful_files_gives_a_few_warnings(tmp_path):
    for name in range(20):
        (tmp_path / f"{name}.csv").write_text(table(LABELLED))
    with pytest.warns(UserWarning) as warned:
        read_curves(tmp_path)
    assert (len(warned), str(warned[-1].message)) == (5, "there are 16 more doubts about these files")


@pytest.mark.parametrize("names", [["force", "speed", "current"], numbered("ch", 3)])
def test_unlike_columns_are_channels(read_text, names):
    (curve,) = read_text(table(np.c_[X, CHANNELS], ["time", *names]))
    assert curve.channels == tuple(names)
    np.testing.assert_array_equal(curve.y, CHANNELS.T)


def test_generated_tables_are_read_right_or_ask_for_the_option_that_settles_them(tmp_path):
    tables = [generate(np.random.default_rng(seed)) for seed in range(60)]
    outcomes = [outcome(tmp_path / "a.csv", rows, curves) for _, rows, curves in tables]
    assert set(outcomes) == {"right", "asked"} and outcomes.count("right") > 35


def test_unnamed_columns_in_each_of_many_files_are_channels(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(table(np.c_[X, UNLIKE.T]))
    assert [curve.y.shape for curve in read_curves(tmp_path)] == [(3, 40)] * 2


OUT_AND_BACK = np.r_[X[:20], X[20:0:-1]]
STROKES = {
    "named as a travel": table(np.c_[OUT_AND_BACK, Y[0]], ["Displacement [mm]", "force"]),
    "named x": table(np.c_[OUT_AND_BACK, Y[0]], ["x", "y"]),
    "a sweep": table(np.c_[OUT_AND_BACK, Y[0]], ["V", "I"]),
    "in long form": table(
        np.c_[np.repeat([1, 2], 40), np.tile(OUT_AND_BACK, 2), Y[:2].ravel()], ["id", "x", "F"]
    ),
    "taking turns": table(
        np.c_[np.tile([1, 2], 40), np.repeat(OUT_AND_BACK, 2), Y[:2].T.ravel()], ["id", "x", "F"]
    ),
    "in the header": table(np.c_[range(12), Y], ["id", *map(str, OUT_AND_BACK)]),
}


@pytest.mark.parametrize("case", STROKES)
def test_a_stroke_that_returns_keeps_its_x_and_its_order(read_text, case):
    curve = read_text(STROKES[case])[0]
    np.testing.assert_array_equal([curve.x, *curve.y], [OUT_AND_BACK, Y[0]])


def test_an_even_first_column_is_x_beside_a_sweep(read_text):
    (curve,) = read_text(table(np.c_[X, OUT_AND_BACK, Y[0]], ["a", "voltage", "current"]))
    np.testing.assert_array_equal([curve.x, *curve.y], [X, OUT_AND_BACK, Y[0]])


def test_a_remark_within_a_stroke_does_not_split_it(read_text):
    rows = [f"{x},{y},{'checked' * (at == 12)}\n" for at, (x, y) in enumerate(np.c_[OUT_AND_BACK, Y[0]])]
    (curve,) = read_text("x,force,comment\n" + "".join(rows))
    np.testing.assert_array_equal([curve.x, *curve.y], [OUT_AND_BACK, Y[0]])


def test_two_whole_channels_are_no_decimals_though_the_last_row_has_one(read_text):
    with pytest.warns(UserWarning, match="line 22 has fewer cells"):
        (curve,) = read_text("force,speed\n" + "29,3\n31,5\n" * 10 + "30\n")
    np.testing.assert_array_equal(curve.y, [[29, 31] * 10 + [30], [3, 5] * 10 + [np.nan]])


def test_a_whole_x_after_unnamed_words_is_no_id_though_the_curves_drift(read_text):
    values = Y + 5 * np.arange(12)[:, None]
    rows = [f"SN{at},{2 * x},{y}\n" for at, curve in enumerate(values) for x, y in enumerate(curve)]
    np.testing.assert_array_equal(samples(read_text("".join(rows))), values)


def test_whole_samples_that_recur_are_no_ids_of_strokes(read_text):
    level = np.tile(np.arange(40) // 4, 3) + np.repeat([0, 0, 1], 40)
    rows = np.c_[np.repeat(range(3), 40), np.tile(X, 3), level, Y[:3].ravel()]
    curves = read_text(table(rows, ["id", "x", "level", "force"]))
    np.testing.assert_array_equal([curve.y[1] for curve in curves], Y[:3])


@pytest.mark.parametrize(
    ("header", "ids", "between"),
    [("", "AB", "\n"), ("k,time,F\n", "12", "\n"), ("machine,time,F\n", "12", "")],
)
def test_a_column_that_changes_where_x_starts_afresh_names_the_curves(read_text, header, ids, between):
    parts = [
        "".join(f"{name},{x},{y}\n" for x, y in zip(X, Y[at], strict=True)) for at, name in enumerate(ids)
    ]
    curves = read_text(header + between.join(parts))
    assert [curve.id for curve in curves] == list(ids)
    np.testing.assert_array_equal([curve.y for curve in curves], Y[:2, None])


@pytest.mark.parametrize("short", [[9], [3, 20], range(30, 40)])
def test_a_row_may_lack_its_last_cell_with_a_warning_but_no_other(read_text, short):
    def without(column):
        rows = np.c_[X, Y[0], Y[1] + 50].tolist()
        for row in short:
            del rows[row][column]
        return "time,force,heat\n" + "".join(table([row]) for row in rows)

    message = f"line {short[0] + 2} has fewer cells"
    with pytest.warns(UserWarning, match=message):
        (curve,) = read_text(without(2))
    np.testing.assert_array_equal(curve.y, [Y[0], np.where(np.isin(range(40), short), np.nan, Y[1] + 50)])
    with pytest.raises(MonitorError, match=message):
        read_text(without(1))


def test_a_first_row_that_counts_is_data_below_a_header(read_text):
    (curve,) = read_text("time,a,b,c\n0,1,2,3\n0.5,9.5,1,0\n1,2.5,70,-4\n")
    assert curve.y[:, 0].tolist() == [1, 2, 3]


def test_a_channel_of_whole_steps_is_no_id(read_text):
    (curve,) = read_text(table(np.c_[X, X // 1 % 2, Y[0]], ["time", "valve", "force"]))
    assert curve.channels == ("valve", "force")


def test_curves_that_start_at_zero_keep_their_first_sample(read_text):
    values = Y - Y[:, :1]
    np.testing.assert_array_equal(samples(read_text(table(values))), values)


@pytest.mark.parametrize("header", ["", ",".join(numbered("p", 40)) + "\n"])
def test_a_point_that_is_a_word_in_every_row_is_not_dropped(read_text, header):
    rows = "".join(f"{table([y[:20]]).strip()},OVER,{table([y[21:]])}" for y in Y)
    with pytest.raises(MonitorError, match=r"column U.*'OVER' is not a number"):
        read_text(header + rows)


def test_rows_and_columns_may_be_ragged(read_text):
    rows = read_text("A,1.5,2.5,3.5\nB,1.5,,3.5,4.5,5.5\nC,1.5,2.5,3.5,4.5,,\n")
    columns = read_text("part A,part B,part C\n1.5,1.5,1.5\n2.5,,2.5\n3.5,3.5,3.5\n,4.5,4.5\n,5.5\n")
    expected = [[1.5, 2.5, 3.5], [1.5, np.nan, 3.5, 4.5, 5.5], [1.5, 2.5, 3.5, 4.5]]
    for curves in (rows, columns):
        np.testing.assert_equal([curve.y[0] for curve in curves], expected)


def test_ids_stay_as_they_are_written(read_text):
    ids = ["007", "12345678901234567891", "12345678901234567892", "A17"]
    long = "serial,t,F\n" + "".join(f"{name},{t},{t}.5\n" for name in ids for t in range(3))
    rows = "serial,p1,p2,p3\n" + "".join(f"{name},1.5,2.5,3.5\n" for name in ids)
    for content in (long, rows):
        assert [curve.id for curve in read_text(content)] == ids


def test_an_id_given_once_holds_for_the_rows_below(read_text):
    curves = read_text("part,t,F\nA,0,1\n,1,2\n,2,3\nB,0,4\n,1,5\n,2,6\n")
    assert {curve.id: curve.y[0].tolist() for curve in curves} == {"A": [1, 2, 3], "B": [4, 5, 6]}


def test_shuffled_long_form_is_put_in_order(read_text):
    rows = np.c_[np.repeat(range(12), 40), np.tile(X, 12), Y.ravel()]
    curves = read_text(table(np.random.default_rng(0).permutation(rows), ["id", "time", "force"]))
    np.testing.assert_array_equal(samples(sorted(curves, key=lambda curve: float(curve.id))), Y)


def test_labels_beside_a_row_are_kept_as_meta(read_text):
    curves = read_text("id,label,0.0,0.5,1.0\nA,ok,1,2,3\nB,nok,4,5,6\n")
    assert [(curve.id, curve.meta, curve.x.tolist()) for curve in curves] == [
        ("A", {"label": "ok"}, [0, 0.5, 1]),
        ("B", {"label": "nok"}, [0, 0.5, 1]),
    ]
