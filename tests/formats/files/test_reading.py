"""Folders, the binary formats, JSON files, and what is said of them."""

import gzip
import io
import json
import os
import sys

import numpy as np
import openpyxl
import psutil
import pyarrow
import pyarrow.parquet
import pytest

from monitor import Curve, MonitorError, read_curves
from monitor.formats import options as limits
from monitor.formats.files.reading import ReadOptions, list_files, read
from monitor.formats.files.writing import safe_cell, write_curves
from tests.support.instruments import hdf5, zipped
from tests.support.shapes import bumps

CSV = "time,force\n0,5.5\n1,7.5\n2,6.5\n"
Y = bumps(4, 20)
STEPS = {
    "serial no": 17,
    "model": "CS-9",
    "steps": [
        {"speed": 1, "graph": {"time values": [0, 1], "torque": [5, 6], "angle": [0, 9]}},
        {"speed": 2, "graph": {"time values": [2, 3], "torque": [7, 8], "angle": [18, 27]}},
    ],
}


def saved(save, *arguments, **arrays):
    out = io.BytesIO()
    save(out, *arguments, **arrays)
    return out.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Made on line", 4])
    for title, values in sheets.items():
        sheet = book.create_sheet(title)
        for row in [["time", "force"], *enumerate(values)]:
            sheet.append(row)
    return saved(book.save)


def parquet(**columns):
    return saved(lambda out: pyarrow.parquet.write_table(pyarrow.table(columns), out))


def test_a_folder_is_read_in_order_without_its_litter(tmp_path):
    for name in ("run10.csv", "run2.CSV"):
        (tmp_path / name).write_text(CSV)
    for name in (
        ".a.csv",
        "~$b.xlsx",
        "c.csv.tmp",
        "d.part.csv",
        "e.csv~",
        "Thumbs.db",
        "README.txt",
        "f.png",
    ):
        (tmp_path / name).write_text("litter")
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "run2.csv").write_text(CSV)

    reading = read([tmp_path])

    assert [curve.id for curve in reading.curves] == ["run2", "run10"]
    assert reading.summary == (
        "2 curves, 3 points, one a file, from 2 files; 1 channel ('force'); x from 'time'; "
        "passed over f.png, old"
    )
    assert list_files([tmp_path, tmp_path / "run2.CSV"]) == [tmp_path / "run2.CSV", tmp_path / "run10.csv"]
    assert [curve.id for curve in read_curves(tmp_path / "**" / "run2*")] == ["old/run2.csv", "run2.CSV"]


def test_a_machines_own_suffix_is_read(tmp_path):
    for name in ("a.001", "a.002"):
        (tmp_path / name).write_text(CSV)
    assert len(read_curves(tmp_path)) == 2


