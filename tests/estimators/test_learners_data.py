"""A user's learner sees the user's names, types, units, groups and configuration."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Lasso, PoissonRegressor, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.multioutput import MultiOutputRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler

from skgsa import DecisionGSA, KernelGSA

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
rng = np.random.default_rng(0)
X = pd.DataFrame(
    {"c": rng.integers(4, size=300), "a": rng.random(300), "b": rng.random(300)}
)
Y = 1000 * (1 + 3 * X.a + X.b)
#: The share of Y's variance that a line in each column explains.
SHARES = X.corrwith(Y) ** 2


def picking(*steps, remainder="passthrough"):
    return make_pipeline(
        make_column_transformer(*steps, remainder=remainder), Ridge(0.01)
    )


LEARNERS = {
    "Lasso": make_pipeline(StandardScaler(), Lasso()),
    "Poisson": PoissonRegressor(alpha=0, solver="newton-cholesky"),
    "by position": picking((OneHotEncoder(), [0])),
    "by name": picking((SplineTransformer(), ["a", "b"]), remainder="drop"),
    "needs two columns": make_pipeline(PCA(2), Ridge(0.01)),
    "needs a matrix": MultiOutputRegressor(Ridge(0.01)),
}


@pytest.mark.parametrize("name", LEARNERS)
def test_learners_as_people_write_them(name):
    gsa = KernelGSA("linear", estimator=LEARNERS[name]).fit(X, Y)
    assert_allclose(gsa.first_order_, SHARES, atol=0.035)


def test_a_step_for_one_output_serves_a_kernel_of_several_features():
    selecting = make_pipeline(SelectKBest(f_regression, k="all"), Ridge(0.01))
    found, plain = (
        KernelGSA(estimator=e).fit(X[["a"]], Y) for e in (selecting, Ridge(0.01))
    )
    assert_allclose(found.first_order_, plain.first_order_, atol=1e-6)


def test_effects_and_decisions_keep_the_units():
    gsa = KernelGSA("linear", estimator=LEARNERS["Lasso"]).fit(X[["a", "b"]], Y)
    effect = gsa.effect("a", given="others")
    assert np.polyfit(effect.points, effect.values, 1)[0] == pytest.approx(
        3000, rel=0.02
    )
    lasso = make_pipeline(make_column_transformer((StandardScaler(), ["a"])), Lasso())
    decision = DecisionGSA(estimator=lasso).fit(
        X[["b", "a"]], np.c_[0 * Y, 1000 * X.a - 500]
    )
    assert_allclose(decision.first_order_, [0, 1], atol=0.02)


class Spy(RegressorMixin, BaseEstimator):
    seen = []  # noqa: RUF012

    def __init__(self, shift=0):
        self.shift = shift

    def fit(self, X, y, sample_weight=None):
        self.seen.append((X, y, sample_weight))
        self.mean_ = y.mean()
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_ + self.shift)


@pytest.fixture
def seen():
    Spy.seen.clear()
    return Spy.seen


TYPED = pd.DataFrame(
    {
        "count": X.c.astype("int16"),
        "single": X.a.astype("float32"),
        "kind": rng.choice(["x", "y"], 300),
        "grade": pd.Categorical(rng.choice(["lo", "hi"], 300), ["lo", "hi"], True),
        "on": rng.random(300) < 0.5,
        "day": pd.date_range("2024-01-01", periods=300, tz="Asia/Tokyo")[
            rng.permutation(300)
        ],
    }
)


@pytest.mark.parametrize("law", [None, "independent"])
def test_the_learner_gets_the_users_own_rows(seen, law):
    gsa = KernelGSA("linear", estimator=Spy(), input_distribution=law).fit(TYPED, Y)
    pickle.loads(pickle.dumps(gsa)).index(list(TYPED))
    frame, y, _ = max(seen, key=lambda call: len(call[1]))
    pd.testing.assert_frame_equal(
        frame.set_axis(y).sort_index(), TYPED.set_axis(Y.to_numpy()).sort_index()
    )


def test_polars_stays_polars_and_an_array_an_array(seen):
    frame = pl.DataFrame(
        {name: TYPED[name].to_numpy() for name in ("count", "single", "on")}
    )
    KernelGSA("linear", estimator=Spy()).fit(frame, Y)
    assert seen[-1][0].schema == frame.schema
    KernelGSA("linear", estimator=Spy()).fit(X.to_numpy(), np.c_[Y, -X.a])
    assert seen[-1][0].shape[1] == 3
    assert np.isin(-seen[-1][1].round(9), X.a.round(9)).all()


def test_codes_of_a_category_are_no_amounts_to_a_plain_learner():
    gsa = KernelGSA("linear", estimator=Ridge(0.01), categorical_features=["c"])
    assert gsa.fit(X, X.c.isin([1, 2]) + X.a / 9).first_order_[0] > 0.98


def test_a_learner_that_cannot_read_the_users_table_is_refused():
    gsa = KernelGSA("linear", estimator=picking((StandardScaler(), ["single"])))
    with pytest.raises(ValueError, match=r"could not convert string.*picks columns"):
        gsa.fit(TYPED[["single", "kind"]], Y)


class Folds(GroupKFold):
    """Checks that the groups belong to the rows."""

    def split(self, X, y=None, groups=None):
        assert_array_equal(pd.factorize(groups)[0], pd.factorize(X["run"])[0])
        return super().split(X, y, groups)


@pytest.mark.parametrize("routing", [False, True])
def test_a_search_gets_groups_and_weights(seen, routing):
    runs = np.arange(300) // 10
    with config_context(enable_metadata_routing=routing):
        spy = Spy().set_fit_request(sample_weight=True) if routing else Spy()
        spy = spy.set_score_request(sample_weight=True) if routing else spy
        search = GridSearchCV(make_pipeline(spy), {"spy__shift": [0]}, cv=Folds(2))
        frame = pd.DataFrame({"run": rng.random(30)[runs]})
        KernelGSA("linear", estimator=search).fit(frame, Y, Y, groups=runs)
    assert all(np.ptp(weights / y) < 1e-9 for _, y, weights in seen)


def test_a_shuffled_splitter_gets_the_seed(seen):
    search = GridSearchCV(Spy(), {"shift": [0]}, cv=KFold(2, shuffle=True))
    for _ in range(2):
        KernelGSA("linear", estimator=search).fit(X[["a"]], Y)
    assert_array_equal(seen[0][1], seen[len(seen) // 2][1])
    assert search.cv.random_state is None


def test_the_configuration_reaches_workers_and_later_questions():
    def fit(n_jobs):
        gsa = KernelGSA("linear", estimator=make_pipeline(*steps), n_jobs=n_jobs)
        return gsa.fit(X, Y, sample_weight=np.exp(5 * X.a))

    with config_context(enable_metadata_routing=True), parallel_config("threading"):
        steps = [
            s.set_fit_request(sample_weight=True)
            for s in (StandardScaler(), Ridge(300))
        ]
        alone, shared = fit(1), fit(2)
        inside = alone.index(["a", "b"])
    assert_array_equal(alone.first_order_, shared.first_order_)
    assert shared.index(["a", "b"]) == inside
    # Without routing, the scaler gets no weights.
    assert fit(1).index(["a", "b"]).value != pytest.approx(inside.value, abs=1e-3)


def test_the_interval_allows_for_noise_that_no_more_rows_would_remove():
    # Five neighbours add a fifth of the noise to their error, however many rows.
    x, noise = np.linalg.qr(np.random.default_rng(1).normal(size=(4000, 2)))[0].T
    gsa = KernelGSA("linear", estimator=KNeighborsRegressor(5))
    index = gsa.fit(x[:, None], x + noise).index(0)
    assert index.value < 0.45
    assert 0.5 < index.ci[1] < 0.6


def test_a_law_may_put_fractions_among_integers():
    laws = [stats.uniform(0, 3), stats.uniform(), stats.uniform()]
    gsa = KernelGSA("linear", estimator=Ridge(0.01), input_distribution=laws)
    assert_allclose(gsa.fit(X, X.c / 3 + X.a).first_order_, [0.5, 0.5, 0], atol=0.02)
