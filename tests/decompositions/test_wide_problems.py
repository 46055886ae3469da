"""Sampled Shapley effects, truncated ANOVA and the early stop."""

from functools import cache
from math import comb

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skgsa import ExactGSA, KernelGSA
from skgsa._decompositions.sequence import learning_sequence
from skgsa._decompositions.shapley import shapley_effects
from skgsa._methods.measurement import Measurement
from skgsa.datasets import make_reactor


def gaussian_index(explained):
    """Turn a share of the variance into the Gaussian kernel's index."""
    return ((1 + 2 * max(1 - explained, 0)) ** -0.5 - 3**-0.5) / (1 - 3**-0.5)


def decaying(n_inputs, n_active):
    """Return indices with interactions of every order among the active inputs."""
    weights = 0.75 ** np.arange(n_inputs) * (np.arange(n_inputs) < n_active)
    weights /= weights.sum()
    return cache(lambda subset: gaussian_index(weights[list(subset)].sum()))


def hidden(subset):
    """Like the reactor: inputs 26 to 29 tell nothing until all four are known."""
    return 0.4 * (3 in subset) + 0.6 * {26, 27, 28, 29}.issubset(subset)


def noisy(formula, seed, shared=0.0, own=0.0):
    """Return a set function with errors of the stated sizes, and its cache."""
    rng = np.random.default_rng(seed)
    draw, known = rng.normal(), {(): Measurement(0.0)}

    def measure(subset):
        value = formula(subset)
        influence = shared * value
        value += influence * draw + own * rng.normal()
        return Measurement(value, np.array([influence]), own**2)

    def set_function(subsets):
        known.update({s: measure(s) for s in subsets if s not in known})
        return [known[subset] for subset in subsets]

    return set_function, known


def exact_effects(formula, n_inputs):
    gsa = ExactGSA(formula, n_inputs).decompose(methods="shapley", budget="exact")
    assert not gsa.shapley_.sampled
    return gsa.shapley_.values


@pytest.mark.parametrize("budget", [104, 250])
def test_sampling_errors_are_calibrated(budget):
    formula = decaying(13, 13)
    truth = exact_effects(formula, 13)
    reports = [
        ExactGSA(formula, 13, random_state=seed)
        .decompose(methods="shapley", budget=budget)
        .shapley_
        for seed in range(25)
    ]
    low, high = np.moveaxis([report.ci for report in reports], -1, 0)
    errors = np.array([report.values - truth for report in reports])
    claimed = np.array([report.sampling_errors for report in reports])
    assert np.mean((low <= truth) & (truth <= high)) >= 0.92
    assert 0.8 < np.linalg.norm(claimed) / np.linalg.norm(errors) < 1.5
    assert_allclose(errors.sum(axis=1), 0, atol=1e-9)


def test_intervals_join_the_error_of_the_data_and_of_the_sample():
    formula = decaying(14, 5)
    truth = np.pad(exact_effects(formula, 5), (0, 9))
    covered = []
    for seed in range(25):
        set_function, _ = noisy(formula, seed, shared=0.03, own=0.003)
        result = shapley_effects(set_function, range(14), 1000, seed, adaptive=True)
        low, high = result.effects.intervals(0.95).T
        covered.append((low <= truth) & (truth <= high))
        assert result.n_subsets < 400
    assert np.mean(covered) >= 0.92
    assert np.mean(covered, axis=0).min() >= 0.8


@pytest.mark.parametrize("n_inputs", [30, 50])
def test_idle_inputs_do_not_blur_the_active_ones(n_inputs):
    formula = decaying(n_inputs, 5)
    report = ExactGSA(formula, n_inputs).decompose(methods="shapley").shapley_
    truth = np.pad(exact_effects(formula, 5), (0, n_inputs - 5))
    assert_allclose(report.values, truth, atol=1e-3)
    assert "Only 999 subsets" in repr(report)


def test_inputs_that_stand_in_for_one_another_are_sampled_well():
    # Any one input tells most of it, so the gains fall steeply with a subset's size.
    own = np.linspace(0, 0.02, 14)
    gsa = ExactGSA(lambda s: 0.8 * len(s) / (len(s) + 0.3) + own[list(s)].sum(), 14)
    report = gsa.decompose(methods="shapley").shapley_
    assert report.sampled
    assert_allclose(report.values, own + 0.8 / 14.3, atol=2e-4)


