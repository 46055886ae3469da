"""Files as spreadsheets, data frames and simulators save them."""

import csv
import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.worksheet.table import Table
from pyarrow import parquet

from skgsa._cli.reading import formats, selection, text

rng = np.random.default_rng(0)
PONDS = pd.DataFrame(
    {
        "depth": rng.integers(1, 500, 40),
        "inflow": rng.random(40).round(4),
        "level": rng.normal(50, 9, 40).round(2),
    }
)
X, Y = PONDS[["depth", "inflow"]], PONDS[["level"]]
CSV = PONDS.to_csv(index=False)
SECONDS = np.r_[0, 30, 86400, 200000, rng.integers(86400, size=36)]
SHUFFLE = rng.permutation(40)


def assert_ponds(runs):
    assert runs.X.join(runs.Y).to_dict("list") == PONDS.to_dict("list")


def xlsx(frame=PONDS, edit=None, cells=None, number_format=None):
    sheet = (book := openpyxl.Workbook()).active
    for row in [list(frame), *frame.astype(object).to_numpy().tolist()]:
        sheet.append(row)
    for cell in sheet["A"][1:] if number_format else []:
        cell.number_format = number_format
    if edit:
        edit(sheet)
    for place, value in (cells or {}).items():
        sheet[place] = value
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def arrow(**columns):
    parquet.write_table(pa.table({**PONDS, **columns}), buffer := io.BytesIO())
    return buffer.getvalue()


def clock(seconds):
    return [(datetime.datetime.min + span).time() for span in spans(seconds)]


def spans(seconds):
    return [datetime.timedelta(seconds=int(s)) for s in seconds]


def with_depth(values):
    return PONDS.assign(depth=pd.Series(values, dtype=object))


OF_DAY = SECONDS % 86400
TIMES = {
    "xlsx times": (xlsx(with_depth(clock(OF_DAY))), OF_DAY),
    "xlsx durations": (xlsx(with_depth(spans(SECONDS))), SECONDS),
    "xlsx durations shown as times": (
        xlsx(with_depth(SECONDS / 86400), number_format="h:mm:ss"),
        SECONDS,
    ),
    "Parquet times": (arrow(depth=clock(OF_DAY)), OF_DAY),
    "Parquet durations": (arrow(depth=spans(-SECONDS)), -SECONDS),
    "text from pandas": (
        PONDS.assign(depth=spans(SECONDS - 99)).to_csv(index=False),
        SECONDS - 99,
    ),
    "text with AM and PM": (
        with_depth([f"{t:%I:%M:%S %p}" for t in clock(OF_DAY)]).to_csv(index=False),
        OF_DAY,
    ),
    "text without seconds": (
        with_depth([f"{t:%H:%M}" for t in clock(OF_DAY)]).to_csv(index=False),
        OF_DAY // 60 * 60,
    ),
}


@pytest.mark.parametrize("form", TIMES)
def test_times_and_durations_are_amounts(load, form):
    content, seconds = TIMES[form]
    assert_allclose(
        load("f -o level", f=content).X["depth"].dt.total_seconds(), seconds
    )
    assert_allclose(load("f -o depth").Y["depth"].dt.total_seconds(), seconds)


def test_a_few_ratios_stay_labels(load):
    content = with_depth(["1:10", "1:20"] * 20).to_csv(index=False)
    assert set(load("f -o level", f=content).X["depth"]) == {"1:10", "1:20"}


FORMULAS = xlsx(PONDS.assign(area=[f"=A{row}*2" for row in range(2, 42)]))


def with_results(value):
    """Store a value for each formula, as a spreadsheet program would."""
    source, buffer = zipfile.ZipFile(io.BytesIO(FORMULAS)), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            xml = source.read(name)
            for empty in (b"<v></v>", b"<v />", b"<v/>"):
                xml = xml.replace(empty, b"<v>%d</v>" % value)
            target.writestr(name, xml)
    return buffer.getvalue()


@pytest.mark.parametrize("content", [FORMULAS, with_results(0)], ids=["none", "zeros"])
def test_formulas_that_were_never_calculated(load, content):
    for flags in ("-o level", "-o area", "-o level --on-missing drop"):
        with pytest.raises(ValueError, match=r"Row 2 of column 'area'.*never calc"):
            load(f"f {flags}", f=content)
    assert_ponds(load("f -o level --ignore area"))


