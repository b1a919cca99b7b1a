"""TDMS, HDF5, MATLAB and old workbooks, written by their own libraries in the layouts that are met."""

import os
import struct
import sys
import zlib

import h5py
import numpy as np
import pytest

from monitor import MonitorError
from monitor.formats.instruments import isolation
from monitor.formats.options import ReadOptions
from tests.support.instruments import hdf5, mat, mat73, ods, saved, tdms, xls
from tests.support.shapes import bumps

Y = bumps(12, 40).round(5)
X = 1 + np.arange(40) / 8
TIMING = {"wf_start_offset": 1.0, "wf_increment": 0.125}
IDS = [f"SN-{number}" for number in range(1, 13)]
PARTS = dict(zip(IDS, Y, strict=True))
RAGGED = [y[: 40 - at] for at, y in enumerate(Y)]
TABLE = [["Line 4"], [], ["time", *IDS], *np.c_[X, Y.T].tolist()]

MATLAB = {
    "a column each": ({"t": X[:, None], "force": Y.T}, {}),
    "a row each, at a rate": ({"force": Y, "Fs": 8.0, "t0": 1.0}, {}),
    "in a struct": ({"data": {"time": X, "force": Y}, "note": "rig 4"}, {}),
    "by MATLAB's own path": ({"data": {"s": X, "force": Y, "speed": -Y}}, {"x": "data.s", "y": "data.force"}),
    "a struct array": (
        {"runs": [{"sn": sn, "time": X, "force": y} for sn, y in PARTS.items()]},
        {"id": "sn"},
    ),
    "cells": ({"time": [X] * 12, "force": list(Y)}, {}),
    "with names in cells": ({"x": X, "y": Y, "serial": IDS}, {"id": "serial"}),
}
MANY_CURVES = {
    "TDMS, a group each": (tdms({sn: {"force": y} for sn, y in PARTS.items()}, **TIMING), {}),
    "TDMS, a channel each": (tdms({"Run": PARTS}, **TIMING), {}),
    "TDMS, one of two channels": (
        tdms({sn: {"F": y, "s": -y} for sn, y in PARTS.items()}, **TIMING),
        {"y": "f"},
    ),
    "TDMS in long form": (
        tdms({"Log": {"part": np.repeat(IDS, 40), "Time": np.tile(X, 12), "F": Y.ravel()}}),
        {},
    ),
    "HDF5, a matrix": (hdf5({"time": X, "force": Y, "ids": np.array(IDS, "S")}), {}),
    "HDF5, a matrix with its step": (hdf5({"a/force": Y, "a/force@dt": 0.125, "@t0": 1}), {}),
    "HDF5, by paths": (hdf5({"a/F": Y, "b/F": -Y, "axes/s": X}), {"y": "/a/F", "x": "axes/s"}),
    "HDF5, a group each": (hdf5({f"parts/{sn}/force": y for sn, y in PARTS.items()} | {"time": X}), {}),
    "HDF5, a dataset each": (hdf5({f"parts/{sn}": y for sn, y in PARTS.items()} | {"time": X}), {}),
    "HDF5, a table each": (
        hdf5({sn: np.rec.fromarrays([X, y], names="time,F") for sn, y in PARTS.items()}),
        {},
    ),
    "HDF5, a matrix each": (hdf5({sn: np.c_[X, y] for sn, y in PARTS.items()}), {}),
    **{f"MATLAB 7, {case}": (mat(variables), options) for case, (variables, options) in MATLAB.items()},
    **{f"MATLAB 7.3, {case}": (mat73(variables), options) for case, (variables, options) in MATLAB.items()},
    "MATLAB 4": (mat({"t": X, "force": Y}, format="4"), {}),
    "xls": (xls(Cover=[["Rig", 4]], Data=TABLE), {}),
    "ods": (ods(Data=TABLE, Other=TABLE[:9]), {"sheet": "data"}),
}


@pytest.mark.parametrize("case", MANY_CURVES)
def test_curves_are_found_with_their_x(read_text, case):
    content, options = MANY_CURVES[case]
    curves = read_text(content, "set.mat" if case == "MATLAB 4" else "set", **options)
    np.testing.assert_array_equal([curve.y for curve in curves], Y[:, None])
    np.testing.assert_array_equal([curve.x for curve in curves], [X] * 12)
    if b"SN-" in content or "id" in options:
        assert [curve.id for curve in curves] == IDS


def test_a_waveform_has_its_channels_time_id_and_machine(read_text):
    timing = TIMING | {"wf_start_time": np.datetime64("2026-03-02T08:15:00")}
    content = tdms(
        {"Run": {"Dev1/ai0": Y[0], "Dev1/ai1": Y[1], "Dev1/ai2": Y[2]}},
        {"Serial": "A7", "machine": "P1"},
        **timing,
    )
    (curve,) = read_text(content, "a.tdms", id="serial")
    assert (curve.id, curve.machine, curve.timestamp[:19]) == ("A7", "P1", "2026-03-02T08:15:00")
    assert (curve.channels, curve.x.tolist()) == (("Dev1/ai0", "Dev1/ai1", "Dev1/ai2"), X.tolist())


