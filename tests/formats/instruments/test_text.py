"""The text exports of LabVIEW and of oscilloscopes."""

from pathlib import Path

import numpy as np
import pytest

from monitor import MonitorError, read_curves
from tests.support.instruments import lvm

SAMPLES = Path(__file__).parent / "samples"
A, B = [0, 0.4, 1.3, 2.9, 4.1, 3.2, 1.5, 0.2], [5, 5.1, 5.3, 5.2, 4.8, 4.6, 4.9, 5]
STEPS = np.arange(8)


def rows(pattern, first=0):
    return "".join(pattern.format(n=first + at, t=at / 10, a=A[at], b=B[at]) + "\r\n" for at in STEPS)


@pytest.mark.parametrize(
    ("name", "channels", "x", "y"),
    [
        ("scope_start_and_increment.csv", ("CH1", "CH2"), -0.002 + STEPS * 0.0005, [[A, B]]),
        ("labview_x_for_each_channel.lvm", ("Force", "Travel"), STEPS / 100, [[A, B]]),
        ("labview_no_x_column.lvm", ("Force", "Travel"), STEPS / 100, [[A, B]]),
        ("a_table_for_each_sweep.txt", ("Current",), STEPS / 10, [[A], [B]]),
    ],
)
def test_a_sample_gives_its_reading(name, channels, x, y):
    curves = read_curves(SAMPLES / name)
    assert [(curve.channels, curve.y.tolist()) for curve in curves] == [(channels, each) for each in y]
    np.testing.assert_allclose([curve.x for curve in curves], [x] * len(y), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("error_in_the_first_row.csv", "line 2, column C.*#DIV/0!"),
        ("rows_with_a_cell_missing.txt", "line 8 has fewer"),
    ],
)
def test_a_samples_fault_is_named(name, message):
    with pytest.raises(MonitorError, match=message):
        read_curves(SAMPLES / name)


SIDE = [
    "Record Length,8,",
    "Sample Interval,0.1,",
    "Trigger Point,2,",
    ",,",
    "Source,CH?,",
    "Vertical Units,V,",
    ",,",
    ",,",
]
SCOPES = {
    "a count that starts late": (
        "X,CH1,CH2,Start,Increment,\r\nSequence,Volt,Volt,-2.2,1e-01,\r\n" + rows("{n},{a},{b},", 22)
    ),
    "timing on the first row": "X,CH1,CH2,Start,Increment\nSequence,Volt,Volt,,\n"
    + rows("{n},{a},{b},,").replace(",,", ",0,0.1", 1),
    "timing in the header": "CH1,CH2,t0 =0.0e+00,tInc = 1.0e-01,\n" + rows("{a},{b},,"),
    "timing above": "Model,DSO\nSample Interval,0.1\nCH1,CH2\n" + rows("{a},{b}"),
    "seconds with no name": ",CH1,CH2\nSecond,Volt,Volt\n" + rows("{t},{a},{b}, "),
    "units in words": "X,CH1,CH2\nSecond,Voltage,Voltage\n" + rows("{t},{a},{b}"),
    "an x for each channel": "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n" + rows("{t},{a},{t},{b}"),
    "channels by number": "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t},{a},{b}"),
    "settings at the side": "".join(
        f"{side.replace('?', '1')},  {at / 10},  {A[at]},,{side.replace('?', '2')},  {at / 10},  {B[at]},\n"
        for at, side in enumerate(SIDE)
    ),
}


@pytest.mark.parametrize("case", SCOPES)
def test_a_scopes_export_is_one_curve_with_its_times(read_text, case):
    (curve,) = read_text(SCOPES[case])
    assert ([name[-1] for name in curve.channels], curve.y.tolist()) == (["1", "2"], [A, B])
    np.testing.assert_allclose(curve.x, STEPS / 10, atol=1e-12)
    (second,) = read_text(SCOPES[case], y=curve.channels[1])
    np.testing.assert_array_equal([second.x, *second.y], [curve.x, B])


@pytest.mark.parametrize("style", [{}, {"decimal": ","}, {"separator": ","}])
@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize(
    ("starts", "curves"),
    [([(0, 0), (0.8, 0.8)], 1), ([(0, 0), (0, 0.81)], 1), ([(0, 0), (0, 30)], 2), ([(0, 0), (30, 30)], 2)],
    ids=["x carries on", "the clock carries on", "a later run", "a later run with a later x"],
)
def test_labview_segments_are_one_curve_if_they_carry_on(read_text, style, x_columns, starts, curves):
    found = read_text(lvm([(*start, {"ai 0": A, "ai 1": B}) for start in starts], x_columns, **style))
    assert [(each.channels, each.y.tolist()) for each in found] == [
        (("ai 0", "ai 1"), [A * (3 - curves), B * (3 - curves)])
    ] * curves
    np.testing.assert_allclose(found[0].x, np.arange(16 // curves) / 10)


@pytest.mark.parametrize("x_columns", ["No", "One"])
def test_a_labview_header_for_every_sample(read_text, x_columns):
    (curve,) = read_text(lvm([(0, at / 2, {"Force": [a]}) for at, a in enumerate(A)], x_columns))
    assert (curve.x.tolist(), curve.y.tolist()) == ((STEPS / 2).tolist(), [A])


def test_a_labview_channel_of_times_is_x(read_text):
    (curve,) = read_text(lvm([(0, 0, {"Time": at + STEPS, "Force": A}) for at in (0, 8)], "No"))
    assert (curve.x.tolist(), curve.y.tolist()) == (list(range(16)), [A * 2])


def test_labview_comments_empty_channels_and_special_blocks_are_passed_over(read_text):
    content = lvm([(0, 0, {"Force": A, "Untitled": [""] * 8, "Travel": B})]).replace("5.3", "5.3\tcontact, 2")
    special = "***Start_Special***\r\nPacket_Notes\r\n1\t2\r\n***End_Special***\r\n"
    (curve,) = read_text(content.replace("0.2\t1.3", special + "0.2\t1.3"))
    assert (curve.channels, curve.y.tolist()) == (("Force", "Travel"), [A, B])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.9", "2.x", "line 18, column B"),
        ("0.3\t2.9", "ERR\t2.9", "line 18"),
        ("\t5\r\n\r\n", "", "breaks off"),
    ],
)
def test_a_fault_in_a_labview_file_is_named(read_text, old, new, message):
    with pytest.raises(MonitorError, match=message):
        read_text(lvm([(0, 0, {"Force": A, "Travel": B})]).replace(old, new))
