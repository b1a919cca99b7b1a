"""Files as instruments and their programs write them, each as bytes."""

import io
import zipfile

import h5py
import nptdms
import numpy as np
import scipy.io
import xlwt
from odf import opendocument, table


def saved(save):
    out = io.BytesIO()
    save(out)
    return out.getvalue()


def tdms(groups, properties=None, **timing):
    """Each channel is its values, or (values, properties). They go in two segments, as in a log."""

    def save(out):
        with nptdms.TdmsWriter(out) as writer:
            writer.write_segment([nptdms.RootObject(properties)])
            for half in (0, 1):
                for group, channels in groups.items():
                    pairs = {
                        name: each if isinstance(each, tuple) else (each, timing)
                        for name, each in channels.items()
                    }
                    writer.write_segment(
                        [
                            nptdms.ChannelObject(group, name, np.array_split(values, 2)[half], own)
                            for name, (values, own) in pairs.items()
                        ]
                    )

    return saved(save)


def hdf5(items):
    """By path. A path such as "run@dt" is an attribute."""

    def save(out):
        with h5py.File(out, "w") as file:
            for path, value in items.items():
                place, _, attribute = path.partition("@")
                (file[place or "/"].attrs if attribute else file)[attribute or path] = value

    return saved(save)


def mat(variables, **how):
    return saved(lambda out: scipy.io.savemat(out, _for_scipy(variables), **{"do_compression": True} | how))


def _for_scipy(value):
    if isinstance(value, dict):
        return {name: _for_scipy(inner) for name, inner in value.items()}
    if isinstance(value, list) and isinstance(value[0], dict):
        return np.array([tuple(each.values()) for each in value], dtype=[(name, "O") for name in value[0]])
    return np.fromiter(value, object) if isinstance(value, list) else value


def mat73(variables):
    """A dict is a struct, a list of dicts a struct array, and another list a cell array."""

    def put(group, name, value):
        def references(values):
            store = group.file.require_group("#refs#")
            return np.array(
                [[put(store, str(len(store)), each).ref] for each in values], dtype=h5py.ref_dtype
            )

        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, inner in value.items():
                put(item, key, inner)
        elif isinstance(value, list) and isinstance(value[0], dict):
            item, kind = group.create_group(name), "struct"
            for key in value[0]:
                item[key] = references([each[key] for each in value])
        elif isinstance(value, list):
            item, kind = group.create_dataset(name, data=references(value)), "cell"
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    def save(out):
        with h5py.File(out, "w", userblock_size=512) as file:
            for name, value in variables.items():
                put(file, name, value)
        out.seek(0)
        out.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

    return saved(save)


def xls(**sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(line, column, cell)
    return saved(book.save)


def ods(**sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for title, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=title))
        for row in rows:
            sheet.addElement(cells := table.TableRow())
            for cell in row:
                how = (
                    {"valuetype": "string", "stringvalue": cell}
                    if isinstance(cell, str)
                    else {"valuetype": "float", "value": cell}
                )
                cells.addElement(table.TableCell(**how))
    return saved(book.write)


def zipped(members):
    def save(out):
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(save)


def lvm(segments, x_columns="One", separator="\t", decimal="."):
    """Each segment is (X0, the second of its Time, its channels by name), sampled ten times a second."""
    lines = [["LabVIEW Measurement", ""], ["Separator", "Tab" if separator == "\t" else "Comma"]]
    lines += [["Decimal_Separator", decimal], ["X_Columns", x_columns], ["***End_of_Header***", ""], ["", ""]]
    for start, second, channels in segments:
        count, multi = len(next(iter(channels.values()))), x_columns == "Multi"
        settings = {
            "Samples": count,
            "Date": "2026/03/02",
            "Time": f"08:15:{second:09.6f}",
            "X0": start,
            "Delta_X": 0.1,
        }
        lines += [["Channels", len(channels)]]
        lines += [[name, *[value, ""][: 1 + multi] * len(channels)] for name, value in settings.items()]
        lines.append(["***End_of_Header***", ""])
        xs = ["X_Value", *("" if x_columns == "No" else round(start + at / 10, 6) for at in range(count))]
        for x, *row in zip(xs, *([name, *values] for name, values in channels.items()), strict=True):
            cells = [each for cell in row for each in (x, cell)] if multi else [x, *row]
            lines.append(cells + ["Comment"] * (x == "X_Value"))
        lines.append([])
    return "".join(
        separator.join(str(cell).replace(".", decimal) for cell in line) + "\r\n" for line in lines
    )