def test_files_name_their_curves_when_an_id_column_does_not(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("lot,time,force\nA17,0,5.5\nA17,1,7.5\nA17,2,6.5\n")
    assert [curve.id for curve in read_curves(tmp_path)] == ["a", "b"]


def test_one_bad_file_fails_the_folder(tmp_path):
    (tmp_path / "a.csv").write_text(CSV)
    (tmp_path / "b.csv").write_text(CSV + "3")
    with pytest.raises(MonitorError, match=r"b\.csv: line 5 breaks off"):
        read_curves(tmp_path)
    (tmp_path / "b.csv").unlink()
    (tmp_path / "b.csv").symlink_to("gone.csv")
    with pytest.raises(MonitorError, match=r"cannot read .*b\.csv"):
        read_curves(tmp_path)


def test_every_bad_file_is_named_at_once_or_left_out_by_name(tmp_path):
    for name, content in {"a": CSV, "b": "", "c": CSV, "d": CSV + "3,oops\n4,1\n"}.items():
        (tmp_path / f"{name}.csv").write_text(content)
    with pytest.raises(
        MonitorError, match=r"2 of 4 files.*\n.*b.csv: it is empty.*\n.*d.csv: line 5.*\n.*--skip-bad"
    ):
        read_curves(tmp_path)
    with pytest.warns(UserWarning, match=r"left out .*[bd]\.csv") as warned:
        assert [curve.id for curve in read_curves(tmp_path, skip_bad_files=True)] == ["a", "c"]
    assert len(warned) == 2
    assert read([tmp_path], ReadOptions(skip_bad_files=True)).summary.endswith("2 bad files (b.csv, d.csv)")
    with pytest.raises(MonitorError, match="2 of 2 files"):
        read_curves(tmp_path / "[bd].csv", skip_bad_files=True)


def test_files_that_say_when_they_were_made_come_in_that_order(tmp_path):
    for name, minute in {"a": 3, "b": 1, "c": 2}.items():
        rows = "".join(f"2026-03-02 08:0{minute}:0{second},{second}.5\n" for second in range(3))
        (tmp_path / f"{name}.csv").write_text("time,force\n" + rows)
    assert [curve.id for curve in read_curves(tmp_path)] == list("bca")
    assert [curve.id for curve in read_curves(sorted(tmp_path.iterdir()))] == list("abc")


def test_a_zip_is_read_like_a_folder(tmp_path):
    members = {
        "may/run10.csv": CSV,
        "may/run2.csv.gz": gzip.compress(CSV.encode()),
        "../run3.xlsx": workbook(A=Y[0]),
    }
    (tmp_path / "a.zip").write_bytes(
        zipped(members | {"__MACOSX/may/run2.csv": "?", "may/": "", "a.png": "?"})
    )
    reading = read([tmp_path])
    assert [curve.id for curve in reading.curves] == ["run3", "run2", "run10"]
    assert reading.summary.endswith("passed over a.png")
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"a.csv": CSV, "b.csv": CSV + "3"}, r"set/b\.csv: line 5 breaks off"),
        ({"a.png": "?"}, "no curve files in it; it holds a.png"),
        ({"a.zip": zipped({"a.csv": CSV})}, "an archive within an archive"),
        ({"a.csv": CSV * 1000}, "unpacks to more than"),
        ({f"{name}.gz": gzip.compress(b" " * 4000) for name in "abc"}, "unpacks to more than"),
    ],
    ids=range(5),
)
def test_a_fault_in_a_zip_is_named(read_text, monkeypatch, members, message):
    monkeypatch.setattr(limits, "MOST_UNPACKED", 10_000)
    with pytest.raises(MonitorError, match=message):
        read_text(zipped(members), "set")


def test_instrument_files_and_zips_count_only_in_a_folder_without_exports(tmp_path):
    for name, content in [
        ("a.zip", zipped({"a.csv": CSV})),
        ("b.h5", hdf5({"y": Y})),
        ("c.csv", CSV.encode()),
    ]:
        (tmp_path / name).write_bytes(content)
        assert list_files([tmp_path]) == [tmp_path / name]


def test_a_file_that_grows_while_it_is_read_is_refused(tmp_path, monkeypatch):
    path, fstat = tmp_path / "a.csv", os.fstat
    path.write_text(CSV)

    def append_and_stat(descriptor):
        with path.open("a") as file:
            file.write("3,1.5\n")
        return fstat(descriptor)

    monkeypatch.setattr(os, "fstat", append_and_stat)
    with pytest.raises(MonitorError, match="changed while it was being read"):
        read_curves(path)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("gone.csv", {}, "does not exist"),
        ("*.csv", {}, "no curve files"),
        (".", {"layuot": "rows"}, "did you mean 'layout'"),
        (".", {"layout": "wide"}, "choose from rows, columns"),
        (".", {"fields": {"y": "torque values"}}, "fields.y.*double quotes"),
    ],
)
def test_bad_sources_and_options_are_named(tmp_path, source, options, message):
    with pytest.raises(MonitorError, match=message):
        read_curves(tmp_path / source, **options)


def test_progress_rises_within_a_file(tmp_path):
    np.savetxt(tmp_path / "a.csv", bumps(1000, 50))
    shares = []
    read([tmp_path], ReadOptions(), lambda stage, done, total: shares.append(done / total))
    assert shares == sorted(shares)
    assert shares[0] < 0.5 < shares[-2] < shares[-1] == 1


