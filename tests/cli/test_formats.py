"""Workbooks of other kinds, Feather, R's files, and MATLAB's structs."""

import datetime
import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
import xlwt
from numpy.testing import assert_array_equal
from pyarrow import feather
from scipy.io import savemat

from skgsa._cli.arguments import parse
from skgsa._cli.decision import load_choices
from skgsa._cli.reading import r_files, stored, workbook

rng = np.random.default_rng(0)
TABLE = pd.DataFrame(rng.uniform(1, 9, (30, 3)).round(3), columns=["a", "b", "y"])
ROWS = [list(TABLE), *TABLE.to_numpy().tolist()]
with zipfile.ZipFile(Path(__file__).with_name("r_files.zip")) as archive:
    R = {name.partition(".")[0]: archive.read(name) for name in archive.namelist()}
#: What make_r_files.R builds its columns from.
STEPS = np.arange(5, 61, 5) % 13


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def xlsx(edit=None, rows=ROWS):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(rows):
            sheet.write_row(i, 0, row)
        if edit:
            edit(sheet, book)
    return buffer.getvalue()


def strict(content):
    source, buffer = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            xml = source.read(name).decode()
            for kind in ("spreadsheetml", "officeDocument", "drawingml"):
                usual = f"schemas.openxmlformats.org/{kind}/2006/"
                xml = xml.replace(usual, f"purl.oclc.org/ooxml/{kind}/")
            xml = xml.replace("<workbook ", '<workbook conformance="strict" ')
            target.writestr(name, xml)
    return buffer.getvalue()


def xls(rows=ROWS):
    book, date = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    book.add_sheet("notes").write(0, 0, "first try")
    sheet = book.add_sheet("runs")
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            sheet.write(i + 1, j + 1, value, *[date] * isinstance(value, datetime.date))
    return saved(book.save)


def arrow_stream(buffer):
    with pa.ipc.new_stream(buffer, (table := pa.table(TABLE)).schema) as writer:
        writer.write(table)


FORMS = {
    "xlsx": xlsx(),
    "Strict Open XML": strict(xlsx()),
    "xls": xls(),
    "Feather": saved(TABLE.to_feather),
    "Feather, Zstandard": saved(lambda to: TABLE.to_feather(to, compression="zstd")),
    "Feather with an index": saved(
        lambda to: feather.write_feather(TABLE.set_index("a"), to)
    ),
    "Arrow stream": saved(arrow_stream),
}


@pytest.mark.parametrize("flags", ["", "--decimal ,"])
@pytest.mark.parametrize("form", FORMS)
def test_stored_numbers_are_read_as_they_are(load, form, flags):
    runs = load(f"f -o y {flags}", f=FORMS[form])
    assert runs.X.join(runs.Y).to_dict("list") == TABLE.to_dict("list")


@pytest.mark.parametrize("save", [xls, lambda rows: xlsx(rows=rows)])
def test_the_decimal_mark_is_for_a_workbooks_text(load, save):
    content = save([*ROWS, ["1,250", "1.250", 1.25]])
    runs = load("f -o y --decimal ,", f=content)
    assert_array_equal(runs.X.join(runs.Y), [*ROWS[1:], [1.25, 1250, 1.25]])


def test_xls_keeps_dates_switches_and_names_that_are_numbers(load):
    days = [datetime.date(2024, 1, 1 + i) for i in range(20)]
    rows = [
        ["day", "on", "x", 2030],
        *([d, d.day % 2 == 0, 0.5, d.day / 4] for d in days),
    ]
    runs = load("f -o 2030", f=xls(rows))
    assert runs.X["day"].dt.date.tolist() == days
    assert runs.X["on"].tolist() == [False, True] * 10


@pytest.mark.parametrize("kind", [bytes, strict])
def test_each_column_of_formulas_is_judged_alone(load, kind):
    def edit(sheet, book):
        sheet.write_row(0, 3, ["lost", "kept"])
        for i in range(1, 31):
            sheet.write_formula(i, 3, "=A2")
            sheet.write_formula(i, 4, "=A2", None, i % 3)
        sheet.write_formula(0, 3, '="lost"', None, "lost")

    with pytest.raises(ValueError, match=r"Row 2 of column 'lost'.*never calculated"):
        load("f -o y", f=kind(xlsx(edit)))
    assert_array_equal(load("f -o y --ignore lost").X["kept"], np.arange(1, 31) % 3)


def shown_in(*formats):
    def edit(sheet, book):
        for (row, column), form in zip([(1, 0), (1, 1), (2, 1)], formats, strict=True):
            sheet.write(row, column, 5, book.add_format({"num_format": form}))

    return xlsx(edit)


