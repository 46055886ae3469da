"""xarray's data give what a frame of the same names gives."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from skgsa import CMERegressor, DecisionGSA, KernelGSA, hsic_scores

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
X = pd.DataFrame(np.random.default_rng(0).random((60, 2)), columns=["a", "b"])
X.index.name, Y = "run", (3 * X.a + X.b / 9).rename("level")
FORMS = [X.to_xarray(), xr.DataArray(X, dims=["run", "input"], name="design")]


@pytest.mark.parametrize("data", FORMS, ids=["Dataset", "DataArray"])
def test_inputs_keep_their_names(data):
    gsa = KernelGSA(n_features_to_select=1).fit(data, Y.to_xarray())
    assert_array_equal(gsa.first_order_, KernelGSA().fit(X, Y).first_order_)
    assert list(gsa.feature_names_in_) == ["a", "b"]
    assert "level" in str(gsa.effect("a"))
    assert_array_equal(gsa.transform(data), X[["a"]])
    assert list(gsa.set_output(transform="pandas").transform(data)) == ["a"]
    assert gsa.score(data, Y.to_xarray()) == gsa.score(X, Y)
    assert_array_equal(gsa.isf("a", data), gsa.isf("a", X))
    assert_array_equal(hsic_scores(data, Y.to_xarray()), hsic_scores(X, Y))
    model = CMERegressor().fit(data, Y.to_xarray())
    assert_array_equal(model.predict(data), model.predict(X))


def test_outputs_keep_their_names():
    curves = xr.DataArray(
        np.outer(Y, [1, 2]), {"run": X.index, "t": [0.5, 9]}, name="V"
    )
    both = xr.Dataset({"level": ("run", Y), "V": curves.T})
    for y, names in [(curves, ()), (both, ("level",))]:
        found = KernelGSA().fit(X, y).by_output()
        assert found.outputs == (*names, "V[0.5]", "V[9.0]")
    for benefits in FORMS:
        assert DecisionGSA().fit(X[["a"]], benefits).options_ == ("a", "b")


def test_a_dataset_needs_a_dimension_of_runs():
    with pytest.raises(ValueError, match="one dimension of runs in common"):
        KernelGSA().fit(X.to_xarray().assign(c=("site", [1, 2])), Y)