def test_shapley_effects_find_inputs_that_act_only_together():
    values = ExactGSA(hidden, 30).decompose(methods="shapley").shapley_.values
    expected = np.zeros(30)
    expected[3], expected[26:] = 0.4, 0.15
    assert_allclose(values, expected, atol=1e-3)


def test_budget_is_kept_and_a_larger_one_reuses_every_subset():
    set_function, known = noisy(decaying(20, 20), seed=0)
    for budget in (160, 301):
        result = shapley_effects(set_function, range(20), budget, seed=0)
        assert budget - 1 <= result.n_subsets == len(known) - 1 <= budget


def test_constant_and_duplicated_inputs_stay_exact_when_sampled():
    set_function, _ = noisy(decaying(15, 15), seed=0, own=0.01)

    def aliased(subsets):
        # Input 15 is a copy of input 0, and input 16 is constant.
        return set_function(
            [tuple(sorted({i % 15 for i in s if i != 16})) for s in subsets]
        )

    effects = shapley_effects(aliased, range(17), 200, seed=0).effects
    assert effects.values[0] == effects.values[15] > 0.05
    assert effects.values[16] == effects.standard_errors[16] == 0


def test_anova_stops_at_max_order_and_reports_the_rest():
    gsa = ExactGSA(hidden, 30).decompose(methods="anova")
    assert (gsa.anova_.max_order, len(gsa.anova_.terms)) == (2, 30 + comb(30, 2))
    assert gsa.anova_.remainder == pytest.approx(0.6)
    assert "above order 2 were left out; they sum to 0.600" in repr(gsa.anova_)
    with pytest.raises(KeyError, match=r"max_order=4"):
        gsa.anova_[26, 27, 28, 29]
    gsa.decompose(range(24, 30), methods="anova", max_order=4)
    assert gsa.anova_[26, 27, 28, 29] == pytest.approx(0.6)


def test_early_stop_keeps_inputs_that_act_only_together():
    ols = ExactGSA(hidden, 50).decompose(methods="ols").ols_
    assert ols.order == (3, 26, 27, 28, 29)
    assert (len(ols.remainder.inputs), ols.remainder.value) == (45, 0)
    assert "leaves out 45 inputs" in repr(ols)


def test_early_stop_keeps_them_amid_noise():
    lengths = []
    for seed in range(20):
        set_function, _ = noisy(hidden, seed, shared=0.03, own=0.003)
        result = learning_sequence(
            set_function, range(30), 0.95, stop_early=True, budget=1000
        )
        order = [step.choice for step in result.steps]
        assert {3, 26, 27, 28, 29} <= set(order)
        lengths.append(len(order))
    assert np.median(lengths) == 5


def test_early_stop_keeps_the_reactors_first_four_inputs():
    X, y = make_reactor(500, return_X_y=True)
    padded = np.hstack([X, np.random.default_rng(0).normal(size=(500, 6))])
    ols = KernelGSA().fit(padded, y).decompose(methods="ols", stop_early=True).ols_
    assert {0, 1, 2, 3} <= set(ols.order)
    assert len(ols.order) < 9
    assert ols.cumulative[-1] > 0.95


def test_early_stop_with_nothing_to_learn_gives_an_empty_sequence():
    gsa = ExactGSA(lambda subset: 0.0, 50).decompose(methods="ols")
    assert gsa.ols_.order == ()
    assert "No gain can be told from 0" in repr(gsa.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": "exact"}, "1,073,741,823 subsets.*sample them with budget="),
        ({"max_order": 5}, "174,436 subsets.*lower max_order"),
        ({"budget": 100}, "Raise it to at least 240"),
    ],
)
def test_impossible_request_is_refused_before_any_work(options, message):
    calls = []
    gsa = ExactGSA(lambda subset: calls.append(subset) or hidden(subset), 30)
    with pytest.raises(ValueError, match=message):
        gsa.decompose(**options)
    assert len(calls) == 30
