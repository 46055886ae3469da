"""The estimators behave as scikit-learn expects, alone and inside its tools."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks as checks

from skgsa import CMEClassifier, CMERegressor, KernelGSA, NearestNeighborGSA
from skgsa.datasets import make_affine, make_friedman

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
SELECTORS = [KernelGSA, NearestNeighborGSA]


@checks.parametrize_with_checks(
    [
        KernelGSA(),
        KernelGSA(method="distance", search=None),
        NearestNeighborGSA(),
        NearestNeighborGSA(method="subsample", on_missing="drop"),
        CMERegressor(),
        CMERegressor(RBF(5.0), alpha=0.1),
        CMEClassifier(),
    ]
)
@pytest.mark.filterwarnings("ignore:No features were selected")
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("selector", SELECTORS)
@pytest.mark.parametrize(
    "check",
    [
        checks.check_dataframe_column_names_consistency,
        checks.check_get_feature_names_out_error,
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_global_output_transform_pandas,
        checks.check_set_output_transform_polars,
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_checks_left_out_by_default(selector, check):
    check(selector.__name__, selector(threshold=-1))


def test_regressor_checks_column_names():
    checks.check_dataframe_column_names_consistency("CMERegressor", CMERegressor())


@pytest.mark.parametrize("selector", SELECTORS)
@pytest.mark.parametrize("method", ["get_support", "decompose", "summary", "by_output"])
def test_unfitted_methods_say_so(selector, method):
    with pytest.raises(NotFittedError):
        getattr(selector(), method)()


@pytest.mark.parametrize("selector", SELECTORS)
def test_a_failed_fit_leaves_no_stale_results(selector):
    X, y = make_affine(100, return_X_y=True)
    gsa = selector().fit(X, y)
    with pytest.raises(ValueError, match="constant"):
        gsa.fit(X, np.ones(len(X)))
    for call in (gsa.get_support, gsa.summary):
        with pytest.raises(NotFittedError):
            call()


def test_pipeline_selects_the_active_inputs():
    X, y = make_friedman(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(KernelGSA(threshold=0.01), LinearRegression()).fit(X, y)
    assert list(pipeline[0].get_feature_names_out()) == ["x1", "x2", "x3", "x4", "x5"]
    assert pipeline.score(X, y) > 0.7


@pytest.mark.parametrize("selector", SELECTORS)
def test_a_count_skips_near_duplicates(selector):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 1000))
    X = np.column_stack([a, a + 0.01 * rng.normal(size=1000), b])
    support = selector(n_features_to_select=2).fit(X, 2 * a + b).get_support()
    assert support.sum() == 2
    assert support[2]


@pytest.mark.parametrize("selector", SELECTORS)
@pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
def test_a_count_takes_weak_inputs_before_constants_and_duplicates(selector):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(60, 10))
    X[:, :3], X[:, 9] = 1, X[:, 3]
    y = X[:, 3] + 0.3 * X[:, 4:9].sum(axis=1) + rng.normal(size=60)
    support = selector(n_features_to_select=6).fit(X, y).get_support(indices=True)
    assert support.tolist() == [3, 4, 5, 6, 7, 8]


@pytest.mark.parametrize(
    "wrapper",
    [
        RFE(KernelGSA(), n_features_to_select=5),
        SelectFromModel(KernelGSA(), threshold=0.01),
    ],
)
def test_importances_drive_other_selectors(wrapper):
    X, y = make_friedman(return_X_y=True)
    assert_array_equal(wrapper.fit(X, y).get_support(indices=True), range(5))


@pytest.mark.parametrize("estimator", [CMERegressor(alpha=0.1), KernelGSA(search=None)])
def test_grid_search_reaches_a_default_kernel(estimator):
    X, y = make_affine(150, return_X_y=True)
    search = GridSearchCV(estimator, {"input_kernel__length_scale": [0.01, 2.0]}, cv=3)
    assert search.fit(X, y).best_params_ == {"input_kernel__length_scale": 2.0}
    assert estimator.input_kernel is None


def test_setting_a_length_scale_leaves_the_users_kernel_alone():
    kernel = RBF(1.0)
    model = CMERegressor(kernel).set_params(input_kernel__length_scale=3.0)
    assert (kernel.length_scale, model.input_kernel.length_scale) == (1.0, 3.0)


@pytest.mark.parametrize("selector", SELECTORS)
def test_grid_search_over_a_selector_uses_its_score(selector):
    X, y = make_affine(200, return_X_y=True)
    search = GridSearchCV(selector(), {"threshold": [2.0, 0.0]}, cv=2).fit(X, y)
    nothing, everything = search.cv_results_["mean_test_score"]
    assert -0.15 < nothing <= 0
    assert everything > 0.7


@pytest.mark.parametrize("selector", SELECTORS)
@pytest.mark.parametrize(("name", "library"), [("pandas", pd), ("polars", pl)])
def test_set_output(selector, name, library):
    X, y = make_affine(2000, return_X_y=True)
    frame = library.DataFrame({f"x{j}": X[:, j] for j in range(4)})
    kept = selector(threshold=0.42).set_output(transform=name).fit_transform(frame, y)
    assert isinstance(kept, library.DataFrame)
    assert list(kept.columns) == ["x2"]


@pytest.mark.parametrize(
    "gsa", [KernelGSA(), KernelGSA(method="norm"), NearestNeighborGSA()]
)
def test_pickle_and_clone_go_on_to_the_same_answer(gsa):
    X, y = make_affine(120, return_X_y=True)
    gsa = clone(gsa).fit(X, y)
    copies = pickle.loads(pickle.dumps(gsa)), clone(gsa).fit(X, y)
    for copy in copies:
        assert copy.index([0, 2]).value == gsa.index([0, 2]).value
    embedding = KernelGSA().fit(X, y).embedding([0, 2])
    points = X[:5, [0, 2]]
    assert_allclose(
        pickle.loads(pickle.dumps(embedding)).isf(points), embedding.isf(points)
    )


def test_import_loads_no_extra():
    # scikit-learn itself imports pandas where it can, so hide the extras.
    script = (
        "import sys\n"
        "class Absent:\n"
        "    def find_spec(self, name, path=None, target=None):\n"
        "        if name in 'pandas polars matplotlib tqdm dask pyarrow'.split():\n"
        "            raise ModuleNotFoundError(name)\n"
        "sys.meta_path.insert(0, Absent())\n"
        "import skgsa, skgsa.datasets\n"
        "X, y = skgsa.datasets.make_affine(100, return_X_y=True)\n"
        "print(skgsa.KernelGSA().fit(X, y).decompose().summary())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    )
    assert "Shapley" in done.stdout, done.stderr
