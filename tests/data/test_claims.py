"""What the user declares is checked against the rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.stats import qmc

from skgsa import KernelGSA
from skgsa.samplers import GaussianSampler

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
LAW = {"load": stats.norm(5, 1), "gap": stats.uniform(0, 2), "n": stats.poisson(3)}
LINKED = GaussianSampler([0, 0], [[1, 0.95], [0.95, 1]])


def table(n_rows=150, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {k: law.rvs(n_rows, random_state=rng) for k, law in LAW.items()}
    )


def said(X, y=None, **options):
    y = np.sum(X, axis=1) if y is None else y
    return " ".join(KernelGSA(**options).fit(X, y).warnings_)


@pytest.mark.parametrize("n_rows", [25, 100, 250])
@pytest.mark.parametrize("law", [LAW, "independent"])
def test_a_true_claim_raises_no_warning(law, n_rows):
    for seed in range(3):
        assert not said(table(n_rows, seed), input_distribution=law, deterministic=True)


def test_a_true_claim_about_designs_or_dependent_rows_raises_no_warning():
    sobol = qmc.Sobol(3, seed=0).random(128)
    assert not said(sobol, input_distribution=[stats.uniform()] * 3)
    rows = LINKED.sample(200, np.random.default_rng(0))
    assert not said(rows, input_distribution=LINKED)


def test_dependent_columns_are_named():
    X = table().assign(gap=lambda X: (X.load - 5) ** 2 + X.gap / 4)
    assert "'load' and 'gap' are dependent" in said(X, input_distribution="independent")


def test_laws_in_the_wrong_order_are_named():
    text = said(
        table(), input_distribution=[LAW[name] for name in ("gap", "load", "n")]
    )
    assert "The rows of 'load' and 'gap' do not follow" in text


def test_weight_beyond_a_columns_range_is_named():
    text = said(table(), input_distribution=LAW | {"gap": stats.uniform(0, 2.5)})
    assert "beyond the range of 'gap'" in text


def test_weight_on_combinations_that_the_rows_lack_is_found():
    rows = LINKED.sample(200, np.random.default_rng(0))
    assert "far from any row" in said(rows, input_distribution=[stats.norm()] * 2)


def test_repeated_inputs_with_other_outputs_are_no_function():
    X = pd.concat([table(), table()[:10]])
    assert "deterministic" not in said(X, deterministic=True)
    noisy = X.sum(axis=1) + np.random.default_rng(0).normal(0, 0.1, 160)
    assert "20 rows repeat the inputs" in said(X, noisy, deterministic=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input_distribution": list(LAW.values())[:2]}, "none for 'n'"),
        ({"input_distribution": [stats.norm()] * 4}, "too many after 'n'"),
        ({"input_distribution": LINKED}, "none for 'n'"),
        ({"input_distribution": LAW | {"lode": stats.norm()}}, "'lode'.*mean 'load'"),
        ({"input_distribution": {"load": stats.norm()}}, "no entry for 'gap' and 'n'"),
        ({"input_distribution": LAW | {"gap": (0, 2)}}, "'gap'.*no frozen"),
        ({"input_distribution": LAW | {"gap": stats.gamma}}, "'gap'.*no frozen"),
        ({"input_distribution": LAW | {"gap": stats.norm(0, -1)}}, "'gap' NaN"),
        ({"input_distribution": "uniform"}, "must be None, 'independent'"),
        ({"input_distribution": LAW, "method": "norm"}, "needs the default estimator"),
        ({"deterministic": True, "alpha": 1.0}, "needs the default estimator"),
        ({"deterministic": "yes"}, "deterministic must be one of"),
    ],
)
def test_a_bad_claim_gets_an_error_that_names_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        said(table(), **options)


def test_numbers_are_no_law_for_text():
    X = table().assign(n=["few", "many", "some"] * 50)
    with pytest.raises(ValueError, match=r"'n'.*categories such as 'few'.*None"):
        said(X, X.load, input_distribution=LAW)
