"""pandas, polars and Arrow give the same results for the same table."""

import datetime
import subprocess
import sys

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skgsa import KernelGSA, NearestNeighborGSA, SensitivityWarning
from skgsa._data.cells import read_cells, take_rows

rng = np.random.default_rng(0)
COLUMNS = {
    "size": rng.random(90).tolist(),
    "count": rng.integers(9, size=90).tolist(),
    "solver": rng.choice(["rk4", "euler"], 90).tolist(),
    "on": (rng.random(90) < 0.5).tolist(),
    "day": [datetime.date(2024, 1, d) for d in rng.integers(1, 29, 90)],
    "took": [datetime.timedelta(seconds=s) for s in rng.random(90) * 99],
}
Y = np.add(COLUMNS["size"], np.equal(COLUMNS["solver"], "rk4"))
LIBRARIES = {
    "polars": pl.DataFrame,
    "Arrow": pa.table,
    "pandas on Arrow": lambda data: pa.table(data).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "nullable pandas": lambda data: pd.DataFrame(data).convert_dtypes(),
}


@pytest.fixture(params=LIBRARIES)
def frame(request):
    return LIBRARIES[request.param]


def test_inputs_and_outputs_of_each_library(frame):
    expected = KernelGSA().fit(pd.DataFrame(COLUMNS), Y)
    X, y = frame(COLUMNS), frame({"y": Y})
    for output in (y, y["y"]):
        gsa = KernelGSA().fit(X, output)
        assert gsa.summary().inputs == tuple(COLUMNS)
        assert_allclose(gsa.first_order_, expected.first_order_, atol=1e-9)
    kept = gsa.transform(X)
    assert type(kept) is type(X)
    assert kept.shape == (90, expected.get_support().sum())
    assert take_rows(X, np.array([3, 1])).shape == (2, 6)


def test_nulls_are_missing(frame):
    gaps = {
        name: [None if row == place else value for row, value in enumerate(values)]
        for place, (name, values) in enumerate(COLUMNS.items())
    }
    with pytest.warns(SensitivityWarning, match="Dropped 6 of 90"):
        KernelGSA(on_missing="drop").fit(frame(gaps), Y)


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([7, None, 3], dtype="category"),
        pd.Categorical([7, None, 3]),
        pl.Series(["7", None, "3"], dtype=pl.Categorical),
        pa.chunked_array([pa.array([7, None, 3]).dictionary_encode()]),
    ],
    ids=["series", "array", "polars", "Arrow"],
)
def test_declared_categories_keep_their_gaps(column):
    cells = read_cells(column)
    assert (cells.kind, cells.missing.tolist()) == ("category", [False, True, False])


def test_periods_are_dates():
    cells = read_cells(pd.Series(pd.PeriodIndex(["1970-02", None], freq="M")))
    assert cells.kind == "date"
    assert_array_equal(cells.values, [31 * 86400, np.nan])


def test_outputs_may_share_a_name():
    X, y = pd.DataFrame(COLUMNS), np.c_[Y, Y[::-1]]
    gsa = KernelGSA().fit(X, pd.DataFrame(y, columns=["y", "y"]))
    assert_allclose(gsa.first_order_, KernelGSA().fit(X, y).first_order_)


