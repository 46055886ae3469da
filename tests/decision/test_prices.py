"""A curve over prices shares its regressions, and changes no filter of warnings."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression

from skgsa import DecisionGSA, SensitivityWarning, willingness_curve
from skgsa._methods.default.means import ConditionalMeans

X = np.random.default_rng(0).normal(size=(400, 3))
A, B, C = X.T
COSTS = 1000 * np.c_[5 + C, 7 + C + B, 5.5 + C]
EFFECTS = np.c_[1 + 0 * A, 2 + A + 0.3 * B, 1.3 - 0.5 * A]


def test_the_curve_agrees_with_a_fit_at_each_price():
    prices, subsets, gsa = [1000, 4000], [0, 1, [0, 1]], DecisionGSA()
    curve = willingness_curve(gsa, X, COSTS, EFFECTS, prices, subsets=subsets)
    for i, price in enumerate(prices):
        evpi = gsa.fit(X, price * EFFECTS - COSTS).evpi_.value
        assert curve.best[i] == gsa.best_option_
        assert curve.evpi[i] == pytest.approx(evpi, rel=0.01)
        found = list(map(gsa.value, subsets))
        assert_allclose(curve.values[i], [e.value for e in found], atol=0.02 * evpi)
        assert_allclose(curve.ci[i], [e.ci for e in found], atol=0.05 * evpi)


def test_the_curve_follows_a_declared_law_and_a_users_regressor():
    law = [stats.norm(0, 0.5), stats.norm(0, 0.5)]
    gsa = DecisionGSA(input_distribution=law, estimator=LinearRegression())
    with pytest.warns(SensitivityWarning, match="do not follow"):
        curve = willingness_curve(gsa, X[:, :2], COSTS[:, :2], EFFECTS[:, :2], [2000])
    # The gain is 2000 a − 400 b.
    assert_allclose(curve.values[0], np.array([1000, 200]) * stats.norm.pdf(0), atol=8)


def test_all_prices_share_one_model(monkeypatch):
    fits, fit = [], ConditionalMeans.__init__
    monkeypatch.setattr(ConditionalMeans, "__init__", lambda *a: fits.append(fit(*a)))
    willingness_curve(DecisionGSA(), X, COSTS, EFFECTS, np.linspace(1000, 5000, 20))
    assert len(fits) == 1


def test_a_warning_of_many_prices_is_raised_once():
    with pytest.warns(SensitivityWarning, match="only one option") as raised:
        willingness_curve(DecisionGSA(), X, COSTS[:, 1], EFFECTS[:, 1], [1, 2, 3])
    assert len(raised) == 1


def test_the_filters_never_change(monkeypatch):
    seen, fit = [], ConditionalMeans.__init__

    def spy(*arguments):
        seen.append(list(warnings.filters))
        fit(*arguments)

    monkeypatch.setattr(ConditionalMeans, "__init__", spy)
    willingness_curve(DecisionGSA(), X[:, :1], COSTS, EFFECTS, [2000])
    assert seen == [list(warnings.filters)]


def test_more_options_than_the_linear_kernel_takes_as_they_are():
    x = np.random.default_rng(0).random((200, 2))
    losses = (x[:, [0]] - np.linspace(0, 1, 1025)) ** 2
    gsa = DecisionGSA(maximize=False).fit(x, losses)
    assert gsa.evpi_.value == pytest.approx(x[:, 0].var(), rel=0.01)
    assert_allclose(gsa.first_order_, [1, 0], atol=0.02)