def test_calculated_formulas_are_values(load):
    assert set(load("f -o level", f=with_results(7)).X["area"]) == {7}


@pytest.mark.parametrize(
    "cells",
    [
        {"F4": "checked in May"},
        {"D2": "checked"},
        {"Z1": "checked"},
        {"E1": "checked", "E2": "mean", "F2": 3.5, "E3": "total", "F3": "=SUM(A:A)"},
        {"E44": "checked"},
    ],
    ids=str,
)
def test_a_note_beside_the_table_is_no_column(load, cells):
    runs = load("f -o level", f=(content := xlsx(cells=cells)))
    assert_ponds(runs)
    assert "beside the table, such as 'checked" in runs.notices[0]
    exported = pd.read_excel(
        io.BytesIO(content), header=None, dtype=object, engine="openpyxl"
    )
    assert_ponds(load("f -o level", f=exported.to_csv(index=False, header=False)))


def test_notes_far_down_and_to_the_left(load):
    long = pd.concat([PONDS] * 12)
    assert load("f -o level", f=xlsx(long, cells={"H470": "odd"})).X.shape == (480, 2)
    content = xlsx(edit=lambda sheet: sheet.insert_cols(1, 5), cells={"B7": "odd"})
    assert_ponds(load("f -o level", f=content))


def test_a_named_column_with_few_values_is_no_note(load):
    runs = load("f -o level", f=xlsx(cells={"D1": "boost", "D5": 2, "D9": 3}))
    assert runs.X["boost"].count() == 2


def test_hidden_rows_and_columns_get_a_remark(load):
    def hide(sheet):
        sheet.row_dimensions[5].hidden = sheet.row_dimensions[9].hidden = True
        sheet.column_dimensions["B"].hidden = True

    assert_ponds(runs := load("f -o level", f=xlsx(edit=hide)))
    assert (
        "2 row(s) are hidden or filtered out, the first being row 5" in runs.notices[0]
    )
    assert "Hidden column(s) B " in runs.notices[1]
    assert not load("f -o level", f=xlsx()).notices


@pytest.mark.parametrize("backend", ["pyarrow", "numpy_nullable"])
def test_parquet_reads_alike_whatever_types_the_writer_had(load, backend):
    frame = PONDS.assign(site=["a", "b", None, "a"] * 10, on=[True, False] * 20)
    plain = load("f -o level", f=frame.to_parquet())
    typed = frame.convert_dtypes(dtype_backend=backend).to_parquet()
    pd.testing.assert_frame_equal(load("f -o level", f=typed).X, plain.X)


def test_a_named_parquet_index_is_a_column(load):
    assert_ponds(load("f -o level", f=PONDS.set_index("depth").to_parquet()))
    assert_ponds(load("f -o level", f=PONDS.set_index(list(X)).to_parquet()))


@pytest.mark.parametrize(
    "store",
    [
        lambda column: column.astype("float32"),
        lambda column: column.astype("float32").astype("float64"),
        lambda column: column.astype("float32[pyarrow]"),
        lambda column: column.astype("category"),
        lambda column: column.astype(str).astype("category"),
        lambda column: column.astype(str).replace("-999.9", "?").astype("category"),
    ],
)
@pytest.mark.parametrize("flags", ["", "--categorical depth"])
def test_missing_marks_hold_for_every_stored_type(load, store, flags):
    depth = pd.Series([1.5, -999.9, 2.5, -999.8] * 10)
    content = PONDS.assign(depth=store(depth)).to_parquet()
    runs = load(f"f -o level --missing=-999.9 --missing ? {flags}", f=content)
    assert_array_equal(runs.X["depth"].isna(), depth == -999.9)


def test_a_column_of_lists_is_a_curve(load):
    curves = rng.random((40, 3))
    content = arrow(curve=[None, *curves[1:].tolist()])
    curves[0] = np.nan
    assert_array_equal(load("f -o curve", f=content).Y, curves)
    assert_ponds(load("f -o level --ignore curve"))
    with pytest.raises(ValueError, match="only an output may hold lists"):
        load("f -o level")
    with pytest.raises(ValueError, match="from 1 to 2 values"):
        load("f -o curve", f=arrow(curve=[[1.0], [1.0, 2.0]] * 20))
    with pytest.raises(ValueError, match="'curve' is nested"):
        load("f -o curve", f=arrow(curve=[{"a": 1}] * 40))


