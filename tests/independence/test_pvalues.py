"""P-values hold on sparse and related rows, and agree with the indices."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgsa import KernelGSA
from skgsa._independence.columns import dependent_columns
from skgsa._independence.grouped import GroupedTest
from skgsa._independence.hsic import Spectrum, column_pvalue

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")


@pytest.mark.parametrize("related", ["weights", "pairs", "copies"])
def test_sparse_flags_do_not_explain_a_rare_outcome(related):
    rng = np.random.default_rng(0)
    run = np.arange(2000) // 2
    X, y = 1.0 * (rng.random((2000, 30)) < 0.01), rng.random(2000) < 0.03
    X, y = (X[run], y[run]) if related == "copies" else (X, y)
    X[:, 0] = np.where(y, rng.random(2000) < 0.4, X[:, 0])
    extra = {"sample_weight": rng.uniform(0.5, 2, 2000)}
    gsa = KernelGSA(threshold="fdr").fit(
        X, y, **(extra if related == "weights" else {"groups": run})
    )
    assert gsa.get_support(indices=True).tolist() == [0]


@pytest.mark.parametrize("hits", [3, 4, 5])
def test_a_rare_coincidence_has_about_fishers_pvalue(hits):
    flag, event = np.arange(2000) < 20, np.roll(np.arange(2000) < 60, 20 - hits)
    found = column_pvalue(1.0 * flag, False, (event - event.mean())[:, None])
    law = stats.hypergeom(2000, 60, 20)
    assert law.sf(hits) < found < 2 * law.sf(hits - 1)


def test_the_spectrum_of_levels_is_that_of_their_indicators():
    counts = np.array([1, 3, 10, 40])
    table = np.diag(counts**-0.5)
    table -= counts @ table / counts.sum()
    assert_allclose(Spectrum.of_levels(counts), Spectrum.of(table, counts))


def test_ten_groups_that_share_nothing_leave_a_clear_effect_clear():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 20))
    y = 0.3 * X[:, 0] + rng.normal(size=2000)
    gsa = KernelGSA(threshold="fdr").fit(X, y, groups=np.arange(2000) // 200)
    assert gsa.pvalues_[0] < 1e-5
    assert gsa.get_support(indices=True).tolist() == [0]


@pytest.mark.parametrize("shared", ["offset", "slope"])
def test_what_groups_share_gives_no_small_pvalue(shared):
    rng, run, pvalues = np.random.default_rng(0), np.arange(300) % 15, []
    for _ in range(800):
        x, own = rng.normal(size=(2, 300, 1))
        x, y = (x[run], own[run]) if shared == "offset" else (x, own[run] * x)
        test = GroupedTest(y + rng.normal(size=(300, 1)), run[:, None], None)
        pvalues.append(test(x))
    assert 0.015 < np.mean(np.array(pvalues) < 0.05) < 0.08


def test_an_effect_that_only_the_index_sees_is_kept_and_named():
    rng = np.random.default_rng(0)
    day = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 365, 2000), "D")
    X = pd.DataFrame({"day": day, "z": rng.random(2000)})
    y = (day.day_of_week > 4) + rng.normal(0, 0.1, 2000)
    gsa = KernelGSA(threshold="fdr").fit(X, y)
    assert gsa.pvalues_[0] < 1e-6
    assert gsa.get_support().tolist() == [True, False]
    assert "best explained by 'day'" in gsa.summary(effects=False).sentences[0]


def test_ten_groups_show_which_inputs_depend_on_each_other():
    rng, run, each = np.random.default_rng(0), np.arange(1000) % 10, np.arange(5)
    X = rng.normal(size=(1000, 5))
    X[:, 1] += X[:, 0]
    X[:, 3:] = X[run, 3:]
    found = dependent_columns(X, each, each, run[:, None])
    assert found.tolist() == [True, True, False, False, False]
