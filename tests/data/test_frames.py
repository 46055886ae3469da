"""pandas, polars and Arrow give the same results for the same table."""

import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skgsa import KernelGSA, SensitivityWarning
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
