"""Groups cost only what they share, and intervals end where the rows do."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from skgsa import KernelGSA

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def weak_signal(X):
    """Its variance is 0.15."""
    return 0.075**0.5 * (X[:, 0] + X[:, 1] * X[:, 2])


@pytest.mark.parametrize("n_groups", [10, 100])
def test_groups_that_share_nothing_cost_little(n_groups, rng):
    X = rng.normal(size=(3000, 5))
    y = weak_signal(X) + 0.85**0.5 * rng.normal(size=3000)
    plain, grouped = (
        KernelGSA("linear").fit(X, y, groups=groups).index([0, 1, 2])
        for groups in (None, np.arange(3000) % n_groups)
    )
    assert grouped.value == pytest.approx(plain.value, abs=0.03)
    assert np.ptp(grouped.ci) < 2 * np.ptp(plain.ci)


@pytest.mark.parametrize("n_fixed", [0, 3])
def test_inputs_that_vary_within_groups_are_measured_by_all_rows(n_fixed, rng):
    groups = np.arange(3000) % 30
    X = np.c_[rng.normal(size=(3000, 4)), rng.normal(size=(30, n_fixed))[groups]]
    noise = 0.3**0.5 * rng.normal(size=30)[groups] + 0.7**0.5 * rng.normal(size=3000)
    gsa = KernelGSA("linear").fit(X, weak_signal(X) + 0.85**0.5 * noise, groups=groups)
    index = gsa.index([0, 1, 2])
    assert index.value == pytest.approx(0.15, abs=0.06)
    assert index.ci[0] < 0.15 < index.ci[1] < index.ci[0] + 0.3


def test_noise_that_groups_share_gives_no_index_and_bounds_it(rng):
    groups = np.arange(1500) % 25
    y = rng.normal(size=25)[groups] + 2 * rng.normal(size=1500)
    gsa = KernelGSA("linear").fit(rng.random((25, 4))[groups], y, groups=groups)
    index = gsa.index(range(4))
    assert index.value < 0.02
    # Four fifths of the variance lie within groups, where no input varies.
    assert index.ci[0] == 0
    assert index.ci[1] < 0.6


def test_rare_levels_leave_only_their_own_share_in_doubt(rng):
    levels = np.r_[rng.integers(5, size=480), 5 + np.arange(120)]
    X = pd.DataFrame({"kind": [f"k{level}" for level in levels]})
    index = KernelGSA("linear").fit(X, rng.normal(size=600)).index("kind")
    assert index.lower_bound
    assert 120 / 600 < index.ci[1] < 0.35


def test_what_a_poor_learner_misses_reaches_totals_and_shapley_effects(rng):
    X = rng.uniform(-np.pi, np.pi, (2000, 3))
    y = np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2
    gsa = KernelGSA("linear", estimator=LinearRegression()).fit(X, y).decompose()
    truths = [0.558, 0.442, 0.244], [0.436, 0.442, 0.122]
    for report, truth in zip((gsa.total_, gsa.shapley_), truths, strict=True):
        assert np.all((report.ci[:, 0] < truth) & (truth < report.ci[:, 1]))


def test_the_traits_of_towns_keep_what_they_tell_of_one_another(rng):
    """Any two traits name the town, so they explain all that the towns differ by."""
    town = rng.choice(45, 500, p=rng.dirichlet(np.full(45, 2)))
    traits = rng.normal(size=(45, 5))
    X = np.c_[traits[town], rng.normal(size=(500, 2))]
    signal = X[:, 0] + np.sin(2 * X[:, 1])
    y = signal + X[:, 5] / 2 + rng.normal(size=500)
    gsa = KernelGSA("linear").fit(X, y, groups=range(500))
    for subset in ([2, 3], [2, 3, 4], [2, 3, 6], [2, 3, 4, 6]):
        assert gsa.index(subset).value == pytest.approx(
            signal.var() / y.var(), abs=0.08
        )


def test_repeating_each_run_changes_little():
    gaps = []
    for seed in range(12):
        rng, run = np.random.default_rng(seed), np.arange(800) // 20
        X = rng.random((40, 2))
        y = X[:, 0] + rng.normal(0, 0.2, 40)
        long = np.c_[X[run], np.arange(800) % 20]
        repeated, once = (
            KernelGSA().fit(long, y[run], groups=run),
            KernelGSA().fit(X, y),
        )
        assert not repeated.warnings_
        gaps.append(repeated.first_order_[:2] - once.first_order_)
    assert np.abs(gaps).max() < 0.05
