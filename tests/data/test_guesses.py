"""Guessed groups must be borne out by the output, and must leave an answer."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from SALib.sample import morris, sobol
from scipy.signal import lfilter

from skgsa import KernelGSA

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def drift(rng, n_rows, correlation):
    shocks = rng.normal(size=n_rows) * np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)


def test_a_sweep_of_a_few_shapes_explains_its_output(rng):
    shape, settings = np.arange(768) // 64, list(product(range(4), repeat=3))
    X = np.c_[rng.random((12, 4))[shape], np.tile(settings, (12, 1))]
    y = rng.normal(size=12)[shape] * (1 + X[:, 4] / 6) + X[:, 5] / 2
    gsa = KernelGSA("linear").fit(X, y)
    assert gsa.index(range(7)).ci[0] > 0.95
    (warning,) = gsa.warnings_
    assert "12 runs" in warning
    assert "as they stand" in warning
    assert "pass groups" in warning
    # A user who passes the groups asks about new shapes, of which little is known.
    assert KernelGSA("linear").fit(X, y, groups=shape).index(range(7)).value < 0.7


def test_an_order_that_the_output_ignores_makes_no_groups(rng):
    X = np.c_[drift(rng, 2000, 0.9), rng.normal(size=(2000, 2))]
    gsa = KernelGSA().fit(X, X[:, 1] + rng.normal(size=2000))
    assert gsa.n_independent_ == 2000
    assert not gsa.warnings_


def test_noise_that_runs_share_is_seen_beside_a_strong_trend(rng):
    run, step = np.divmod(np.arange(1200), 30)
    X = np.c_[rng.random((40, 2))[run], step]
    y = step + rng.normal(size=40)[run]
    assert KernelGSA("linear").fit(X, y).n_independent_ == 40


def test_a_listed_table_gets_the_same_answer_in_either_order(rng):
    X = np.c_[drift(rng, 1500, 0.98), rng.normal(size=(1500, 4))]
    y = X[:, 0] / 3 + X[:, 1] + rng.normal(size=1500)
    saved, shuffled = (
        KernelGSA("linear").fit(X[rows], y[rows]).index(range(5))
        for rows in (slice(None), rng.permutation(1500))
    )
    assert saved.value == pytest.approx(shuffled.value, abs=0.03)
    assert np.ptp(saved.ci) < 0.2


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("kind", ["Morris", "Saltelli"])
def test_a_design_under_several_scenarios_keeps_its_base_points(kind, shuffle):
    problem = {"num_vars": 8, "names": list("abcdefgh"), "bounds": [[0, 1]] * 8}
    if kind == "Morris":
        points = morris.sample(problem, 32, num_levels=6, seed=1)
    else:
        points = sobol.sample(problem, 32, calc_second_order=False, seed=1)
    design = pd.DataFrame(points, columns=problem["names"])
    X = pd.concat([design.assign(climate=c) for c in "vwxyz"], ignore_index=True)
    X = X.sample(frac=1, random_state=0) if shuffle else X
    gsa = KernelGSA("linear").fit(X, 2 * X.a + X.b + (X.climate > "x"))
    assert gsa.n_independent_ == 32
    assert "long form" not in " ".join(gsa.warnings_)
    assert gsa.pvalues_[-1] < 0.01


def test_whole_days_are_no_near_copies():
    rng = np.random.default_rng(2)
    day = rng.integers(0, 1500, 3000)
    gsa = KernelGSA().fit(day[:, None], (day % 7 > 4) + rng.normal(0, 0.1, 3000))
    assert gsa.n_independent_ == 3000
    assert gsa.first_order_[0] > 0.7