@pytest.mark.parametrize(
    "settings",
    [
        '"Results (6.4)"\n"ponds"\n"01/02/2020 10:00"\n"min-x","max-x"\n"-16","16"\n',
        "Results\nmin-x,max-x,min-y\n-16,16,-16\n",
        "a,b,c,d,e\n1,2,3,4,5\n\n",
        "model,ponds,\nseed,42,\nsolver,rk4,\n",
        "step,0.1,s\nend,10,s\nstart,0,s\nmass,3,kg\ntolerance,1e-6,-\n",
        "".join(f"setting {i} = {i / 2}\n" for i in range(60)),
        "seed: 42\n3\n1,5\n",
    ],
    ids=range(7),
)
def test_settings_above_the_header_are_skipped(load, settings):
    assert_ponds(runs := load("f -o level", f=settings + CSV))
    assert "above the table" in runs.notices[0]
    for label in ("[run number]", ""):
        table = PONDS.to_csv(index_label=label or None, quoting=csv.QUOTE_ALL)
        assert_ponds(load("f -o level", f=settings + table))


def test_words_among_the_first_runs_are_no_header(load):
    row = "failed,failed,failed"
    lines = CSV.splitlines()
    with pytest.raises(ValueError, match="Row 3 of column 'depth'"):
        load("f -o level", f="\n".join([*lines[:2], row, *lines[2:]]))


@pytest.mark.parametrize(
    ("name", "values", "is_input"),
    [
        ("k", np.arange(5001, 5041), False),
        ("k", rng.permuted(np.arange(7, 47).reshape(10, 4), axis=1).ravel(), False),
        ("k", np.delete(np.arange(42), [5, 20]), False),
        ("[run number]", 3 * SHUFFLE, False),
        ("k", SHUFFLE, True),
        ("k", [np.nan, *range(39)], True),
        ("k", np.arange(0, 200, 5), True),
    ],
)
def test_run_counters(load, name, values, is_input):
    runs = load("f -o level", f=PONDS.assign(**{name: values}).to_csv(index=False))
    assert (name in runs.X) == is_input


@pytest.mark.parametrize(
    ("flags", "inputs", "outputs"),
    [
        ("-o level --ignore level*", ["depth", "inflow"], ["level"]),
        ("-c 2 --ignore *e*", ["inflow"], ["level"]),
        ("-o level* --ignore level_sd", ["depth", "inflow"], ["level"]),
        ("-o level --inputs depth --ignore *", ["depth"], ["level"]),
    ],
)
def test_a_name_outweighs_a_pattern(load, flags, inputs, outputs):
    runs = load(f"f {flags}", f=PONDS.assign(level_sd=Y / 7).to_csv(index=False))
    assert (list(runs.X), list(runs.Y)) == (inputs, outputs)


NAMES = [f"r{i}" for i in range(40)]


@pytest.mark.parametrize(
    ("keys", "flags"),
    [
        ({"pond": NAMES}, ""),
        ({"run": np.arange(40)}, ""),
        ({"name": [*map(str, range(39)), "base"]}, "--ignore name"),
        ({"a": np.arange(40) // 5, "b": np.arange(40) % 5}, "--inputs depth inflow"),
    ],
)
@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_two_files_are_paired_by_the_columns_they_share(load, keys, flags, save):
    x = X.assign(**keys).to_csv(index=False)
    y = save(Y.assign(**keys).iloc[SHUFFLE], index=False)
    assert_ponds(runs := load(f"-X x -Y y {flags}", x=x, y=y))
    assert "were paired by" in runs.notices[0]
    assert runs.rows[1][1][SHUFFLE[0]] == min(runs.rows[1][1])


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (X.to_parquet(), Y.iloc[SHUFFLE].to_parquet()),
        (X.set_axis(NAMES).to_csv(), Y.set_axis(NAMES).iloc[SHUFFLE].to_csv()),
        (X.to_csv(index_label="run"), Y.iloc[SHUFFLE].to_csv(index_label="id")),
        (X.assign(id=NAMES).to_csv(), Y.assign(id=[*NAMES[1:], "r40"]).to_csv()),
        (X.assign(a=[1, 2] * 20).to_csv(), Y.assign(a=[2, 1] * 20).to_csv()),
    ],
    ids=["Parquet index", "row names", "two names", "other runs", "not unique"],
)
def test_two_files_in_different_orders_are_refused_otherwise(load, x, y):
    with pytest.raises(ValueError, match="not list the same runs in the same order"):
        load("-X x -Y y", x=x, y=y)


