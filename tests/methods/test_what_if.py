"""A what-if study takes its noise, and a decision its table, from the declared law."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

from skgsa import DecisionGSA, KernelGSA
from skgsa.samplers import GaussianSampler

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")


def assert_near(estimate, truth, tolerance):
    assert estimate.ci[0] <= truth <= estimate.ci[1]
    assert estimate.value == pytest.approx(truth, abs=tolerance)


def spreading(n_rows=1000):
    """The noise has the variance 4 x₀², and the signal 1 / 12."""
    rng = np.random.default_rng(1)
    X = rng.random((n_rows, 2))
    return X, X[:, 1] - 0.4 + 2 * X[:, 0] * rng.normal(size=n_rows)


@pytest.mark.parametrize(("low", "tolerance"), [(0, 0.08), (0.8, 0.02)])
def test_an_index_has_the_noise_of_the_region(low, tolerance):
    law = [stats.uniform(low, 0.2), stats.uniform()]
    gsa = KernelGSA("linear", input_distribution=law).fit(*spreading())
    noise = 4 * law[0].moment(2)
    assert_near(gsa.index(1), 1 / (1 + 12 * noise), tolerance)


def test_the_default_kernel_gives_what_rows_from_the_region_would():
    law = [stats.uniform(0, 0.2), stats.uniform()]
    gsa = KernelGSA(input_distribution=law).fit(*spreading())
    rng = np.random.default_rng(0)
    X = rng.random((20_000, 2)) * [0.2, 1]
    direct = KernelGSA().fit(X, X[:, 1] + 2 * X[:, 0] * rng.normal(size=len(X)))
    assert_near(gsa.index(1), direct.first_order_[1], 0.08)


def test_a_level_and_a_joint_law_have_their_own_noise():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"site": rng.integers(3, size=900), "x": rng.normal(size=900)})
    y = X["x"] + np.array([0.5, 2, 4])[X["site"]] * rng.normal(size=900)
    law = {"site": stats.randint(0, 1), "x": stats.norm()}
    gsa = KernelGSA("linear", input_distribution=law, categorical_features=["site"])
    assert_near(gsa.fit(X, y).index("x"), 1 / 1.25, 0.05)

    X = rng.normal(size=(1000, 2))
    y = X[:, 1] + np.exp(X[:, 0] / 2) * rng.normal(size=1000)
    law = GaussianSampler([-1, 0], [[0.25, 0.2], [0.2, 1]])
    gsa = KernelGSA("linear", input_distribution=law).fit(X, y)
    assert_near(gsa.index(1), 1 / (1 + np.exp(-1 + 0.25 / 2)), 0.05)


def test_even_noise_is_told_by_all_rows():
    rng = np.random.default_rng(0)
    X = rng.random((1000, 4))
    y = X[:, 0] + X[:, 3] + 0.3 * rng.normal(size=1000)
    # About one row lies in this region.
    law = [stats.uniform(0.5, 0.1)] * 3 + [stats.uniform()]
    gsa = KernelGSA("linear", input_distribution=law).fit(X, y)
    assert_near(gsa.index(3), 1 / (1.01 + 12 * 0.09), 0.05)


def test_a_decision_has_the_noise_of_the_region():
    X, gain = spreading()
    law = [stats.uniform(0, 0.2), stats.uniform()]
    gsa = DecisionGSA(input_distribution=law).fit(X, np.c_[0 * gain, gain])
    u, v, z = np.random.default_rng(0).random((3, 1_000_000))
    gains = v - 0.4 + 0.4 * u * stats.norm.ppf(z)
    assert_near(gsa.evpi_, np.mean(-gains.clip(max=0)), 0.02)
    assert_near(gsa.value(1), 0.4**2 / 2, 0.025)
    assert gsa.summary().options.chances[1] == pytest.approx(
        np.mean(gains > 0), abs=0.05
    )


@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("slope", [2, 0], ids=["open", "settled"])
def test_the_options_means_follow_the_law(maximize, slope):
    X = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    law = [stats.uniform(-0.2, 1.2), stats.uniform(0, 1)]
    benefits = 10 + X[:, [1]] + np.c_[0 * X[:, 0], 0.1 + slope * X[:, 0]]
    gsa = DecisionGSA(input_distribution=law, maximize=maximize).fit(X, benefits)
    options = gsa.summary().options
    assert_allclose(options.means, [10.5, 10.6 + 0.4 * slope], atol=1e-3)
    assert_allclose(
        abs(options.means - options.means[gsa.best_option_]), options.shortfalls
    )


def test_an_effect_keeps_its_direction_under_a_narrow_law():
    rng = np.random.default_rng(0)
    X = rng.uniform([10, 1], [20, 2], (300, 2))
    y = X[:, 0] / X[:, 1] + 0.3 * rng.normal(size=300)
    narrow = KernelGSA().fit(X, y).what_if({0: stats.uniform(14, 2)})
    effect = narrow.effect(0)
    assert effect.direction == narrow.effect(0, "others").direction == "rises"
    assert np.abs(effect.values - effect.points * np.log(2)).max() < 0.3


def test_questions_take_the_parameters_that_fit_saw():
    X = np.random.default_rng(0).random((100, 2))
    y = np.c_[X.sum(axis=1), 100 * X[:, 1]]
    laws = [stats.uniform(), stats.uniform(0, 0.8)]

    def answers(gsa):
        other = gsa.what_if({0: stats.uniform(0, 0.5)})
        assert other.summary(effects=False).settings["method"] == "debiased"
        return [other.mean(lambda y: y[0]).value, *gsa.isf(1, [0.2, 0.7])]

    gsa = KernelGSA(input_distribution=laws, standardize_outputs=True)
    expected = answers(clone(gsa).fit(X, y))
    gsa.fit(X, y)
    laws[1] = stats.uniform(0, 0.1)
    gsa.set_params(input_distribution=None, method="norm", standardize_outputs=False)
    assert answers(pickle.loads(pickle.dumps(gsa))) == pytest.approx(expected)
    assert answers(gsa) == pytest.approx(expected)
    assert expected[0] == pytest.approx(0.25 + 0.4, abs=0.01)
