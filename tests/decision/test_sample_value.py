"""The value of a study, against closed forms and sums over every possible result."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skgsa
from skgsa import DecisionGSA
from skgsa.__main__ import main

rng = np.random.default_rng(0)
PRIORS = {"mean": stats.norm(0.2), "p": stats.beta(4, 6), "rate": stats.gamma(4)}
X = pd.DataFrame({name: law.rvs(1500, rng) for name, law in PRIORS.items()})
SLOPES = {"mean": 1, "p": 8, "rate": -0.8}
BENEFITS = pd.DataFrame({"old": 0.0, "new": X @ pd.Series(SLOPES)})


@pytest.fixture(scope="module")
def gsa():
    return DecisionGSA().fit(X, BENEFITS)


def true_value(name, size):
    """The gain has the mean 0.2, and is linear in the input's posterior mean."""
    if name == "mean":
        s = np.sqrt(size / (size + 3.0**2))
        return s * stats.norm.pdf(0.2 / s) - 0.2 * stats.norm.cdf(-0.2 / s)
    k = np.arange(40 * size)
    chances, means = stats.betabinom.pmf(k, size, 4, 6), (4 + k) / (10 + size)
    if name == "rate":
        chances, means = stats.nbinom.pmf(k, 4, 1 / (1 + size)), (4 + k) / (1 + size)
    return chances @ (-0.2 - SLOPES[name] * (means - PRIORS[name].mean())).clip(0)


@pytest.mark.parametrize(
    ("name", "kind"), [("mean", 3.0), ("p", "binomial"), ("rate", "poisson")]
)
def test_conjugate_studies(gsa, name, kind):
    found = gsa.sample_value({name: kind}, [1, 5, 100])
    truth = np.array([true_value(name, size) for size in found.sizes])
    assert (found.ci[:, 0] < truth).all()
    assert (truth < found.ci[:, 1]).all()
    assert_allclose(found.values, truth, atol=0.05 * gsa.evpi_.value)


def test_a_function_is_bounded_by_the_columns_that_it_reads(gsa):
    def trial(inputs, size, rng):
        return rng.binomial(size, inputs["p"]), rng.poisson(size * inputs["rate"])

    found = gsa.sample_value(trial, [5, 10**6])
    assert found.inputs == ("p", "rate")
    assert found.evppi == gsa.value(["p", "rate"]).value
    built_in = gsa.sample_value({"rate": "poisson", "p": "binomial"}, [5, 10**6])
    assert_allclose(found.values, built_in.values, rtol=0.03)
    assert found.values[1] == pytest.approx(found.evppi, rel=0.01)


def test_sharp_statistics_of_an_idle_input_add_nothing():
    inputs = np.random.default_rng(1).normal(size=(500, 3))
    gsa = DecisionGSA().fit(inputs, np.c_[0 * inputs[:, 0], inputs[:, 0]])
    found = gsa.sample_value({0: 1e3, 1: 1e-3, 2: 1e-3}, 1)
    assert found.values[0] < 0.05 * found.evppi


def test_inputs_that_act_only_together():
    inputs = np.random.default_rng(2).normal(size=(600, 2))
    gsa = DecisionGSA().fit(inputs, np.c_[0 * inputs[:, 0], inputs.prod(axis=1)])
    # Both posterior means have the variance 1/2, and E(ab)₊ is that over π.
    found = gsa.sample_value({0: 1, 1: 1}, 1)
    assert found.values[0] == pytest.approx(0.5 / np.pi, rel=0.15)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 30) | st.integers(0, 10**9), min_size=2, max_size=8))
def test_values_rise_and_stay_below_the_evppi(gsa, sizes):
    found = gsa.sample_value({"p": "binomial"}, sizes)
    assert found.sizes.tolist() == sizes
    assert (np.diff(found.values[np.argsort(sizes)]) >= 0).all()
    assert found.values.max() <= gsa.value("p").value
    assert (np.diff([found.ci[:, 0], found.values, found.ci[:, 1]], axis=0) >= 0).all()
    assert not found.ci[found.sizes == 0].any()


