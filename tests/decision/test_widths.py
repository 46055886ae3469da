"""A value's interval is about as wide as its error, with or without groups."""

import numpy as np
import pytest
from scipy import stats

from skgsa import DecisionGSA

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")


def test_a_smooth_model_without_noise_leaves_little_but_sampling_error():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 6))
    damage = np.exp(0.4 * X[:, 0] + 0.3 * X[:, 1] + 0.2 * X[:, 2] * X[:, 3])
    heights, unit_cost = np.arange(4), np.exp(0.3 * X[:, [4]])
    losses = damage[:, None] * np.exp(-0.8 * heights) + 0.25 * unit_cost * heights
    gsa = DecisionGSA(maximize=False).fit(X, losses)
    assert 0 < gsa.value(5).ci[1] < 0.05 * gsa.evpi_.value
    widths = [np.ptp(gsa.value(inputs).ci) for inputs in (0, 1, 4, [0, 4], [0, 1, 4])]
    assert np.mean(widths) < 0.25 * gsa.evpi_.value


@pytest.mark.parametrize("n_groups", [10, 30, 100])
def test_groups_that_share_nothing_cost_little(n_groups):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 2))
    gain = 0.1 + 0.4 * X[:, 0] + 0.3 * X[:, 1] + rng.normal(size=1000)
    plain, grouped = (
        DecisionGSA().fit(X, np.c_[0 * gain, gain], groups=groups)
        for groups in (None, np.arange(1000) * n_groups // 1000)
    )
    for inputs, deviation in [(0, 0.4), ([0, 1], 0.5)]:
        usual, found = plain.value(inputs), grouped.value(inputs)
        assert found.value == pytest.approx(usual.value, abs=0.03 * plain.evpi_.value)
        truth = stats.norm(-0.1, deviation).expect(lb=0)
        assert found.ci[0] <= truth <= found.ci[1]
        assert np.ptp(found.ci) < 2 * np.ptp(usual.ci)


def test_noise_that_groups_share_has_no_value():
    rng, runs = np.random.default_rng(0), np.arange(1000) // 20
    X = rng.normal(size=(50, 3))[runs]
    gain = rng.normal(size=50)[runs] + 0.3 * rng.normal(size=1000)
    gsa = DecisionGSA().fit(X, np.c_[0 * gain, gain], groups=runs)
    assert not gsa.first_order_ci_[:, 0].any()
    assert gsa.value([0, 1, 2]).ci[0] == 0
