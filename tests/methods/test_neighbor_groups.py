"""Neighbours on related rows: a run counts once, and groups cost what they share."""

import numpy as np
import pytest

from skgsa import NearestNeighborGSA

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
RUNS = np.repeat(np.arange(150), 20)


@pytest.mark.parametrize(
    ("n_levels", "n_settings", "n_neighbors", "shared"),
    [(4, 3, "auto", 1), (4, 3, "auto", 0.5), (60, 1, "auto", 1), (1000, 1, 5, 1)],
)
def test_the_steps_of_a_run_are_one_neighbour(
    n_levels, n_settings, n_neighbors, shared
):
    found = []
    for rng in map(np.random.default_rng, range(12)):
        settings = rng.integers(n_levels, size=(150, n_settings))[RUNS]
        signal = settings.sum(axis=1) / np.sqrt(n_settings * (n_levels**2 - 1) / 12)
        noise = shared**0.5 * rng.normal(size=150)[RUNS]
        noise += (1 - shared) ** 0.5 * rng.normal(size=len(RUNS))
        gsa = NearestNeighborGSA("linear", n_neighbors=n_neighbors)
        gsa.fit(np.c_[settings, np.arange(3000) % 20], signal + noise, groups=RUNS)
        index = gsa.index(list(range(n_settings)))
        found.append((index.value, *index.ci))
    values, low, high = np.transpose(found)
    assert values.mean() == pytest.approx(0.5, abs=0.05)
    assert np.mean((low <= 0.5) & (high >= 0.5)) >= 0.9
    assert np.mean(high - low) < 0.45


@pytest.mark.parametrize("n_groups", [10, 30, 100])
def test_groups_that_share_nothing_cost_little(n_groups):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 2))
    y = 0.15**0.5 * X[:, 0] + 0.85**0.5 * rng.normal(size=3000)
    plain, grouped = (
        NearestNeighborGSA("linear").fit(X, y, groups=groups).index([0, 1])
        for groups in (None, np.arange(3000) * n_groups // 3000)
    )
    assert grouped.value == pytest.approx(plain.value, abs=0.03)
    assert np.ptp(grouped.ci) < 2 * np.ptp(plain.ci)


def test_noise_that_groups_share_gives_no_index():
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=(150, 2)), rng.integers(30, size=(150, 2))][RUNS]
    y = rng.normal(size=150)[RUNS] + 0.1 * rng.normal(size=len(RUNS))
    gsa = NearestNeighborGSA("linear").fit(X, y, groups=RUNS)
    assert not gsa.first_order_ci_[:, 0].any()