def test_currencies_that_only_a_format_shows(load):
    flags = parse(["decide", "f", "--benefits", "a", "b"])
    with pytest.raises(ValueError, match="'b' mixes currencies, with USD in row 2"):
        load("f -o y", f=shown_in("0", '"$"0', "0 [$€-407]"))
    load("f -o y", f=shown_in("[$£-809]0", '0 "€"', "0"))
    with pytest.raises(ValueError, match="'a' is in GBP and 'b' is in EUR"):
        load_choices(flags)
    load("f -o y", f=shown_in("[$-409]0 _€", "[$£-809]0", "[$GBP] 0"))
    assert list(load_choices(flags)[1]["benefits"]) == ["a", "b"]


@pytest.mark.parametrize("name", ["runs", "old", "ascii", "workspace", "two"])
def test_a_data_frame_of_r_keeps_its_types(load, name):
    runs = load("f -o level" + " --sheet runs" * (name == "two"), f=R[name])
    X, start = runs.X, pd.Timestamp("2024-01-01")
    assert list(X) == ["depth", "site", "grade", "on", "day", "at", "note", "count"]
    assert_array_equal(X[["depth"]].join(runs.Y), np.c_[STEPS / 4, STEPS / 2])
    assert X.iloc[0, 1:4].tolist() == ["märsh", "low", True]
    assert X.iloc[1].isna().tolist() == [0, 1, 0, 1, 0, 0, 1, 1]
    assert X["grade"].max() == "high"
    assert_array_equal((X["day"] - start).dt.days, STEPS)
    assert_array_equal((X["at"] - start).dt.seconds, 3600 * STEPS)


def test_matrices_and_lists_of_r(load):
    assert load("f -o level", f=R["matrix"]).X["b"].tolist() == list(-STEPS / 8)
    assert_array_equal(load("f -o curve", f=R["nested"]).Y, np.outer(STEPS, [1, 2, 3]))
    Path("f").write_bytes(R["psa"])
    flags = ["decide", "f", "--costs", "cost", "--effects", "effect", "--price", "1"]
    runs, tables = load_choices(parse(flags))
    assert list(runs.X) == ["a", "b"]
    assert_array_equal(tables["effects"]["effect.new"], STEPS / 8)
    with pytest.raises(ValueError, match="not list the same runs in the same order"):
        load("-X x -Y y", x=R["inputs"], y=R["reversed"])


REFUSED = {
    "2 columns are named 'a'": R["twins"],
    "Found 2,000,000,000 cells": R["huge"],
    "as an R file": b"X\n\0\0\0\3\0\4",
    "as xls": xls()[:2000],
    "as Feather": FORMS["Feather"][:900],
    "is a JSON file": TABLE.to_json(),
    "a JSON file": TABLE.to_json(orient="records", lines=True),
    "JSON file": TABLE.to_json(orient="values", indent=1),
    "HTML file": TABLE.to_html(),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_is_refused_with_the_cause(load, cause):
    with pytest.raises(ValueError, match=cause):
        load("f -o y", f=REFUSED[cause])


@pytest.mark.parametrize(
    "content", [FORMS["xls"], FORMS["Feather"], R["runs"]], ids=range(3)
)
def test_the_limit_on_cells(load, monkeypatch, content):
    for module in (workbook, stored, r_files):
        monkeypatch.setattr(module, "MAX_CELLS", 89)
    with pytest.raises(ValueError, match=r"cells.* at most 89"):
        load("f -o y", f=content)


@pytest.mark.parametrize("packing", ["lz4", "zstd"])
def test_feather_is_measured_before_it_is_unpacked(load, monkeypatch, packing):
    zeros = pd.DataFrame({"y": np.zeros(5000)})
    monkeypatch.setattr(stored, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="Found 40,000 bytes once unpacked"):
        load("f -o y", f=saved(lambda to: zeros.to_feather(to, compression=packing)))


def test_a_missing_library_is_named(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ValueError, match="pip install python-calamine"):
        load("f -o y", f=FORMS["xls"])


X, CURVES = TABLE[["a", "b"]].to_numpy(), np.outer(TABLE["y"], np.arange(1, 31))


@pytest.mark.parametrize("shape", [(1, 30), (30, 1), (5, 6)])
def test_a_struct_for_each_run_may_hold_vectors(load, shape):
    structs = np.zeros(30, [("x", object), ("out", object)])
    for i in range(30):
        structs[i] = X[i], {"V": CURVES[i, :, None] if i else np.zeros((0, 0))}
    runs = load(
        "f -o V",
        f=saved(lambda to: savemat(to, {"s": structs.reshape(shape, order="F")})),
    )
    assert_array_equal(runs.X, X)
    assert_array_equal(runs.Y, [np.full(30, np.nan), *CURVES[1:]])


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_square_array_lies_as_the_others_do(load, turn):
    runs = load("f -o Y", f=saved(lambda to: np.savez(to, Y=turn(CURVES), X=turn(X))))
    assert_array_equal(runs.X, X)
    assert_array_equal(runs.Y, CURVES)
    with pytest.raises(ValueError, match="'Y' is square"):
        load("f -o Y", f=saved(lambda to: np.savez(to, Y=CURVES, X=X, Z=X.T)))