def test_a_slower_channel_is_interpolated_and_a_channel_may_be_x(read_text):
    content = tdms({"Run": {"slow": (X[::2], TIMING | {"wf_increment": 0.25}), "force": Y[0]}}, **TIMING)
    np.testing.assert_array_equal(read_text(content)[0].y[:, :-1], [X[:-1], Y[0, :-1]])
    stroke = np.r_[X[:20], X[19::-1]]
    (curve,) = read_text(tdms({"Run": {"way": stroke, "force": Y[0]}}, **TIMING), x="way")
    np.testing.assert_array_equal([curve.x, *curve.y], [stroke, Y[0]])


def test_a_waveform_is_cut_by_a_flag_that_is_no_channel(read_text):
    content = tdms({"Log": {"force": Y.ravel(), "on": np.tile(np.arange(40) // 10 == 1, 12)}}, **TIMING)
    curves = read_text(content, y="force", cycles={"while": "on"})
    np.testing.assert_array_equal([curve.y for curve in curves], Y[:, None, 10:20])
    assert curves[5].x[:2].tolist() == [0, 0.125]


def test_a_scopes_channels_lie_in_a_group_each(read_text):
    items = {f"Waveforms/Channel {n}/Channel {n}Data": Y[n] for n in (1, 2)}
    items |= {
        f"Waveforms/Channel {n}@{key}": value for n in (1, 2) for key, value in (("XOrg", 1), ("XInc", 0.125))
    }
    (curve,) = read_text(hdf5(items))
    np.testing.assert_array_equal([curve.x, *curve.y], [X, *Y[1:3]])


@pytest.mark.parametrize(
    "content",
    [
        mat({"force": RAGGED}),
        hdf5({f"run{at}": y for at, y in enumerate(RAGGED)}),
        hdf5({"force": np.array(RAGGED, dtype=h5py.vlen_dtype(float))}),
    ],
    ids=["cells", "datasets", "rows"],
)
def test_curves_may_differ_in_length(read_text, content):
    np.testing.assert_equal([curve.y[0] for curve in read_text(content)], RAGGED)


def made(create):
    def save(out):
        with h5py.File(out, "w") as file:
            create(file)

    return saved(save)


HUGE = zlib.compress(struct.pack("<II", 14, 2**32 - 8) + bytes(100))
REFUSED = {
    "unlike groups": (
        tdms({"A": {"force": Y[0]}, "B": {"speed": Y[1]}}),
        r"A/force \(40\), B/speed.*--y A/force",
    ),
    "unlike lengths": (hdf5({"force": Y[0], "limits": Y[0, :5]}), r"force \(40\), limits \(5\).*--y force"),
    "two matrices": (mat({"good": Y, "bad": Y[:5]}), r"good .*12.*40.*bad.*--y"),
    "a matrix that runs downwards": (mat({"force": Y.T}), "--layout columns"),
    "no arrays": (mat({"note": "hello"}), "no array of numbers.*table2struct"),
    "TDMS cut short": (MANY_CURVES["TDMS, a group each"][0][:-20], "breaks off"),
    "MATLAB cut short": (mat({"t": X, "force": Y})[:-50], "breaks off"),
    "HDF5 cut short": (hdf5({"force": Y})[:-50], "damaged"),
    "HDF5 too large": (
        made(lambda file: file.create_dataset("y", (10**6, 10**6), "f4", chunks=True)),
        "2 GiB",
    ),
    "MATLAB too large": (mat({"y": Y})[:128] + struct.pack("<II", 15, len(HUGE)) + HUGE, "2 GiB"),
    "values in another file": (
        made(lambda f: f.create_dataset("y", (9,), "u1", external="other.bin")),
        "another file",
    ),
    "a bad cell": (xls(A=[*TABLE[:9], [2, "oops"], *TABLE[9:]]), "sheet 'A': row 10, column B"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_is_unclear_is_listed_and_what_is_damaged_is_named(read_text, case):
    content, message = REFUSED[case]
    with pytest.raises(MonitorError, match=message):
        read_text(content)


def test_a_few_columns_beside_a_time_may_be_curves_or_channels(read_text):
    content = mat({"t": X, "data": Y[:3].T})
    with pytest.raises(MonitorError, match=r"--layout columns.*--layout single"):
        read_text(content)
    np.testing.assert_array_equal([curve.y for curve in read_text(content, layout="single")], [Y[:3]])
    np.testing.assert_array_equal([curve.y for curve in read_text(content, layout="columns")], Y[:3, None])


def test_a_wrong_name_lists_what_there_is(read_text):
    with pytest.raises(MonitorError, match=r"no array 'forse' for y.*a/force \(12 x 40\)"):
        read_text(hdf5({"a/force": Y}), y="forse")


@pytest.mark.parametrize(
    ("module", "case"),
    [("nptdms", "TDMS in long form"), ("h5py", "HDF5, a matrix"), ("python_calamine", "xls")],
)
def test_a_missing_extra_is_named(read_text, monkeypatch, module, case):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MonitorError, match=r"pip install 'curve-monitor\[instruments\]'"):
        read_text(MANY_CURVES[case][0])


def test_a_reader_that_dies_gives_an_error_and_the_next_file_is_read(read_text):
    class Ending:
        def __reduce__(self):
            return os._exit, (1,)

    with pytest.raises(MonitorError, match="reading it crashed"):
        isolation.read_isolated(Ending(), b"", ReadOptions())
    assert len(read_text(MANY_CURVES["HDF5, a matrix"][0])) == 12
