"""Decisions that are no decisions, bad tables, and costs with effects."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skgsa import DecisionGSA, SensitivityWarning, willingness_curve

X = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["a", "b"])
A, B = X["a"], X["b"]
COSTS = pd.DataFrame({"cost_old": 1 + 0 * A, "cost_new": 3 + 0 * A})
EFFECTS = pd.DataFrame({"qaly_new": 2 + A, "qaly_old": 1 + 0 * A})


def assert_nothing_is_worth_learning(gsa):
    assert gsa.evpi_.value == gsa.value(["a", "b"]).value == 0
    assert not gsa.decompose().shapley_.values.any()
    assert not gsa.first_order_ci_.any()
    first = gsa.summary().sentences[0]
    if len(gsa.options_) == 1:
        assert "add a column of zeros" in first
    else:
        assert first.startswith("Nothing is worth learning")
    assert "nan" not in repr(gsa.summary())
    assert_array_equal(gsa.choose(X[:2]), [gsa.best_option_] * 2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("law", [None, [stats.norm()] * 2])
@pytest.mark.parametrize(
    "benefits",
    [np.c_[A, A + B**2], np.c_[A, A + 1], np.c_[A, np.maximum(A, B)], [[1, 2]] * 200],
)
def test_an_option_that_always_wins_leaves_nothing_to_learn(benefits, law):
    gsa = DecisionGSA(input_distribution=law, deterministic=True).fit(X, benefits)
    assert gsa.best_option_ == 1
    assert_nothing_is_worth_learning(gsa)


@pytest.mark.parametrize(
    ("benefits", "warning"),
    [
        (A, "only one option.*column of zeros"),
        (X[["a"]], "only one option"),
        (np.c_[A, A], "option 0 and option 1 are identical"),
        (np.c_[A, A * 0.1 * 10], "identical"),
    ],
)
def test_no_real_choice_gets_a_warning(benefits, warning):
    with pytest.warns(SensitivityWarning, match=warning):
        assert_nothing_is_worth_learning(DecisionGSA().fit(X, benefits))


def test_a_copy_of_an_option_and_a_hopeless_one_change_no_value():
    usual = DecisionGSA().fit(X[["a"]], np.c_[A, B])
    with pytest.warns(SensitivityWarning, match="identical"):
        other = DecisionGSA().fit(X[["a"]], np.c_[A, B, B, -1e9 * (5 + A * B) ** 2])
    assert other.evpi_.value == pytest.approx(usual.evpi_.value)
    assert other.value("a").value == pytest.approx(usual.value("a").value, abs=0.03)
    wins = np.mean(A > B)
    assert_allclose(other.summary().options.chances, [wins, *[(1 - wins) / 2] * 2, 0])


def test_a_value_that_rests_on_few_runs_gets_a_warning():
    with pytest.warns(SensitivityWarning, match=r"about \d of the runs"):
        DecisionGSA().fit(X[["a"]], np.c_[A, 0 * A + 2])


def test_gaps_are_refused_or_dropped():
    benefits = np.c_[A, B]
    benefits[[3, 7], [0, 1]] = np.nan, np.inf
    with pytest.raises(ValueError, match=r"2 of 200 rows.*row 3.*on_missing='drop'"):
        DecisionGSA().fit(X, benefits)
    with pytest.warns(SensitivityWarning, match="Dropped 2"):
        gsa = DecisionGSA(on_missing="drop").fit(X[["a"]], benefits)
    kept = DecisionGSA().fit(X[["a"]].drop([3, 7]), np.delete(benefits, [3, 7], 0))
    assert gsa.value("a") == kept.value("a")


@pytest.mark.parametrize(
    ("benefits", "error"),
    [
        (np.c_[A, B][1:], "X has 200 rows, but y has length 199"),
        (["old", "new"] * 100, "must hold numbers, with a column for each option"),
        ({"old": A, "new": B}, "DataFrame"),
        (np.zeros((200, 2, 2)), "one column for each option"),
    ],
)
def test_bad_benefits_are_refused(benefits, error):
    with pytest.raises(ValueError, match=error):
        DecisionGSA().fit(X, benefits)


def test_rows_in_another_order_get_a_warning():
    with pytest.warns(SensitivityWarning, match="different orders"):
        DecisionGSA().fit(X, COSTS[::-1])


def test_options_keep_their_labels():
    numbered = COSTS.set_axis([10, 20], axis=1)
    assert DecisionGSA().fit(X, numbered).choose(X[:1]).tolist() == [20]
    table = pl.DataFrame(COSTS.to_dict("list"))
    assert DecisionGSA(maximize=False).fit(X, table).best_option_ == "cost_old"


def test_the_curve_is_a_fit_at_each_price():
    with pytest.warns(SensitivityWarning, match=r"Add runs. \(Price: 1.\)"):
        curve = willingness_curve(DecisionGSA(), X[["a"]], COSTS, EFFECTS, [0, 1, 4])
    assert (curve.options, curve.best) == (("old", "new"), ("old", "old", "new"))
    gains = np.outer(curve.prices, 1 + A) - 2
    assert_allclose(curve.chances[:, 1], np.mean(gains > 0, axis=1))
    assert_allclose(curve.evpi, gains.clip(0).mean(1) - gains.mean(1).clip(0))
    assert_allclose(curve.values[:, 0], curve.evpi, atol=0.02)
    table = curve.to_frame()
    assert_array_equal(
        table.loc[4, ["best", "evpi"]], np.array(["new", curve.evpi[2]], object)
    )
    assert_array_equal(table["value_a_ci_high"], curve.ci[:, 0, 1])


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"effects": EFFECTS[1:]}, "costs has 200 rows.*effects has 199"),
        ({"effects": EFFECTS[::-1]}, "different row labels"),
        ({"effects": EFFECTS.set_axis(["e_next", "e_old"], axis=1)}, "same order"),
        ({"prices": []}, "prices must be"),
        ({"prices": [np.nan]}, "prices must be"),
        ({"estimator": DecisionGSA(maximize=False)}, "maximize=True"),
    ],
)
def test_a_bad_curve_is_refused(change, error):
    usual = {"estimator": DecisionGSA(), "costs": COSTS, "effects": EFFECTS}
    with pytest.raises(ValueError, match=error):
        willingness_curve(X=X, **{**usual, "prices": [1], **change})


@pytest.mark.filterwarnings("error")
def test_one_option_may_be_certain():
    gsa = DecisionGSA().fit(X[["a"]], np.c_[A, 0 * A + 0.1], sample_weight=np.exp(B))
    assert gsa.first_order_[0] == pytest.approx(1, abs=0.01)


def test_a_far_run_is_named_without_a_word_of_kernels():
    benefits = np.c_[A, B]
    benefits[5, 1] = -1e6
    with pytest.warns(SensitivityWarning):
        warnings = " ".join(DecisionGSA().fit(X[["a"]], benefits).warnings_)
    assert "row 5" in warnings
    assert "kernel" not in warnings