def test_padded_arrays_come_with_their_grid_channels_and_labels(read_text):
    values = np.stack([Y, -Y], axis=1)
    values[1, :, 15:] = np.nan
    content = saved(np.savez, values=values, grid=np.arange(20) / 2, channels=["a", "b"], label=[0, 1, 0, 0])
    curve = read_text(content, "set.npz")[1]
    assert (curve.id, curve.channels, curve.meta, curve.x[-1]) == ("set:2", ("a", "b"), {"label": 1}, 7)
    np.testing.assert_array_equal(curve.y, values[1, :, :15])
    np.testing.assert_array_equal(read_text(content, "set.npz", y="b")[0].y, [-Y[0]])


def test_an_arrays_machines_stay_in_meta_too(read_text):
    curve = read_text(saved(np.savez, values=Y, machine=[7, 8, 7, 8]), "set.npz")[1]
    assert (curve.machine, curve.meta) == ("8", {"machine": 8})


def test_a_time_for_each_row_makes_no_columns_of_curves_that_run_across(read_text):
    values, time = bumps(12, 40), np.arange(40.0)
    with pytest.raises(MonitorError, match=r"time is \(12,\).*--x none"):
        read_text(saved(np.savez, values=values, time=time[:12]), "set.npz")
    curves = read_text(saved(np.savez, values=values.T, time=time), "set.npz")
    np.testing.assert_array_equal([curve.y[0] for curve in curves], values)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (saved(np.save, Y), {}),
        (saved(np.save, Y.T), {"layout": "columns"}),
        (saved(np.savez, Y), {}),
        (saved(np.savez, X=Y, y=[0, 1, 0, 1]), {}),
        (saved(np.savez, force=Y, speed=-Y), {"y": "force"}),
        (json.dumps(Y.tolist()), {}),
        (json.dumps({"curves": [{"y": y} for y in Y.tolist()]}), {}),
        (json.dumps({f"part {at}": y for at, y in enumerate(Y.tolist())}), {}),
        (parquet(id=list("abcd"), y=Y.tolist()), {}),
        (parquet(part=list("abcd"), force=Y.tolist()), {"id": "part"}),
    ],
    ids=range(10),
)
def test_arrays_are_known_by_their_content(read_text, content, options):
    np.testing.assert_array_equal([curve.y[0] for curve in read_text(content, "set", **options)], Y)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, Y.T), "--layout columns"),
        (saved(np.save, np.array([{}])), "Python objects"),
        (saved(np.savez, force=Y, speed=-Y), "which array.*--y force"),
        (saved(np.savez, values=Y, grid=[1, 2]), "grid is .*--x none"),
        (workbook(A=Y[0], B=Y[1]), "2 sheets.*--sheet A"),
        (workbook(A=[*Y[0], "oops", 1]), "sheet 'A': row 22, column B"),
        (b"\xd0\xcf\x11\xe0 and more", "old or password-protected"),
        ('{"y": [1, 2, 3]}\n{"y": [1, "a", 3]}\n', "line 2: sample 2 of y"),
        ('{"y": [1, 2, 3]}\n\n{"y": [1, 2', "line 3, column 12.*cut short"),
        (json.dumps(STEPS), r"steps\[\].graph.torque.*--y"),
    ],
    ids=range(10),
)
def test_a_fault_in_another_format_is_named(read_text, content, message):
    with pytest.raises(MonitorError, match=message):
        read_text(content, "set")


def test_sheets_are_chosen_by_name_or_number_or_all(read_text):
    content = workbook(A=range(20), B=range(1, 21))
    assert [read_text(content, sheet=sheet)[0].y[0, 0] for sheet in ("a", "B", 3)] == [0, 1, 1]
    assert [curve.id for curve in read_text(content, sheet="*")] == ["A", "B"]


def test_parquet_timestamps_serve_as_x(read_text):
    times = np.datetime64("2026-03-02T08:15:00.000") + np.arange(20) * 250
    (curve,) = read_text(parquet(at=times, force=Y[0]), "a.parquet")
    assert (curve.x[:3].tolist(), curve.timestamp) == ([0, 0.25, 0.5], "2026-03-02T08:15:00")


@pytest.mark.parametrize(
    ("module", "content", "extra"),
    [("openpyxl", workbook(A=Y[0]), "xlsx"), ("pyarrow", parquet(y=Y[0]), "parquet")],
    ids=["xlsx", "parquet"],
)
def test_a_missing_extra_is_named(read_text, monkeypatch, module, content, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MonitorError, match=rf"curve-monitor\[{extra}\]"):
        read_text(content)


