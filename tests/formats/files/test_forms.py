"""The same curves, saved in every layout and form, read as their clean selves and get the same scores."""

import csv
import gzip
import io
import json

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

import monitor
from monitor import Curve, read_curves
from tests.support.shapes import bumps

Y = np.round(bumps(12, 30) * 2000, 2)
X = np.round(np.arange(30) * 0.05, 2)
IDS = [f"Größe-{number}" for number in range(101, 113)]

TABLES = {
    "rows": [[["id", *X.tolist()], *([name, *y] for name, y in zip(IDS, Y.tolist(), strict=True))]],
    "columns": [[["time", *IDS], *np.c_[X, Y.T].tolist()]],
    "long": [
        [
            ["part", "time", "force"],
            *([name, *pair] for name, y in zip(IDS, Y, strict=True) for pair in np.c_[X, y].tolist()),
        ]
    ],
    "single": [[["time", "force"], *np.c_[X, y].tolist()] for y in Y],
}
PREAMBLE = [["Line 4 export"], ["Rate", 20.0], ["Limits", 1.5, 2.5, 3.5], [], ["low", "high"], [1.0, 9.0], []]
FOOTER = [[], ["Peak", 2310.5], ["End of export"]]


def text(rows, separator=",", number=str, encoding="utf-8", end="\n", quoting=csv.QUOTE_MINIMAL):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=end, quoting=quoting).writerows(
        [number(cell) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    return out.getvalue().encode(encoding)


def comma(number):
    return str(number).replace(".", ",")


def workbook(rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


def parquet(rows):
    out = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(records(rows)), out)
    return out.getvalue()


def records(rows):
    return [dict(zip(map(str, rows[0]), row, strict=True)) for row in rows[1:]]


FORMS = {
    "clean.csv": text,
    "tab.tsv": lambda rows: text(rows, "\t"),
    "bar.txt": lambda rows: text(rows, "|"),
    "spaces.dat": lambda rows: text(rows, " ").replace(b" ", b"   "),
    "spaces and decimal commas.txt": lambda rows: text(rows, " ", comma),
    "space after comma.csv": lambda rows: text(rows).replace(b",", b", "),
    "decimal commas.csv": lambda rows: text(rows, ";", comma),
    "quoted decimal commas.csv": lambda rows: text(rows, ",", comma),
    "thousands.csv": lambda rows: text(rows, ",", "{:,.2f}".format),
    "german thousands.csv": lambda rows: text(rows, ";", lambda n: comma(f"{n:_.2f}").replace("_", ".")),
    "exponents.csv": lambda rows: text(rows, number="{:+.6E}".format),
    "all quoted.csv": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "byte-order mark.csv": lambda rows: text(rows, encoding="utf-8-sig"),
    "utf-16.txt": lambda rows: text(rows, "\t", encoding="utf-16", end="\r\n"),
    "utf-16 unmarked.txt": lambda rows: text(rows, encoding="utf-16-be"),
    "cp1252.csv": lambda rows: text(rows, ";", comma, "cp1252"),
    "cp850.csv": lambda rows: text(rows, encoding="cp850"),
    "carriage returns.csv": lambda rows: text(rows, end="\r"),
    "double spaced.csv": lambda rows: text(rows, end="\r\r\n"),
    "no last line break.csv": lambda rows: text(rows).rstrip(),
    "trailing separators.csv": lambda rows: text([[*row, ""] for row in rows], ";"),
    "empty first column.csv": lambda rows: text([["", *row] for row in rows]),
    "empty rows.csv": lambda rows: text([[], *rows[:5], [], [""] * 3, *rows[5:], [], []]),
    "excel hint.csv": lambda rows: b"sep=;\n" + text(rows, ";"),
    "comments.csv": lambda rows: text([["# rig 4"], *rows[:5], ["# paused"], *rows[5:]]),
    "preamble and footer.csv": lambda rows: text(PREAMBLE + rows + FOOTER),
    "preamble with no gap.csv": lambda rows: text([["Operator", "Kim"], ["Rate", 20.0], *rows], ";"),
    "totals.csv": lambda rows: text([*rows, ["Total", *[9.5] * (len(rows[0]) - 1)]]),
    "units.csv": lambda rows: text([rows[0], ["s", *["kN"] * (len(rows[0]) - 1)], *rows[1:]]),
    "loud header.csv": lambda rows: text([[f" {rows[0][0].upper()} ", *rows[0][1:]], *rows[1:]]),
    "index.csv": lambda rows: text([["", *rows[0]], *([at, *row] for at, row in enumerate(rows[1:]))]),
    "label.csv": lambda rows: text([[*rows[0], "label"], *([*row, 1] for row in rows[1:])]),
    "packed.csv.gz": lambda rows: gzip.compress(text(rows)),
    "plain.xlsx": workbook,
    "titled.xlsx": lambda rows: workbook([[None, *row] for row in PREAMBLE + rows + FOOTER]),
    "table.parquet": parquet,
    "records.json": lambda rows: json.dumps(records(rows), indent=1).encode(),
    "records.jsonl": lambda rows: "\n".join(map(json.dumps, records(rows))).encode(),
}


@pytest.fixture(scope="module")
def model():
    return monitor.fit([Curve(y, X) for y in bumps(30, 30, seed=1) * 2000], method="efdm")


@pytest.fixture(scope="module")
def clean_scores(model):
    return model.score([Curve(y, X) for y in Y]).score


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layout", TABLES)
def test_a_form_reads_and_scores_as_the_clean_curves_do(tmp_path, model, clean_scores, layout, form):
    for name, rows in zip(IDS, TABLES[layout], strict=False):
        (tmp_path / f"{name}.{form.partition('.')[2]}").write_bytes(FORMS[form](rows))

    curves = read_curves(tmp_path)

    assert [curve.id for curve in curves] == IDS
    np.testing.assert_array_equal([curve.y[0] for curve in curves], Y)
    np.testing.assert_array_equal([curve.x for curve in curves], [X] * len(Y))
    np.testing.assert_array_equal(model.score(curves).score, clean_scores)
