"""``sample_weight`` and ``groups``, alone and inside scikit-learn's tools."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.hermite_e import hermegauss
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn import model_selection as selection
from sklearn.gaussian_process.kernels import RBF
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgsa import (
    CMERegressor,
    KernelGSA,
    NearestNeighborGSA,
    SensitivityWarning,
    bandwidth_sweep,
    convergence_curve,
    hsic_scores,
)

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
BOTH = pytest.mark.parametrize("estimator", [KernelGSA, NearestNeighborGSA])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def runs(rng):
    """Nothing in X shows that 30 runs have noise of their own."""
    run = rng.permutation(600) % 30
    X = np.column_stack([run, rng.normal(size=600)])
    # The runs' noise alternates, so no smooth function of the first input follows it.
    return X, (-1) ** run * rng.uniform(0.5, 1.5, 30)[run] + X[:, 1], run


def tilted(rng, n_rows=3000):
    """Dependent rows whose weights make them independent, with variances of 1."""
    covariance = 1.2 * np.eye(3) + 0.8
    X = rng.multivariate_normal(np.zeros(3), covariance, n_rows)
    excess = np.linalg.inv(covariance) - np.eye(3)
    return X, np.exp(np.sum(X @ excess * X, axis=1) / 2)


@BOTH
def test_quadrature_is_exact(estimator):
    nodes, weights = hermegauss(7)
    X, w = np.array(list(product(nodes, nodes))), np.outer(weights, weights).ravel()
    gsa = estimator("linear").fit(X, X[:, 0] + X[:, 1] ** 2, sample_weight=w)
    assert_allclose(gsa.first_order_, [1 / 3, 2 / 3])


@pytest.mark.parametrize(
    "gsa", [KernelGSA(), KernelGSA(method="distance"), NearestNeighborGSA("median")]
)
def test_weights_give_the_indices_of_their_law(gsa, rng):
    X, w = tilted(rng)
    direct = rng.normal(size=X.shape)
    expected = gsa.fit(direct, direct @ [2, 1, 0]).first_order_
    bandwidth = gsa.output_kernel_.length_scale
    gsa.fit(X, X @ [2, 1, 0], sample_weight=w)
    assert gsa.output_kernel_.length_scale == pytest.approx(bandwidth, rel=0.05)
    assert_allclose(gsa.first_order_, expected, atol=0.06)
    assert_array_equal(gsa.pvalues_ < 0.01, [True, True, False])


def test_one_row_that_outweighs_the_rest_proves_nothing(rng):
    X, w = rng.random((200, 5)), np.r_[1e4, np.ones(199)]
    assert KernelGSA().fit(X, rng.random(200), w).pvalues_.min() > 0.5


def test_weights_decide_whether_inputs_depend_on_each_other(rng):
    X, w = tilted(rng)
    for weights, expected in ((None, 3), (w, 0)):
        gsa = NearestNeighborGSA().fit(X, X.sum(axis=1), weights)
        assert len(gsa.decompose(methods="anova").anova_.dependent) == expected


@BOTH
def test_weights_act_on_levels(estimator, rng):
    X = pd.DataFrame({"kind": rng.choice(["a", "b"], 2000), "x": rng.random(2000)})
    gsa = estimator("linear").fit(X, (X.kind == "a") + X.x, 1 + 8 * (X.kind == "a"))
    assert gsa.first_order_[0] == pytest.approx(0.09 / (0.09 + 1 / 12), abs=0.03)


@BOTH
def test_whole_weights_are_repeated_rows_and_their_scale_is_free(estimator, rng):
    X, counts = rng.random((80, 3)), rng.integers(9, size=80)
    y = X[:, 0] + X[:, 1] ** 2
    repeated = estimator().fit(X.repeat(counts, axis=0), y.repeat(counts))
    y[counts == 0] = np.nan
    weighted = estimator().fit(X, y, counts * 1e-30)
    assert_allclose(weighted.first_order_ci_, repeated.first_order_ci_, atol=1e-8)
    assert weighted.n_independent_ == repeated.n_independent_ == np.sum(counts > 0)


def test_the_regressor_is_weighted_kernel_ridge(rng):
    X, new, w = rng.random((60, 2)), rng.random((9, 2)), rng.exponential(5, 60)
    X[:10] = X[10:20]
    y, scaler = np.sin(4 * X).sum(axis=1), StandardScaler().fit(X, sample_weight=w)
    reference = KernelRidge(0.7, kernel="rbf", gamma=0.5).fit(scaler.transform(X), y, w)
    model = CMERegressor(RBF(), "linear", 0.7, center=False).fit(X, y, w)
    assert_allclose(model.predict(new), reference.predict(scaler.transform(new)))
    assert_allclose(model.predict_weights(new) @ y, model.predict(new))
    assert model.score(X, y, w) == pytest.approx(
        r2_score(y, model.predict(X), sample_weight=w)
    )


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("sample_weight", [1] * 19 + [-1], "not negative, but is -1 in row 19"),
        ("sample_weight", [np.inf] + [1] * 19, "finite"),
        ("sample_weight", [1, None] * 10, "nan in row 1"),
        ("sample_weight", ["heavy"] * 20, "a number for each row"),
        ("sample_weight", [0] * 20, "zero in every row"),
        ("sample_weight", [1] + [0] * 19, "Too few rows.* weight above zero"),
        ("groups", range(19), "X has 20 rows"),
        ("groups", ["a"] * 20, "the same label"),
        ("groups", ["a", "b", np.nan, "c"] * 5, "no label in row 2"),
    ],
)
def test_bad_values_are_explained(name, values, words, rng):
    with pytest.raises(ValueError, match=words):
        KernelGSA().fit(rng.random((20, 2)), rng.random(20), **{name: values})


@BOTH
def test_a_run_does_not_vouch_for_itself(estimator, runs):
    X, y, run = runs
    assert estimator("linear").fit(X, y).first_order_ci_[0, 0] > 0.15
    gsa = estimator("linear").fit(X, y, groups=run)
    assert (gsa.n_independent_, gsa.first_order_ci_[0, 0]) == (30, 0)
    assert_array_equal(gsa.pvalues_ < 0.01, [False, True])
    assert_allclose(gsa.by_output().values[0], gsa.first_order_)
    named = pd.DataFrame({"run": [f"run {29 - r}" for r in run], "same": run})
    renamed = estimator("linear").fit(X, y, groups=named)
    assert_array_equal(renamed.first_order_ci_, gsa.first_order_ci_)


def test_a_category_that_follows_the_groups_is_pointed_out(runs):
    X, y, run = runs
    gsa = KernelGSA(categorical_features=[0]).fit(X, y, groups=run)
    assert gsa.first_order_[0] < 0.01
    assert "No level of column 0" in gsa.warnings_[0]


FOLDS = np.arange(40) % 4


@pytest.mark.parametrize(
    "cv",
    [
        3,
        selection.LeaveOneOut(),
        selection.GroupKFold(4),
        selection.LeaveOneGroupOut(),
        selection.PredefinedSplit(FOLDS),
        selection.ShuffleSplit(3, random_state=0),
        list(selection.PredefinedSplit(FOLDS).split()),
        [(FOLDS > 0, FOLDS == 0)],
    ],
    ids=lambda cv: type(cv).__name__,
)
@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_every_splitter_finds_the_best_penalty(cv, rng):
    x = rng.random((40, 1))
    y = np.where(np.arange(40) == 5, np.nan, np.sin(6 * x[:, 0]))
    gsa = KernelGSA(param_grid={"alpha": [100, 0.001]}, cv=cv, on_missing="drop")
    gsa.fit(x, y, rng.uniform(1, 2, 40), FOLDS)
    assert gsa.hyperparameters(0)["alpha"] == 0.001


def test_listed_folds_number_the_rows_as_given(rng):
    x, y = rng.random((30, 1)), np.r_[np.nan, np.arange(1.0, 30)]
    folds = iter([(np.arange(20), np.arange(20, 30))])
    gsa = KernelGSA(search="grid", cv=folds, on_missing="drop").fit(x, y)
    search = gsa.embedding(0).search_
    [(_, test)] = search.cv
    assert sorted(search.best_estimator_.y_fit_[test].ravel()) == list(range(20, 30))


def test_routing(runs):
    X, y, run = runs
    scores = {
        model: model.fit(X, y).score(X, y) for model in (CMERegressor(), KernelGSA())
    }
    with config_context(enable_metadata_routing=True):
        for model, score in scores.items():
            assert make_pipeline(model).fit(X, y).score(X, y) == score
        search = selection.GridSearchCV(
            make_pipeline(KernelGSA(), LinearRegression()),
            {"kernelgsa__threshold": [0.1]},
            cv=selection.GroupKFold(3),
        )
        assert search.fit(X, y, groups=run).best_estimator_[0].n_independent_ == 30


def test_studies_keep_runs_whole(runs):
    X, y, run = runs
    curve = convergence_curve(KernelGSA(), X, y, groups=run, sample_weight=run + 30)
    assert curve.sizes.tolist() == [160, 300, 600]
    sweep = bandwidth_sweep(KernelGSA(), X, y, groups=run, factors=[0.5, 2])
    for report in (curve, sweep):
        assert not report.ci[:, 0, 0].any()


def test_hsic_scores_warns_of_a_shuffled_index(rng):
    X = pd.DataFrame(rng.random((30, 2)), columns=["a", "b"])
    with pytest.warns(SensitivityWarning, match="different orders"):
        hsic_scores(X, X.a.sort_values())