def test_weights_and_losses():
    # The weights move the mean of the input from 0 to 0.5.
    x = np.random.default_rng(3).normal(size=(3000, 1))
    losses, weights = np.c_[x, 0.3 + 0 * x], np.exp(x[:, 0] / 2)
    gsa = DecisionGSA(maximize=False).fit(x, losses, sample_weight=weights)
    found = gsa.sample_value({0: 3.0}, 9)
    assert found.values[0] == pytest.approx(true_value("mean", 9), abs=0.02)


def test_net_benefit(gsa):
    found = gsa.sample_value({"p": "binomial"}, [0, 10, 100, 10_000])
    net = found.net_benefit(100, 20, 0.1, horizon=3, discount_rate=0.25)
    assert_allclose(net.values, 244 * found.values - [0, 21, 30, 1020])
    assert_allclose(np.diff(net.ci), 244 * np.diff(found.ci))
    assert net.best_size == 100
    assert found.net_benefit(100, fixed_cost=100).best_size is None
    assert "larger study" in repr(found.net_benefit(100))
    assert "100" in net.plot(Figure().subplots()).ax_.get_legend().texts[0].get_text()
    with pytest.raises(ValueError, match="unit_cost must be"):
        found.net_benefit(100, unit_cost=-1)
    with pytest.raises(ValueError, match="discount_rate must be"):
        found.net_benefit(100, horizon=10, discount_rate=3.5)


@pytest.mark.parametrize(
    ("study", "sizes", "message"),
    [
        ({"rate": "binomial"}, 5, "from 0 to 1, but column 'rate' runs"),
        ({"mean": "poisson"}, 5, "0 or more, but column 'mean'"),
        ({"rat": "poisson"}, 5, "Did you mean 'rate'"),
        ({"p": "normal"}, 5, "standard deviation of one observation"),
        ({"p": 0}, 5, "above 0"),
        (["p"], 5, "how each input is observed"),
        ({"p": 1}, [2.5], "whole numbers"),
        ({"p": 1}, [], "whole numbers"),
        (lambda inputs, size, rng: 1.0, 5, "for each of its"),
        (lambda inputs, size, rng: inputs["p"] * np.nan, 5, "returned NaN"),
    ],
)
def test_mistakes(gsa, study, sizes, message):
    with pytest.raises(ValueError, match=message):
        gsa.sample_value(study, sizes)


def test_the_same_after_a_pickle(gsa):
    found, again = (
        own.sample_value({"p": "binomial"}, [3, 30])
        for own in (gsa, pickle.loads(pickle.dumps(gsa)))
    )
    assert_array_equal(found.ci, again.ci)


def test_command_line(tmp_path, capsys):
    pd.concat([X, BENEFITS], axis=1)[:200].to_csv(tmp_path / "runs.csv", index=False)
    command = ["decide", str(tmp_path / "runs.csv"), "--benefits", "old", "new"]
    command += ["--first-order-only", "--study", "p=binomial", "mean=3"]
    command += ["--sizes", "5", "50", "5000"]
    command += ["--population", "1000", "--unit-cost", "1", "--csv", str(tmp_path)]
    assert not main([*command, "--json"])
    (tmp_path / "out.json").write_text(text := capsys.readouterr().out)
    assert json.loads(text)["net_benefit"]["best_size"] == 50
    summary = skgsa.read_json(tmp_path / "out.json")
    [found] = summary.sample_values
    assert found.net_benefit(1000, 0, 1).best_size == 50
    assert any("'p' (binomial) is worth" in line for line in summary.sentences)
    assert any(line.startswith("The best size is 50,") for line in summary.sentences)
    assert_allclose(pd.read_csv(tmp_path / "sample_values.csv")["value"], found.values)
