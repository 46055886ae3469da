"""With on_missing="level", a missing input is a value of its own."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from skgsa import CMERegressor, KernelGSA, NearestNeighborGSA, SensitivityWarning
from skgsa.plot import ConditionalOutputDisplay, ISFDisplay


@pytest.mark.filterwarnings("ignore:y lies far")
@pytest.mark.parametrize("estimator", [KernelGSA, NearestNeighborGSA])
@pytest.mark.parametrize("share", [0.01, 0.06, 0.5, 0.9])
@pytest.mark.parametrize("level", [-6, 0.5, 6])
@pytest.mark.parametrize("decades", [0.1, 8])
def test_the_index_is_right_wherever_the_output_lies_at_the_gap(
    estimator, share, level, decades
):
    rng = np.random.default_rng(0)
    u, other = rng.random((2, 2000))
    gap = rng.random(2000) < share
    effect = np.where(gap, level, u)
    X = np.column_stack([np.where(gap, np.nan, 10 ** (decades * u)), other])
    gsa = estimator("linear", on_missing="level").fit(X, effect + other)
    truth = effect.var() / (effect.var() + other.var())
    tolerance = 0.03 if estimator is KernelGSA else 0.06
    assert gsa.first_order_[0] == pytest.approx(truth, abs=tolerance)


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "solver": rng.choice(np.array(["sgd", "adam", None]), 400),
            "depth": rng.choice([3, 6, np.nan], 400),
            "momentum": rng.random(400),
            "day": pd.to_datetime(rng.integers(1000, size=400), unit="D"),
        }
    )
    for name in ("momentum", "day"):
        X[name] = X[name].mask((rng.random(400) < 0.4) | (X.index == 0))
    return X, X.isna().sum(axis=1) + X.momentum.fillna(-1)


def test_gaps_stay_gaps_and_can_be_asked_about(log):
    X, y = log
    gsa = KernelGSA(on_missing="level").fit(X, y)
    assert (gsa.n_samples_, gsa.n_independent_, gsa.warnings_) == (400, 400, [])
    assert gsa.transform(X).equals(X)
    assert gsa.score(X, y) > 0.8
    for name in X:
        embedding, gap = gsa.embedding(name), X[name].isna()
        assert_array_equal(pd.isna(embedding.X_fit_[:, 0]), gap)
        assert_allclose(embedding.predict(X[[name]][gap]), y[gap].mean(), atol=0.15)
        assert np.isfinite(gsa.isf(name, [None])).all()


@pytest.mark.parametrize("name", ["solver", "depth", "momentum", "day"])
def test_pictures(log, name):
    gsa = KernelGSA(on_missing="level").fit(*log)
    for display in (ISFDisplay, ConditionalOutputDisplay):
        ax = display.from_estimator(gsa, name, ax=Figure().subplots()).ax_
        assert np.isfinite(ax.get_xlim()).all()
        assert ax.lines
    ISFDisplay.from_estimator(gsa, {name, "depth"}, ax=Figure().subplots())


def test_a_large_new_value_is_no_gap():
    x = np.r_[np.linspace(0, 1, 100), np.full(50, np.nan)]
    model = CMERegressor(on_missing="level").fit(x[:, None], np.nan_to_num(x, nan=-5))
    assert_allclose(model.predict([[2.0], [np.nan]]), [1, -5], atol=0.1)


def test_rows_without_an_output_are_dropped(log):
    X, y = log
    with pytest.warns(SensitivityWarning, match="Dropped 4 of 400 rows.* in y"):
        KernelGSA(on_missing="level").fit(X, y.mask(y.index % 100 == 0))


def test_the_error_offers_the_level(log):
    with pytest.raises(ValueError, match="on_missing='level'"):
        KernelGSA().fit(*log)
