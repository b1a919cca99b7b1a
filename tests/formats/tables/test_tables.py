"""Small files of each kind, with their right readings or the messages that they must give."""

import numpy as np
import pytest

from monitor import MonitorError
from monitor.formats.tables import parsing

NAN = np.nan
DATA = "0,5.5\n1,7.5\n2,6.5\n3,4.5\n"
X, Y = [0, 1, 2, 3], [5.5, 7.5, 6.5, 4.5]


def timed(*times):
    return "timestamp;force\n" + "".join(f"{time};{y}\n" for time, y in zip(times, Y, strict=True))


def tagged(tag, lines):
    return "".join(f"{tag}, {line}\n" for line in lines.splitlines())


ONE_CURVE = {
    "no header": (DATA, X, Y),
    "one column": ("5.5\n7.5\n6.5\n4.5\n", None, Y),
    "one row": ("5.5,7.5,6.5,4.5\n", None, Y),
    "one column of decimal commas": ("force\n5,5\n7,5\n6,5\n4,5\n", None, Y),
    "a header from savetxt": ("# time force\n" + DATA.replace(",", " "), X, Y),
    "units in a spaced header": ("Time (s)  Force (kN)\n" + DATA.replace(",", "  "), X, Y),
    "a first row that counts": ("time,force\n0,1\n1,7.5\n2,6.5\n3,4.5\n", X, [1, *Y[1:]]),
    "x last": ("force,time\n5.5,0\n7.5,1\n6.5,2\n4.5,3\n", X, Y),
    "x known by its unit": ("Idő2,Erő\n(s),(N)\n0,5.5\n1,7.5\n5,6.5\n6,4.5\n", [0, 1, 5, 6], Y),
    "x known by its spacing": ("V,I\n" + DATA, X, Y),
    "position as x": ("Position [mm],Force\n0,5.5\n2,7.5\n2,6.5\n3,4.5\n", [0, 2, 2, 3], Y),
    "row names from R": ('"time","force"\n"1",0,5.5\n"2",1,7.5\n"3",2,6.5\n"4",3,4.5\n', X, Y),
    "a count above the data": ("4\n" + DATA * 1 + "4,1.5\n", [*X, 4], [*Y, 1.5]),
    "more settings than data": (
        "".join(f"Setting {n},{n}\n" for n in range(12)) + "time,force\n" + DATA,
        X,
        Y,
    ),
    "a frame from pandas": (
        '{"t": {"0": 0, "1": 1, "2": 2}, "F": {"0": 5.5, "1": 7.5, "2": 6.5}}',
        X[:3],
        Y[:3],
    ),
    "a split frame from pandas": (
        '{"columns": ["t", "F"], "data": [[0, 5.5], [1, 7.5], [2, 6.5]]}',
        X[:3],
        Y[:3],
    ),
    "a time beside y in JSON": ('{"time": [0, 1, 2, 3], "y": [5.5, 7.5, 6.5, 4.5]}', X, Y),
    "tagged rows": ("Size, 4, 4\nData, V, I\n" + tagged("Value", DATA), X, Y),
    "units, names, codes and a marker": ("s,bar\ntime,p\n,p301\n-start-\n" + DATA, X, Y),
    "a comment column": ("time,force,note\n0,5.5,\n1,7.5,contact\n2,6.5,\n3,4.5,\n", X, Y),
    "stages of one curve": (
        "stage,time,force\n" + tagged("fill", DATA) + tagged("hold", "4,1.5\n5,1.5\n6,1.5"),
        [*X, 4, 5, 6],
        [*Y, 1.5, 1.5, 1.5],
    ),
    "a table of results below": ("time,force\n" + DATA + "\nlow,high\n4.5,7.5\n", X, Y),
    "missing samples": ("time,force\n0,\n1,#N/A\n2,6.5\n3,NaN\n", X, [NAN, NAN, 6.5, NAN]),
    "other minus signs": ("time,force\n0,\u22125.5\n1,7.5-\n2,6.5\n3,4.5\n", X, [-5.5, -7.5, 6.5, 4.5]),
    "three decimals throughout": ("time;force\n0;5,500\n1;7,500\n2;6,500\n3;4,500\n", X, Y),
    "a header on every page": ("time,force\n0,5.5\n1,7.5\nPage 2\ntime,force\n2,6.5\n3,4.5\n", X, Y),
    "a missing sample in one column": ("force\n5.5\n#N/A\n6.5\n4.5\n", None, [5.5, NAN, 6.5, 4.5]),
    "a sweep's step above its x": ("Increment,0.5\nV,I\n" + DATA, X, Y),
    "a header on two lines": ('time,"force\n(kN)"\n' + DATA, X, Y),
    "an end-of-file mark": ("time,force\n" + DATA + "\x1a", X, Y),
    "ISO times": (timed(*(f"2026-03-02T08:15:0{s}.5+01:00" for s in X)), X, Y),
    "a change of zone": (
        timed(
            "2026-03-29T01:59:58+01:00",
            "2026-03-29T01:59:59+01:00",
            "2026-03-29T01:00:00Z",
            "2026-03-29T03:00:01+02:00",
        ),
        X,
        Y,
    ),
    "German times": (timed(*(f"02.03.2026 08:15:0{s},25" for s in X)), X, Y),
    "spelt months": (timed(*(f"2 Mar 2026 08:15:0{s}" for s in X)), X, Y),
    "a clock past midnight": (timed("23:59:58", "23:59:59", "00:00:00", "00:00:01"), X, Y),
    "US times past midnight": (
        timed("3/2/2026 11:59:58 PM", "3/2/2026 11:59:59 PM", "3/3/2026 12:00:00 AM", "3/3/2026 12:00:01 AM"),
        X,
        Y,
    ),
    "a stopwatch": (timed("00:58.0", "00:59.0", "01:00.0", "01:01.0"), X, Y),
    "epoch milliseconds": (timed(*(1772439300000 + 1000 * s for s in X)), X, Y),
    "date and time apart": (
        "Date;Time;F\n" + "".join(f"02.03.2026;08:15:0{s};{y}\n" for s, y in zip(X, Y, strict=True)),
        X,
        Y,
    ),
    "a first time with no sample": (
        timed(*(f"08:15:0{s}" for s in X)).replace("5.5", ""),
        X,
        [NAN, *Y[1:]],
    ),
}