@pytest.mark.parametrize(
    "options",
    [
        {"y": "torque", "id": "serial no"},
        {"x": 'steps[*].graph."time values"', "y": "steps[*].graph.torque", "id": '"serial no"'},
        {
            "fields": {
                "id": '"serial no"',
                "x": 'steps[].graph."time values"',
                "y": {"torque": "steps[].graph.torque"},
            }
        },
    ],
)
def test_a_controllers_json_is_read_by_key_path_or_mapping(read_text, options):
    (curve,) = read_text(json.dumps(STEPS, indent=2), "a.json", **options)
    assert (curve.id, curve.channels) == ("17", ("torque",))
    assert (curve.x.tolist(), curve.y.tolist()) == ([0, 1, 2, 3], [[5, 6, 7, 8]])


@pytest.mark.parametrize("suffix", [".jsonl", ".csv", ".npz"])
@pytest.mark.parametrize("timed", [True, False])
def test_written_curves_read_back(tmp_path, suffix, timed):
    curves = [
        Curve({"force": y[at:], "speed": -y[at:]}, np.arange(at, 20) / 4 if timed else None, id=f"SN-{at}")
        for at, y in enumerate(Y)
    ]
    for curve, machine in zip(curves, ["07", "07", None, "8"] if timed else "AABB", strict=True):
        curve.machine = machine
    write_curves(tmp_path / f"a{suffix}", curves)
    for wrote, got in zip(curves, read_curves(tmp_path), strict=True):
        np.testing.assert_equal(
            (got.id, got.machine, got.channels, got.x, got.y),
            (wrote.id, wrote.machine, wrote.channels, wrote.x, wrote.y),
        )


def test_written_csv_holds_no_formula(tmp_path):
    write_curves(tmp_path / "a.csv", [Curve({"@sum": [-1, 2, 3]}, id="=1+1")])
    assert (tmp_path / "a.csv").read_text().splitlines()[:2] == ["id,'@sum", "'=1+1,-1.0"]
    assert [safe_cell(text) for text in ("+1", "-1", " =1", "\t1", "a=1")] == [
        "'+1",
        "'-1",
        "' =1",
        "'\t1",
        "a=1",
    ]


WHOLE = {
    "a.npy": saved(np.save, Y),
    "a.npz": saved(np.savez_compressed, values=Y),
    "a.xlsx": workbook(A=Y[0]),
    "a.parquet": parquet(force=Y[0]),
    "a.json": json.dumps([{"y": y} for y in Y.tolist()], indent=1).encode(),
}


@pytest.mark.parametrize("name", WHOLE)
def test_a_file_cut_anywhere_is_refused_and_leaves_nothing_open(read_text, name):
    assert read_text(WHOLE[name], name)
    open_files = psutil.Process().num_fds()
    for end in range(0, len(WHOLE[name]), len(WHOLE[name]) // 40):
        with pytest.raises(MonitorError, match=name):
            read_text(WHOLE[name][:end], name)
    assert psutil.Process().num_fds() <= open_files


@pytest.mark.filterwarnings("ignore:.*was read as")
def test_jumbled_text_gives_curves_or_a_message_of_ours(read_text):
    rng = np.random.default_rng(0)
    pieces = [
        "1",
        "2.5",
        "-3",
        "0",
        "id",
        "time",
        "A",
        "08:15:00",
        "",
        '"',
        "#",
        "1e999",
        "\n",
        ",",
        ";",
        " ",
    ]
    read_count = 0
    for _ in range(600):
        rows = [["id", "time", "F"], *([f"S{at // 4}", str(at % 4), f"{at}.5"] for at in range(8))]
        rows = [row[rng.integers(2) * (rng.random() < 0.1) :] for row in rows[rng.integers(2) :]]
        for _ in range(rng.integers(1, 8)):
            rows[rng.integers(len(rows))][rng.integers(2)] = rng.choice(pieces)
        layout = [None, None, "rows", "columns", "long", "single"][rng.integers(6)]
        try:
            read_count += bool(read_text("\n".join(map(",".join, rows)), layout=layout))
        except MonitorError as error:
            assert error.__cause__ is None, rows
    assert read_count > 30