@pytest.mark.parametrize("labels", [np.arange(1, 41), 2 * SHUFFLE, NAMES])
def test_rows_numbered_afresh_are_paired_by_position(load, labels):
    runs = load("-X x -Y y", x=X.set_axis(labels).to_csv(), y=Y.to_csv())
    assert_ponds(runs)
    assert "paired by position" in runs.notices[0]


@pytest.mark.parametrize("delimiter", [",", " ", " \t "])
def test_too_many_cells_are_refused_before_any_row_is_kept(
    load, monkeypatch, delimiter
):
    monkeypatch.setattr(text, "MAX_CELLS", 122)
    monkeypatch.setattr(formats, "_collect", lambda *_: pytest.fail("Rows were read."))
    content = CSV.replace("\n", "\r\n").replace(",", delimiter)
    with pytest.raises(ValueError, match="Found 123 cells"):
        load("f -o level", f=content)
    with pytest.raises(ValueError, match="Found 123 cells"):
        load("-X x -Y f", x="1.5\n2.5\n")


def test_too_many_inputs_are_refused_before_any_row_is_kept(load, monkeypatch):
    monkeypatch.setattr(selection, "MAX_INPUTS", 1)
    monkeypatch.setattr(formats, "_collect", lambda *_: pytest.fail("Rows were read."))
    for content in (CSV, xlsx()):
        with pytest.raises(ValueError, match="Found 2 inputs"):
            load("f -o level", f=content)


def european(text):
    return text.translate(str.maketrans(".,", ",."))


SUMS = np.r_[5059, 837, 0, 1234567, -4200, rng.integers(1, 9000, 35)]
MONEY = {
    "dollars": lambda v: f"{'-' * int(v < 0)}${abs(v):,}",
    "cents": lambda v: f"${v:,.2f}",
    "accounts": lambda v: f" $({-v:,})" if v < 0 else f" ${v:,} " if v else " $-   ",
    "loss in brackets": lambda v: f"(£{-v:,})" if v < 0 else f"£{v:,}" if v else "0",
    "euros": lambda v: european(f"{v:,} €"),
    "euros and cents": lambda v: european(f"{v:,.2f}\xa0€"),
    "euros with a dash": lambda v: european(f"€ {v:,}.-"),
    "spaces": lambda v: european(f"{v:_.2f} zł").replace("_", "\u202f"),
    "francs": lambda v: f"CHF {v:_}".replace("_", "'"),
    "reais": lambda v: european(f"R$ {v:,.2f}"),
    "code": lambda v: f"{v:,} USD",
    "rupees": lambda v: f"₹{v:,}".replace("1,234,567", "12,34,567"),
    "kilograms": lambda v: f"{v:,} kg",
}


@pytest.mark.parametrize("form", MONEY)
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
def test_money_with_thousands(load, form, style):
    table = PONDS.assign(depth=list(map(MONEY[form], SUMS)))
    runs = load("f -o level", f=table.to_csv(index=False, **style))
    assert_array_equal(runs.X["depth"], SUMS)
    assert_array_equal(runs.Y, Y)


@pytest.mark.parametrize("form", ["dollars", "euros"])
def test_a_table_of_nothing_but_money(load, form):
    sums = pd.DataFrame(rng.integers(1, 9000, (40, 2)), columns=["price", "cost"])
    runs = load("f -o cost", f=sums.map(MONEY[form]).to_csv(index=False, sep=";"))
    assert_array_equal(runs.X.join(runs.Y), sums)


