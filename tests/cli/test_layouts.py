"""Headers, brackets and keys as simulators write them, and a decision's tables."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skgsa._cli.arguments import parse
from skgsa._cli.decision import load_choices
from skgsa._questions.decision.options import costs_and_effects

rng = np.random.default_rng(0)
TABLE = pd.DataFrame(rng.normal(0, 9, (30, 3)).round(4), columns=["a", "b", "y"])
X, Y, CSV = TABLE[["a", "b"]], TABLE[["y"]], TABLE.to_csv(index=False)
COSTS, EFFECTS = (
    pd.DataFrame(rng.random((30, 2)).round(4), columns=["old", "new"]) for _ in "ce"
)


def assert_table(runs):
    assert runs.X.join(runs.Y).to_dict("list") == TABLE.to_dict("list")


def excel(frame):
    frame.to_excel(buffer := io.BytesIO(), engine="openpyxl")
    return buffer.getvalue()


@pytest.fixture
def decide(tmp_path, monkeypatch):
    """Check that the files give the inputs, costs and effects. Return the notices."""
    monkeypatch.chdir(tmp_path)

    def decide(flags, **files):
        for name, content in files.items():
            Path(name).write_bytes(
                content.encode() if isinstance(content, str) else content
            )
        runs, tables = load_choices(parse(["decide", *flags.split(), "--price", "1"]))
        costs, effects, pairs = costs_and_effects(tables["costs"], tables["effects"])
        assert pairs.options == ["old", "new"]
        assert runs.X.to_dict("list") == X.to_dict("list")
        assert_array_equal(np.c_[costs, effects], np.c_[COSTS, EFFECTS])
        return " ".join(runs.notices)

    return decide


TITLED = pd.concat({"In": X, "Costs": COSTS, "QALYs": EFFECTS.iloc[:, ::-1]}, axis=1)
BODY = TITLED.to_csv(index=False, header=False)
TWO_ROWS = {
    "merged": excel(TITLED),
    "merged, before inputs with no title": excel(
        TITLED.rename(columns={"In": " "}).iloc[:, [2, 3, 4, 5, 0, 1]]
    ),
    "repeated": TITLED.to_csv(),
    "with a named index": TITLED.rename_axis("draw").to_csv(),
    "written once": "Trial 7,,,,,\n\n,,Costs,,QALYs,\na,b,old,new,new,old\n" + BODY,
    "names in either row": "a,b,Costs,,QALYs,\n,,old,new,new,old\n" + BODY,
    "names that need none": "In,,Costs,,QALYs,\na,b,c_old,c_new,q_new,q_old\n" + BODY,
    "twice in a log": TITLED[:9].to_csv() + TITLED[9:].to_csv(),
}


@pytest.mark.parametrize("form", TWO_ROWS)
def test_a_header_in_two_rows(decide, form):
    decide("f --costs Costs* --effects QALYs", f=TWO_ROWS[form])


@pytest.mark.parametrize("titles", ["in,,out", "in,in,out", ",,out"])
def test_a_column_goes_by_its_name_or_its_title(load, titles):
    for flags in ("-o y", "-o out"):
        assert_table(load(f"f {flags}", f=f"{titles}\n{CSV}"))


@pytest.mark.parametrize("top", ["a,b,y\n", "Model 2\na,b,y\n[m],[1],[s]\n"])
@pytest.mark.parametrize("cut", [1, 15, 30])
def test_a_header_that_repeats_is_skipped(load, top, cut):
    first, rest = (
        t.to_csv(index=False, header=False) for t in (TABLE[:cut], TABLE[cut:])
    )
    assert_table(runs := load("f -o y", f=top + first + top + rest))
    assert "repeat the header" in runs.notices[-1]


@pytest.mark.parametrize(
    "content",
    [
        "".join(
            f"Start {i}:00\n" + TABLE[i : i + 15].to_csv(index=False) for i in (0, 15)
        ),
        "".join(TABLE[i : i + 1].to_csv(index=False) for i in range(30)),
        TABLE[:15].to_csv(index_label=False)
        + TABLE[15:].reset_index(drop=True).to_csv(index_label=False),
        CSV.replace("\n", "\nm,m,s\n", 1),
        CSV.replace("\n", "\nm,,s\n", 1),
        "# " + CSV.replace("\n", "\n#\n", 1),
    ],
    ids=["titles", "each row", "from R", "units", "some units", "empty comment"],
)
def test_other_rows_of_words_are_no_runs(load, content):
    assert_table(load("f -o y", f=content))


def test_a_header_that_repeats_in_another_order_is_refused(load):
    with pytest.raises(ValueError, match="Row 32 repeats the header in another order"):
        load("f -o y", f=CSV + TABLE[["b", "a", "y"]].to_csv(index=False))


NAMES = ["w (mm)", "h (W/(m^2*K))", "Peak temperature (K)"]
ALIGNED = "".join("".join(f"{v:<24}" for v in row) + "\n" for row in TABLE.to_numpy())


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("% Model:   plate.mph\n% Nodes:   30\n% {:<22}{:<24}{}\n", NAMES),
        ("{:<24}{:<24}{}\n-----  -----  -----\n", NAMES),
        ("# {} {}   {}\n", NAMES),
        ("{} {} {}\n", ["w [mm]", "h (W / m2)", "T"]),
        ("Run 4\n{}  {}  {}\n(m) (s) (K)\n", ["inlet width", "time", "peak value"]),
    ],
)
def test_aligned_names_may_hold_spaces(load, top, names):
    runs = load("f -c 2", f=(top.format(*names) + ALIGNED) * 2)
    assert [*runs.X, *runs.Y] == names
    assert_array_equal(runs.X.join(runs.Y), [*TABLE.to_numpy()] * 2)


@pytest.mark.parametrize(
    "form",
    [
        "[{}]",
        "[[ {} ]]",
        "({},)",
        "({})",
        "{{{}}}",
        "array([{}])",
        "np.float64({})",
        "tensor([{}], dtype=float32)",
    ],
)
def test_numbers_in_brackets(load, form):
    assert_table(load("f -o y", f=TABLE.map(form.format).to_csv(index=False)))


def test_round_brackets_among_plain_numbers_are_losses(load):
    signed = TABLE.map(lambda v: f"({-v})" if v < 0 else v)
    assert_table(runs := load("f -o y", f=signed.to_csv(index=False)))
    assert "as a negative number" in runs.notices[0]
    with pytest.raises(ValueError, match="only numbers in round brackets"):
        load("f -o y", f=TABLE.abs().map("({})".format).to_csv(index=False))


@pytest.mark.parametrize("kind", [np.array, np.ndarray.tolist])
def test_printed_vectors_are_spread(load, kind):
    table = Y.assign(x=list(map(kind, X.to_numpy())), layers=["[8, 8]", "[16]"] * 15)
    runs = load("f -o y", f=table.to_csv(index=False))
    assert list(runs.X) == ["x[0]", "x[1]", "layers"]
    assert_array_equal(runs.X.iloc[:, :2], X)


KEPT = rng.permutation(np.delete(np.arange(30), [3, 7]))


@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(30),
        pd.RangeIndex(30, name="real"),
        pd.Index(map("r{}".format, range(30)), name="k"),
    ],
)
def test_runs_that_one_keyed_file_lacks_are_gaps(load, save, index):
    x, y = X.set_axis(index), Y.set_axis(index)
    with pytest.raises(ValueError, match=r"y lacks 2 of the runs of x.*--on-missing"):
        load("-X x -Y y", x=save(x), y=save(y.iloc[KEPT]))
    runs = load("-X x -Y y --on-missing drop")
    assert_array_equal(runs.X.join(runs.Y), X.join(Y.iloc[KEPT]))
    runs = load(
        "-X x -Y y --on-missing drop", x=save(x.drop(index[[3, 7]])), y=save(y[::-1])
    )
    assert_array_equal(runs.X.join(runs.Y), TABLE.drop([3, 7]))


def test_rows_numbered_afresh_are_no_key(load):
    y = Y.drop([3, 7]).reset_index(drop=True)
    with pytest.raises(ValueError, match="30 rows of data and y has 28"):
        load("-X x -Y y --on-missing drop", x=X.to_csv(), y=y.to_csv())


@pytest.mark.parametrize(
    "flags",
    [
        "x r --costs c.* --effects e.*",
        "x -Y r --costs c.* --effects e.*",
        "x --costs r c.* --effects r e.*",
        "x --costs r --effects r",
    ],
)
def test_costs_and_effects_in_a_second_file(decide, flags):
    results = EFFECTS.iloc[:, ::-1].add_prefix("e.").join(COSTS.add_prefix("c."))
    decide(
        flags, x=X.to_csv(index_label="id"), r=results[::-1].to_csv(index_label="id")
    )


def test_columns_of_a_file_that_was_not_named_get_the_remedy(decide):
    with pytest.raises(ValueError, match=r"not in x, .* --costs FILE 'c\.\*'"):
        decide("x --costs c.* --effects e.*", x=X.to_csv(index=False))


LONG = pd.concat(
    X.assign(draw=range(30), plan=name, cost=COSTS[name], qaly=EFFECTS[name])
    for name in COSTS
)
PARTS = "--costs cost --effects qaly"


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.sort_values("draw", kind="stable"),
        LONG.drop(columns="draw"),
        pd.concat([LONG[:30], LONG[:29:-1]]),
        LONG.assign(net=LONG.qaly - LONG.cost, code=[1] * 30 + [2] * 30),
    ],
)
def test_a_row_for_each_draw_and_option(decide, table):
    assert "each option of column 'plan'" in decide(f"f {PARTS}", f=table.to_csv())
    results = table.drop(columns=["a", "b"]).to_csv(index=False)
    if table.index[-1]:
        decide(f"x r {PARTS}", x=X.to_csv(index_label="draw"), r=results)


def test_faults_in_a_row_for_each_draw_and_option(decide):
    table = LONG.reset_index(drop=True).rename(columns={"plan": "strategy"})
    decide(f"f {PARTS}", f=table.assign(b=table.b[30:]).to_csv())
    with pytest.raises(ValueError, match="Rows 5 and 35 are of one draw"):
        decide(
            f"f {PARTS}", f=table.assign(b=table.b.mask(table.index == 3, 7)).to_csv()
        )
    table.loc[3, "strategy"] = "Old"
    with pytest.raises(ValueError, match="29 of 'old' and 1 of 'Old'"):
        decide(f"f {PARTS}", f=table.to_csv())


def test_a_column_of_labels_alone_makes_no_options(decide):
    table = X.assign(plan=["old", "new"] * 15, cost=COSTS.old, qaly=EFFECTS.old)
    with pytest.raises(ValueError, match="needs a column for each option"):
        decide(f"f {PARTS}", f=table.to_csv(index=False))


def test_amounts_in_two_currencies_are_refused(decide):
    table, flags = (
        X.join([COSTS.add_prefix("c_"), EFFECTS.add_prefix("e_")]),
        "f --costs c_* --effects e_*",
    )
    sums = table.assign(c_old=table.c_old.map("{:.4f} €".format))
    decide(flags, f=sums.assign(c_new=table.c_new.map("EUR {:.4f}".format)).to_csv())
    marked = sums.assign(c_new=table.c_new.map("${:.4f}".format)).to_csv()
    below = table.to_csv(index=False).replace("\n", "\n-,-,[EUR],[USD],-,-\n", 1)
    for content in (marked, below):
        with pytest.raises(ValueError, match="'c_old' is in EUR and 'c_new' is in USD"):
            decide(flags, f=content)