@pytest.mark.parametrize("case", ONE_CURVE)
def test_one_curve_is_read_with_no_options(read_text, case):
    content, x, y = ONE_CURVE[case]
    (curve,) = read_text(content)
    np.testing.assert_equal(curve.y, [y])
    np.testing.assert_equal(curve.x, x)
    assert curve.id == "part"


FIXED = "time,force\n" + "".join(f"{step},{step % 5}.250\n" for step in range(20))
REFUSED = {
    "a bad cell": (
        "time,force\n0,5.5\n1,7.x\n2,6.5\n3,1\n",
        r"part.csv: line 3, column B \('force'\): '7.x'",
    ),
    "a bad first cell": ("time,force\nERR,5.5\n" + DATA, "line 2, column A"),
    "a bad first sample": ("time,force\n-1,ERR\n" + DATA, "line 2, column B"),
    "a bad first sample, with no header": ("-1,ERR\n" + DATA, "line 1, column B"),
    "a bad last cell": ("time,force\n" + DATA + "4,1e-\n", "line 6, column B"),
    "a bad last x": ("time,force\n" + DATA + "4..0,1.5\n", "line 6, column A"),
    "a bad first sample at a time": (
        timed(*(f"8:15:0{s}" for s in X)).replace("5.5", "ERR"),
        "line 2, column B",
    ),
    "a bad last sample at a time": (
        timed(*(f"8:15:0{s}" for s in X)).replace("4.5", "ERR"),
        "line 5, column B",
    ),
    "a formula's error in one column": ("force\n#DIV/0!\n1.5\n2.5\n3.5\n", "line 2"),
    "a formula's error amid one column": ("force\n1.5\n#REF!\n2.5\n3.5\n", "line 3"),
    "a formula's error in a whole row": ("time,force\n#WERT!,#WERT!\n" + DATA, "line 2"),
    "a word in a part's first row": ("part,force\nA,ERR\n" + "A,1.5\n" * 5, "line 2, column B"),
    "a word in a part's second row": ("part,force\nA,1.5\nA,ERR\n" + "A,1.5\n" * 9, "line 3, column B"),
    "a word in the next part's first row": (
        "part,force\n" + "A,1.5\n" * 4 + "B,ERR\n" + "B,1.5\n" * 9,
        "line 6, column B",
    ),
    "a word in the last row of a table": (("time,force\n" + DATA + "4,ERR\n") * 2, "line 6, column B"),
    "a cell and its separator missing": (
        "t,a,b\n0,1.5,2.5\n1,2.5\n2,1.5,2.5\n3,1.5,9.5\n",
        "line 3 has fewer",
    ),
    "a cell missing among curves": ("part A,part B\n1.5,2.5\n2.5\n1.5,2.5\n1.5,9.5\n", "line 3 has fewer"),
    "a bad time": (timed("8:15:00", "8:15:01", "8:1x:02", "8:15:03"), "line 4, column A.*not a time"),
    "times in words": (timed("one", "two", "three", "four"), r"not a time.*--x none"),
    "units in the cells": ("time,force,speed\n0,1.5 N,1\n1,2.5 N,4\n2,2.5 N,2\n", "'1.5 N' is not a number"),
    "digits with an underscore": ("time,force\n" + DATA + "4,1_5\n", "'1_5' is not a number"),
    "words amid one column": ("force\n1.5\n2.5\nERR\n3.5\n4.5\n5.5\n", "line 4"),
    "words late in one column": ("force\n1.5\n2.5\n3.5\nERR\n4.5\n5.5\n", "line 5"),
    "a marker amid the data": ("time,force\n" + DATA + "step 2\n4,1.5\n5,1.5\n", "line 6: 'step 2' stands"),
    "a marker early in the data": ("time,force\n-1,1.5\nstep 2\n" + DATA, "line 3: 'step 2' stands"),
    "two tables": ("time,force\n" + DATA + "\ntime,speed\n" + DATA, "line 7.*second table"),
    "two curves with no id": ("time,force\n" + DATA * 2, "line 6.*x starts afresh"),
    "a stray separator": (
        "time,force\n" + DATA + "4,1,5\n5,1.5\n",
        "line 6 has 3 cells, but the header has 2",
    ),
    "a gap between spaces": ("t a b\n0 1.5 2.5\n1 2.5\n2 1.5 2.5\n3 1.5 9.5\n", "line 3 has not as many"),
    "an open quote": ('time,force\n0,5.5\n1,7.5\n2,1.5\n"3,6.5\n4,4.5\n', "line 5: a quote is never closed"),
    "totals with no name": ("time,force\n" + DATA + ",24.0\n", "line 6.*totals"),
    "a line cut before its last cell": ("time,force\n" + DATA + "4", "line 6 breaks off"),
    "a line cut after a separator": ("time,force\n" + DATA + "4,", "line 6 breaks off"),
    "a line cut within a number": (FIXED[:-3], "line 21 breaks off at '4.2'"),
    "space not yet written": ("time,force\n" + DATA + "\0" * 50, "zero bytes"),
    "only a header": ("time,force\n", "no rows of numbers"),
    "nothing": ("", "it is empty"),
    "thousands or decimals": (
        "time\tforce\n0\t998\n1\t1,002\n2\t1,250\n",
        "line 3, column B: '1,002'.*--decimal",
    ),
    "one number or two": ("5,5\n7,5\n5,25\n", "one number or two.*--decimal"),
    "channels in rows": (
        "id,time,sensor,value\n"
        + "".join(f"{p},{t},{s},{t}.5\n" for p in "AB" for t in range(5) for s in "FP"),
        "'sensor' names several series",
    ),
    "an id that comes back": (
        "id,force\n" + "A,1.5\n" * 9 + "B,1.5\n" * 9 + "A,1.5\n" * 9,
        "line 20.*comes back",
    ),
    "a flaw in UTF-8": (f"Maß,Größe\n{DATA}".encode() + b"\xff\n", "line 6.*not valid utf-8"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_fault_is_named(read_text, case):
    content, message = REFUSED[case]
    with pytest.raises(MonitorError, match=message):
        read_text(content)


SEVERAL_TABLES = {
    "a header each": ("time,force\n" + DATA + "\n") * 3,
    "settings and results": "".join(
        f"Sweep {n}\nDate,2026-03-02\nRate,{n}\ntime,force\ns,kN\n{DATA}Peak,7.5\n\n" for n in range(3)
    ),
    "a title each": "".join(f"Sweep {n}\n{DATA}" for n in range(3)),
    "an empty line between": "time,force\n" + (DATA + "\n") * 3,
    "a comment between": "time,force\n" + "".join(f"# run {n}\n{DATA}" for n in range(3)),
    "tagged rows": ("Title, IV\nSize, 4, 4\nData, V, I\n" + tagged("Value", DATA)) * 3,
    "times of day": "".join(timed(*(f"08:1{n}:0{s}" for s in X)) for n in range(3)),
    "an id in each": "".join("part,time,force\n" + tagged(name, DATA) for name in "ABC"),
}


@pytest.mark.parametrize("case", SEVERAL_TABLES)
def test_each_of_several_tables_is_a_curve(read_text, case):
    assert [(curve.x.tolist(), curve.y.tolist()) for curve in read_text(SEVERAL_TABLES[case])] == [
        (X, [Y])
    ] * 3


@pytest.mark.parametrize("lengths", [(100, 4), (4, 100, 4)])
def test_a_short_table_is_no_footer_and_no_preamble(read_text, monkeypatch, lengths):
    monkeypatch.setattr(parsing, "HEAD_CELLS", 100)
    tables = (f"\nRun {n}\ntime,force\n" + "".join(f"{at},{at % 3}.5\n" for at in range(n)) for n in lengths)
    assert tuple(len(curve.x) for curve in read_text("".join(tables))) == lengths


@pytest.mark.parametrize(("decimal", "y"), [(",", [998, 1.002, 1.25]), (".", [998, 1002, 1250])])
def test_the_decimal_option_settles_a_doubt(read_text, decimal, y):
    (curve,) = read_text(REFUSED["thousands or decimals"][0], decimal=decimal)
    assert curve.y.tolist() == [y]


@pytest.mark.parametrize("name", ["Force (kN)", " force ", "FORCE (KN)", "C", "3", 3, "C:C", "p2"])
def test_a_column_is_found_by_name_code_letter_or_number(read_text, name):
    (curve,) = read_text("time,note,Force (kN)\n,p1,p2\n0,1,5.5\n1,oops,7.5\n2,2,6.5\n3,1,4.5\n", y=name)
    assert (curve.x.tolist(), curve.y.tolist(), curve.channels) == (X, [Y], ("Force (kN)",))


def test_a_mistyped_column_gets_a_suggestion(read_text):
    with pytest.raises(MonitorError, match="no column 'forse' for y; did you mean 'force'"):
        read_text("time,force\n" + DATA, y="forse")


def test_a_lone_columns_name_may_have_spaces(read_text):
    assert read_text("press force\n" + "1.5\n2.5\n" * 20)[0].channels == ("press force",)


def test_naming_y_alone_finds_the_same_x(read_text):
    assert read_text("V,I\n" + DATA, y="I")[0].x.tolist() == X


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Kraft µN/cm²"),
        ("cp1250", "Siła"),
        ("cp1250", "Zatížení"),
        ("cp1251", "Сила"),
        ("cp932", "トルク"),
    ],
)
def test_a_code_page_is_known_by_its_letters(read_text, encoding, name):
    assert read_text(f"time,{name}\n{DATA}".encode(encoding))[0].channels == (name,)


def test_a_code_page_is_known_by_the_option_or_the_named_column(read_text):
    content = f"time,压力\n{DATA}".encode("gb18030")
    assert read_text(content, y="压力")[0].channels == ("压力",)
    assert read_text(content, encoding="gbk")[0].channels == ("压力",)
    with pytest.raises(MonitorError, match="no encoding 'klingon'"):
        read_text(content, encoding="klingon")


def test_what_first_appears_late_in_a_large_file_is_read_rightly(read_text, monkeypatch):
    monkeypatch.setattr(parsing, "HEAD_CELLS", 40)
    start = "time;force\n" + "".join(f"{step};0\n" for step in range(100))
    assert read_text(start + "100;1,5\n101;1,250\nEnd\n")[0].y[0, -3:].tolist() == [0, 1.5, 1.25]
    with pytest.raises(MonitorError, match="line 102, column B"):
        read_text(start + "100;ERR\n101;1\n")
