"""Bad input gets an error that names the cause and the remedy."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import RBF, ExpSineSquared

from skgsa import CMERegressor, KernelGSA, NearestNeighborGSA, SensitivityWarning
from skgsa.datasets import make_affine
from skgsa.kernels import Exceedance

every_estimator = pytest.mark.parametrize(
    "estimator", [KernelGSA, NearestNeighborGSA, CMERegressor]
)
both_analyses = pytest.mark.parametrize("estimator", [KernelGSA, NearestNeighborGSA])


@pytest.fixture
def data():
    return make_affine(300, return_X_y=True, as_frame=True)


def with_value(series, value):
    return series.astype(object).mask(series.index.isin([5, 9]), value)


@every_estimator
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda X, y: (X.assign(x2=with_value(X.x2, np.nan)), y),
            "2 of 300 rows.*NaN.*'x2'.*row 5.*on_missing",
        ),
        (lambda X, y: (X.assign(x2=with_value(X.x2, np.inf)), y), "infinity.*'x2'"),
        (
            lambda X, y: (X.assign(x2=with_value(X.x2, pd.NA).astype("Float64")), y),
            "missing.*'x2'",
        ),
        (
            lambda X, y: (X.assign(x2=with_value(X.x2, "oops")), y),
            "'x2'.*row 5.*'oops'",
        ),
        (lambda X, y: (X, with_value(y, np.nan)), "2 of 300 rows.* y\\..*on_missing"),
        (lambda X, y: (X, with_value(y, "crashed")), "row 5.*'crashed'"),
        (lambda X, y: (X, ["a", "b", None] * 100), "100 of 300 rows"),
        (lambda X, y: (X, "y"), "not a name"),
        (lambda X, y: (X, y[:-1]), "300 rows.*length 299"),
        (lambda X, y: (X, 0 * y + 0.1), "constant"),
        (lambda X, y: (X[:3], y[:3]), "Too few rows.*3 sample"),
        (
            lambda X, y: (X, pd.DataFrame({"n": y, "label": "a"})),
            "'label' holds labels",
        ),
        (lambda X, y: (X.set_axis(list("abca"), axis=1), y), "'a'"),
    ],
)
def test_bad_data(estimator, spoil, message, data):
    with pytest.raises(ValueError, match=message):
        estimator().fit(*spoil(*data))


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (KernelGSA(method="nrom"), "method must be one of"),
        (KernelGSA(search="random"), "search must be one of"),
        (KernelGSA(alpha=-1), "alpha must be a positive"),
        (KernelGSA(output_kernel="gauss"), "Unknown kernel 'gauss'"),
        (KernelGSA(on_missing="ignore"), "on_missing must be"),
        (KernelGSA(confidence_level=95), "confidence_level"),
        (KernelGSA(input_kernel=RBF([1, 2])), "2 length scales.*4 columns"),
        (KernelGSA(param_grid={"output_kernel": ["rbf"]}), "cannot be compared"),
        (KernelGSA(categorical_features=["x5"]), "Unknown column 'x5'"),
        (KernelGSA(input_groups={"a": ["x1"], "b": ["x1"]}), "Keep it in one"),
        (KernelGSA(Exceedance([1, 2])), "2 limits"),
        (NearestNeighborGSA(n_neighbors=300), "Lower n_neighbors"),
    ],
)
def test_bad_parameters(estimator, message, data):
    with pytest.raises(ValueError, match=message):
        estimator.fit(*data)


@both_analyses
def test_an_unknown_name_gets_a_suggestion(estimator, data):
    with pytest.raises(ValueError, match=r"Unknown input 'xx3'\. Did you mean 'x3'"):
        estimator().fit(*data).index("xx3")


def test_an_indefinite_kernel_on_either_side(data):
    X, y = data
    periodic = ExpSineSquared()
    for attempt in (
        lambda: KernelGSA(periodic).fit(X, X),
        lambda: NearestNeighborGSA(periodic).fit(X, X),
        lambda: KernelGSA(input_kernel=periodic).fit(X, y).index([0, 1, 2]),
        lambda: CMERegressor(periodic, alpha=1.0).fit(X, y),
        lambda: KernelGSA("precomputed").fit(X, -np.outer(y, y)),
    ):
        with pytest.raises(ValueError, match="not positive semi-definite"):
            attempt()


@both_analyses
def test_dropping_says_how_many_and_equals_the_complete_rows(estimator, data):
    X, y = data
    failed = np.arange(300) % 10 == 0
    with pytest.warns(SensitivityWarning, match="Dropped 30 of 300"):
        gsa = estimator(on_missing="drop").fit(X, y.mask(failed))
    assert len(gsa.warnings_) == 1
    assert gsa.n_samples_ == 270
    assert_allclose(
        gsa.first_order_, estimator().fit(X[~failed], y[~failed]).first_order_
    )


@both_analyses
def test_failure_that_depends_on_an_input_is_named(estimator, data):
    X, y = data
    with warnings.catch_warnings(action="ignore"):
        gsa = estimator(on_missing="drop").fit(X, y.mask(X.x1.abs() > 1.5))
    assert gsa.warnings_[1].startswith("Whether a row has a gap depends on 'x1'.")


@both_analyses
@pytest.mark.parametrize(
    ("kernel", "change", "message"),
    [
        (None, lambda y: y.sample(frac=1, random_state=0), "paired by position"),
        (None, lambda y: y > y.nlargest(4).min(), "about 3 of the runs"),
        (RBF(), lambda y: 1e4 * y, "so narrow"),
    ],
)
def test_likely_mistakes_are_pointed_out(estimator, kernel, change, message, data):
    X, y = data
    with warnings.catch_warnings(action="ignore"):
        assert message in " ".join(estimator(kernel).fit(X, change(y)).warnings_)


def test_integer_labels_that_are_not_positions_are_pointed_out(data):
    X, y = data
    with pytest.warns(SensitivityWarning, match="by its position"):
        KernelGSA().fit(X.set_axis([4, 3, 2, 1], axis=1), y)


def test_options_in_the_wrong_place_are_pointed_out(data):
    with pytest.warns(SensitivityWarning, match="cv is ignored"):
        gsa = KernelGSA(cv=3).fit(*data)
    with pytest.raises(ValueError, match="methods="):
        gsa.decompose("shapley")


def test_masked_values_are_missing(data):
    X, y = data
    with pytest.raises(ValueError, match="on_missing"):
        KernelGSA().fit(X, np.ma.masked_greater(y.to_numpy(), 2))


def test_dropping_every_row_names_the_empty_column(data):
    X, y = data
    with pytest.raises(ValueError, match="gaps in column 'note'"):
        KernelGSA(on_missing="drop").fit(X.assign(note=np.nan), y)