def test_prices_with_three_decimals_and_mixed_currencies(load):
    def read(flags, *prices):
        table = PONDS.assign(depth=np.resize(prices, 40)).to_csv(index=False)
        return load(f"f -o level {flags}", f=table)

    assert read("", "$1.799", "$0.959").X["depth"][0] == 1.799
    assert read("--decimal .", "$1.799", "$1.859").X["depth"][0] == 1.799
    assert "'$1.799' is 1799" in read("", "$1.799", "$1.859").notices[0]
    assert read("", "CAD1", "CAD2").X["depth"][0] == "CAD1"
    with pytest.raises(ValueError, match=r"'€7', which is not in the unit of '\$5'"):
        read("", "$5", "$6", "€7")


@pytest.mark.parametrize("label", [None, "Ergebnis"])
def test_the_totals_row_of_a_table_is_no_run(load, label):
    def add_table(sheet):
        sheet.append([label or 7, "=SUBTOTAL(101,B2:B41)", 2000])
        sheet.add_table(Table(displayName="Runs", ref="A1:C42", totalsRowCount=1))

    runs = load("f -o level", f=xlsx(edit=add_table))
    assert_ponds(runs)
    assert runs.notices == ["f: Skipped row 42, which is the totals row of a table."]
    plain = Table(displayName="Runs", ref="A1:C41")
    assert_ponds(load("f -o level", f=xlsx(edit=lambda sheet: sheet.add_table(plain))))


def test_an_exported_row_of_sums_is_refused(load):
    sums = f"{PONDS['depth'].sum()},{PONDS['inflow'].mean():.3f},{Y.sum().item():.0f}"
    with pytest.raises(ValueError, match="Row 42 holds the sums"):
        load("f -o level", f=CSV + sums)
    centred = "a,b,y\n-1,-1,-3\n1,-1,1\n-1,1,-1\n1,1,3\n0,0,0\n"
    assert len(load("f -o y", f=centred).X) == 5


RUN = np.arange(40) // 2
LABELS = {
    "versions": [f"1.{1 + run}" for run in RUN],
    "padded": [f"{run % 10:0{1 + 2 * (run // 10)}}" for run in RUN],
    "18 digits": 202612230000000000 + RUN,
    "22 digits": [f"{10**21 + int(run)}" for run in RUN],
    "hashes": [f"{10 ** (run % 2)}e{5 * (run // 2) + 1 - run % 2}" for run in RUN],
}


@pytest.mark.parametrize("case", LABELS)
def test_group_labels_are_text(load, case):
    table = PONDS.assign(run=LABELS[case])
    for content in (table.to_csv(index=False), xlsx(table.astype({"run": str}))):
        groups = load("f -o level --groups run", f=content).fit_arguments["groups"]
        assert_array_equal(pd.factorize(groups[:, 0])[0], RUN)


def test_long_identifiers_pair_two_files(load):
    ids = {"run": 2**60 + np.arange(40)}
    parquet.write_table(pa.table({**ids, **X}), inputs := io.BytesIO())
    outputs = Y.assign(**ids).iloc[SHUFFLE].to_csv(index=False)
    assert_ponds(load("-X x -Y y", x=inputs.getvalue(), y=outputs))


def test_a_name_in_another_case_serves_where_only_one_fits(load):
    assert_ponds(load("f -o LEVEL --inputs Depth,IN* --sheet SHEET", f=xlsx()))
    both = PONDS.assign(Level=PONDS["inflow"] / 2).to_csv(index=False)
    assert list(load("f -o Level", f=both).Y) == ["Level"]
    with pytest.raises(ValueError, match="'LEVEL' may mean 'level' and 'Level'"):
        load("f -o LEVEL", f=both)


def test_parameters_in_another_case_are_matched_by_name(load):
    files = {"x": X.to_csv(index=False), "y": Y.to_csv(index=False)}
    runs = load("-X x -Y y -p p", p="Inflow 0 1\nDEPTH 1 500\n", **files)
    assert_array_equal(runs.X[["DEPTH", "Inflow"]], X)


def test_a_percent_sign_may_start_a_name(load):
    table = PONDS.rename(columns={"depth": "%clay"}).to_csv(index=False)
    parameters = "% made in 2024\n%clay,1,500\ninflow,0,1\n"
    for flags in ("-p p", "--inputs clay inflow"):
        runs = load(f"f -o level {flags}", f=table, p=parameters)
        assert list(runs.X) == ["%clay", "inflow"]