def test_importing_the_package_loads_no_extra():
    # scikit-learn itself loads pandas where it is installed, so that one is hidden.
    script = (
        "import sys; sys.modules['pandas'] = None; import skgsa; "
        "extras = {'polars', 'pyarrow', 'matplotlib', 'jinja2', 'openpyxl', 'tqdm'}; "
        "print(*extras & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script]).strip()


@pytest.mark.parametrize("container", ["pandas", "polars"])
@pytest.mark.parametrize("names", [list(COLUMNS), ["size", "count"]])
def test_types_survive_set_output(frame, container, names):
    X = frame({name: COLUMNS[name] for name in names})
    selector = NearestNeighborGSA(threshold=-1).set_output(transform=container)
    kept = nw.from_native(clone(selector).fit_transform(X, Y))
    assert kept.implementation.value == container
    kinds = [nw.Float64, nw.Int64, nw.String, nw.Boolean, nw.Duration]
    for name, kind in zip([n for n in names if n != "day"], kinds, strict=False):
        assert kept.schema[name] == kind
        assert kept[name].to_list() == COLUMNS[name]


def test_whole_numbers_with_gaps_stay_whole_in_pandas():
    X = pl.DataFrame({"site": [None, *(2**60 + np.arange(89) % 3).tolist()]})
    selector = NearestNeighborGSA(
        threshold=-1, categorical_features=["site"], on_missing="level"
    )
    kept = selector.set_output(transform="pandas").fit_transform(X, Y)
    assert kept["site"][1:].tolist() == X["site"][1:].to_list()


def test_plain_numbers_become_an_array_and_keep_their_names(frame):
    X = frame({name: COLUMNS[name] for name in ("size", "count")})
    gsa = NearestNeighborGSA(threshold=-1).fit(X, Y)
    assert list(gsa.feature_names_in_) == ["size", "count"]
    assert_array_equal(gsa.transform(X), np.c_[COLUMNS["size"], COLUMNS["count"]])
    with pytest.raises(ValueError, match="feature names should match"):
        gsa.transform(frame({name: COLUMNS[name] for name in ("count", "size")}))
    with pytest.warns(UserWarning, match="No features were selected"):
        assert gsa.set_params(threshold=2).transform(X).shape[1] == 0


KIND = rng.integers(4, size=90)
LONG = [None, *(2**60 + KIND[1:]).tolist()]


@pytest.mark.filterwarnings("ignore:Dropped 1 of 90")
@pytest.mark.parametrize(
    "X",
    [
        pd.DataFrame({"site": pd.array(LONG, dtype="Int64")}),
        pl.DataFrame({"site": LONG}),
        pa.table({"site": LONG}),
        [[np.nan if label is None else label] for label in LONG],
    ],
    ids=["pandas", "polars", "Arrow", "list"],
)
def test_long_whole_numbers_stay_distinct_as_categories(X):
    gsa = KernelGSA("linear", categorical_features=[0], on_missing="drop").fit(X, KIND)
    assert gsa.first_order_[0] == pytest.approx(1, abs=0.01)


def test_long_whole_numbers_are_not_rounded_into_one_amount():
    with pytest.raises(ValueError, match=r"'site' holds values that differ only"):
        KernelGSA().fit(pd.DataFrame({"site": 2**60 + KIND}), Y)
    with pytest.raises(ValueError, match="y holds values that differ only"):
        KernelGSA().fit(KIND[:, None], 2**60 + KIND)
    gsa = NearestNeighborGSA("delta").fit(np.c_[KIND, Y], 2**60 + KIND)
    assert gsa.first_order_[0] == pytest.approx(1)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        np.array,
        lambda labels: pd.array(labels, dtype="Int64"),
        pl.Series,
        pa.array,
        lambda labels: pd.DataFrame({"run": labels, "day": np.arange(90) / 7}),
    ],
)
def test_long_whole_numbers_stay_distinct_as_groups(convert):
    groups = convert((2**60 + np.arange(90) // 3).tolist())
    gsa = NearestNeighborGSA().fit(np.c_[COLUMNS["size"]], Y, groups=groups)
    assert gsa.n_independent_ == 30


def test_a_missing_group_in_an_arrow_dictionary_is_an_error():
    labels = pa.array([None, *(f"g{i // 3}" for i in range(89))]).dictionary_encode()
    with pytest.raises(ValueError, match="groups has no label in row 0"):
        KernelGSA().fit(pd.DataFrame(COLUMNS), Y, groups=pa.chunked_array([labels]))


@pytest.mark.parametrize("convert", [pd.Series, pl.Series, pa.array])
def test_nanoseconds_are_amounts(convert):
    cells = read_cells(convert(np.array([1, 250, 1999], dtype="m8[ns]")))
    assert cells.kind == "duration"
    assert_allclose(cells.values, [1e-9, 250e-9, 1999e-9])


def test_an_array_column_is_a_curve():
    X, y = np.c_[COLUMNS["size"], COLUMNS["count"]], np.c_[Y, Y**2]
    found, expected = (NearestNeighborGSA().fit(X, v) for v in (pl.Series(y), y))
    assert_array_equal(found.first_order_, expected.first_order_)


def test_frames_that_cannot_serve_get_a_remedy():
    with pytest.raises(TypeError, match=r"collect\(\)"):
        KernelGSA().fit(pl.LazyFrame(COLUMNS), Y)
    twice = pa.table([COLUMNS["size"], COLUMNS["count"]], names=["a", "a"])
    for X in (twice, twice.to_pandas()):
        with pytest.raises(ValueError, match="2 columns are named 'a'"):
            KernelGSA().fit(X, Y)
