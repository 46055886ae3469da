"""The value of information, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

from skgsa import DecisionGSA, SensitivityWarning
from skgsa._questions.decision.regret import regret_bound
from skgsa.datasets import make_decision
from skgsa.samplers import GaussianSampler

SLOPES = np.array([2.0, 1.0, 0.0])


def normal_value(gap, deviation):
    """E max(gap + deviation Z, 0) − max(gap, 0), the unit normal loss integral."""
    if not deviation:
        return 0.0
    z = abs(gap) / deviation
    return deviation * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def linear(n_rows, gap=0.5, seed=0, noise=0.0):
    """Two options that share a large term, and differ by gap + 2a + b + noise."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=[*"abc"])
    shared = 100 + 30 * X["c"]
    gain = gap + X @ SLOPES + noise * rng.normal(size=n_rows)
    return X, pd.DataFrame({"old": shared, "new": shared + gain})


def covers(estimate, truth):
    return estimate.ci[0] <= truth <= estimate.ci[1]


@pytest.fixture(scope="module")
def gsa():
    return DecisionGSA().fit(*linear(1000)).decompose()


def test_the_evpi_is_the_mean_loss_of_todays_choice(gsa):
    benefits = linear(1000)[1]
    losses = benefits.max(axis=1) - benefits["new"]
    assert (gsa.options_, gsa.best_option_) == (("old", "new"), "new")
    assert gsa.evpi_.value == pytest.approx(losses.mean())
    assert gsa.evpi_.standard_error == pytest.approx(stats.sem(losses), rel=0.1)
    options = gsa.summary().options
    assert_allclose(options.means, benefits.mean())
    assert_allclose(options.shortfalls, benefits["new"].mean() - benefits.mean())
    assert_allclose(options.chances, [np.mean(losses > 0), np.mean(losses == 0)])


@pytest.mark.parametrize(("inputs", "deviation"), [("a", 2), ("b", 1), ("ab", 5**0.5)])
def test_values_match_the_normal_loss_integral(gsa, inputs, deviation):
    worth = gsa.value([*inputs])
    assert covers(worth, normal_value(0.5, deviation))
    assert worth.ci[1] - worth.ci[0] < 0.35 * gsa.evpi_.value
    assert worth.value == pytest.approx(gsa.index([*inputs]).value * gsa.evpi_.value)


def test_an_input_that_all_options_share_is_worth_nothing(gsa):
    for worth in (gsa.value("c"), gsa.value("c", given="a"), gsa.index("c", given="b")):
        assert worth.ci[0] == 0 <= worth.value < 0.01
    assert gsa.value("a", given="a").ci == gsa.value([]).ci == (0, 0)


def test_the_decompositions_split_the_evpi(gsa):
    a, b, both = (normal_value(0.5, deviation) for deviation in (2, 1, 5**0.5))
    assert gsa.ols_.order == ("a", "b", "c")
    assert covers(gsa.value("b", given="a"), both - a)
    shares = np.array([a + both - b, b + both - a, 0]) / 2 / both
    assert np.all((gsa.shapley_.ci[:, 0] <= shares) & (shares <= gsa.shapley_.ci[:, 1]))
    assert_allclose(gsa.shapley_.values, shares, atol=0.04)
    assert gsa.total_.values.min() >= 0


def test_the_choice_follows_the_expected_gain(gsa):
    assert_array_equal(gsa.choose([-0.6, 0.1, 9], inputs="a"), ["old", "new", "new"])
    points = pd.DataFrame({"c": [50, 0], "b": [-2, 2], "a": [0, -1]})
    assert_array_equal(gsa.choose(points, inputs=["a", "b"]), ["old", "new"])
    assert_array_equal(gsa.choose([[-2, 0]], inputs=["b", "a"]), ["old"])
    assert_array_equal(gsa.choose([-2, 2], inputs="c"), ["new", "new"])
    with pytest.raises(ValueError, match="one for each of"):
        gsa.choose([[0, 1]])


def test_intervals_cover_where_the_options_tie():
    covered = []
    for seed in range(120):
        X, benefits = linear(200, 0, seed)
        gsa = DecisionGSA().fit(X[["a"]], benefits)
        covered += [covers(gsa.value("a"), normal_value(0, 2))]
        covered += [covers(gsa.evpi_, normal_value(0, 5**0.5))]
        assert 0 <= gsa.value("a").value <= gsa.evpi_.value
    assert np.mean(covered) >= 0.9


def test_a_learner_that_follows_the_noise_gives_no_value_to_it():
    X, benefits = linear(500, gap=0)
    gsa = DecisionGSA(estimator=KNeighborsRegressor(1)).fit(X, benefits)
    assert gsa.index("c").ci[0] == 0
    assert gsa.index("c").value < 0.1
    assert covers(gsa.value("a"), normal_value(0, 2))


@pytest.mark.parametrize("law", [None, [stats.norm()] * 3], ids=["rows", "declared"])
def test_intervals_reach_what_a_learner_that_learns_nothing_has_missed(law):
    gsa = DecisionGSA(estimator=DummyRegressor(), input_distribution=law)
    gsa.fit(*linear(1000))
    for inputs, deviation in [("a", 2), ("b", 1), ("ab", 5**0.5)]:
        assert gsa.value([*inputs]).value < 0.05
        assert covers(gsa.value([*inputs]), normal_value(0.5, deviation))
    if law is None:
        assert gsa.index("c").ci[1] < 0.1
    assert gsa.choose([-3, 3], inputs="a").tolist() == ["new", "new"]


@pytest.mark.parametrize("unit", [1, 1000])
def test_intervals_reach_a_wave_that_a_line_has_missed(unit):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 4 * np.pi, 1000)
    wave = np.cos(x) + rng.normal(size=1000)
    benefits = unit * np.column_stack([0 * x, wave, -wave])
    worth = DecisionGSA(estimator=LinearRegression()).fit(x[:, None], benefits).value(0)
    assert worth.value < 0.2 * unit
    assert covers(worth, unit * 2 / np.pi)


def test_the_default_learner_allows_next_to_no_lack_of_fit_on_a_smooth_problem(gsa):
    for inputs in ("a", "b", ["a", "b"]):
        worth = gsa.value(inputs)
        below, above = np.abs(np.subtract(worth.ci, worth.value))
        assert above == pytest.approx(below, rel=0.01)


def test_the_regret_bound_holds_and_two_point_errors_reach_it():
    rng = np.random.default_rng(0)
    expected, missed = rng.normal(size=(20, 4)), np.array([0, 0.1, 1, 3])
    errors = rng.normal(size=(5000, 1, 4)) * missed
    regret = np.mean((expected + errors).max(axis=2) - expected.max(axis=1))
    assert regret < regret_bound(expected, missed) < 3 * regret
    # An error of 8 one time in five, and else of −2, has mean 0 and variance 16.
    bound = regret_bound(np.array([[3.0, 0]]), np.array([0, 4.0]))
    assert bound == pytest.approx((8 - 3) / 5, abs=1e-4)


def test_the_regret_bound_holds_for_errors_that_lie_where_the_choice_is_close():
    # The gain is ±1. A fit blurs its edge, and is exact elsewhere.
    predicted = np.r_[np.linspace(-1, 1, 101), np.ones(900)]
    missed = np.array([0, np.sqrt(np.mean(1 - predicted**2))])
    bound = regret_bound(np.c_[0 * predicted, predicted], missed)
    assert bound == pytest.approx(np.mean(1 - np.abs(predicted)) / 2, abs=1e-5)
    weights = np.r_[np.ones(101), 900]
    same = regret_bound(np.c_[0 * predicted, predicted][:102], missed, weights)
    assert same == pytest.approx(bound)


def test_dependence_is_no_matter_when_nothing_is_worth_learning():
    X, benefits = linear(200, gap=100)
    gsa = DecisionGSA().fit(X.assign(b=X["a"] + X["b"] / 2), benefits).decompose()
    assert gsa.evpi_.value == 0
    assert not gsa.warnings_


def test_a_safe_option_counts_although_it_is_never_best():
    rng = np.random.default_rng(0)
    x, luck = rng.uniform(-1, 1, 2000), rng.choice([-3, 3], 2000)
    benefits = np.column_stack([x + luck, -x - luck, np.full(2000, 0.5)])
    gsa = DecisionGSA().fit(x[:, None], benefits)
    assert gsa.best_option_ == 2
    assert gsa.summary().options.chances[2] == 0
    assert covers(gsa.value(0), 0.125)
    assert_array_equal(gsa.choose([-0.95, 0, 0.95]), [1, 2, 0])


def test_inputs_may_be_categories_that_repeat():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"soil": rng.choice([*"abc"], 600), "wet": rng.random(600) < 0.3})
    gain = X["soil"].map({"a": -2, "b": 1, "c": 3}) - 2.0 * X["wet"]
    gsa = DecisionGSA().fit(X, np.column_stack([0 * gain, gain]))
    assert covers(gsa.value("soil"), (0.4 + 2.4) / 3 - 0.2 / 3)
    assert covers(gsa.value("wet"), 0.7 * 2 / 3 - 0.2 / 3)
    assert gsa.index(["soil", "wet"]).value == pytest.approx(1, abs=0.01)
    assert_array_equal(gsa.choose(["a", "c"], inputs="soil"), [0, 1])


@pytest.mark.parametrize("unit", [-1, 1e-200, 1e200])
def test_units_and_signs_do_not_matter(unit):
    X, benefits = linear(200)
    usual = DecisionGSA().fit(X[["a"]], benefits)
    other = DecisionGSA(maximize=unit > 0).fit(X[["a"]], unit * benefits)
    assert other.best_option_ == "new"
    assert other.evpi_.value / abs(unit) == pytest.approx(usual.evpi_.value)
    assert_allclose(other.first_order_, usual.first_order_, atol=0.01)
    assert "nan" not in repr(other.summary())


def test_weights_set_the_law():
    X, benefits = linear(1500, gap=0)
    weights = np.exp(0.5 * X["a"])  # This moves the mean of a to 0.5.
    gsa = DecisionGSA().fit(X[["a"]], benefits, sample_weight=weights)
    assert covers(gsa.value("a"), normal_value(1, 2))
    assert not covers(gsa.value("a"), normal_value(0, 2))


def test_groups_count_as_the_runs():
    X, benefits = linear(1000, noise=0.1)
    runs = np.arange(1000) // 10
    benefits["new"] += np.random.default_rng(1).normal(0, 3, 100)[runs]
    plain, grouped = (
        DecisionGSA().fit(X[["a"]], benefits, groups=g) for g in (None, runs)
    )
    assert grouped.n_independent_ == 100
    assert grouped.evpi_.standard_error > 1.5 * plain.evpi_.standard_error


def test_a_declared_law_removes_the_sampling_error():
    covariance = np.array([[1, 0.5], [0.5, 1]])
    law = GaussianSampler([0, 0], covariance)
    X = law.sample(200, np.random.default_rng(0))
    benefits = np.column_stack([0 * X[:, 0], 0.5 + X @ SLOPES[:2]])
    gsa = DecisionGSA(input_distribution=law, deterministic=True).fit(X, benefits)
    truths = [normal_value(0.5, deviation) for deviation in (2.5, 2, 7**0.5)]
    for inputs, truth in zip([0, 1, [0, 1]], truths, strict=True):
        assert gsa.value(inputs).value == pytest.approx(truth, abs=0.005)
        assert covers(gsa.value(inputs), truth)
    assert gsa.value([0, 1]).value == gsa.evpi_.value


def test_a_declared_law_may_differ_from_the_rows_and_leave_noise():
    X, benefits = linear(500, gap=1, noise=1)
    law = [stats.norm(-0.5, 0.5), stats.norm()]
    with pytest.warns(SensitivityWarning, match="do not follow"):
        gsa = DecisionGSA(input_distribution=law).fit(X[["a", "b"]], benefits)
    assert covers(gsa.evpi_, normal_value(0, 3**0.5))
    assert covers(gsa.value("a"), normal_value(0, 1))
    assert covers(gsa.index(["a", "b"]), (2 / 3) ** 0.5)
    assert gsa.value("a").standard_error < 0.05


def test_the_drugs_true_values_match_a_double_loop():
    case, rng = make_decision(2000), np.random.default_rng(1)
    assert_allclose(case.target, case.price * case.effects - case.costs)
    inner = [case.sampler.resample(case.data, [5], rng) for _ in range(50)]
    means = np.mean([case.model(rows) for rows in inner], axis=0)
    gain = means[:, 0] - means[:, 1]
    assert case.true_value(5) == pytest.approx(gain.clip(0).mean(), abs=60)
    assert case.true_value(range(19)) == pytest.approx(845, abs=3)
    assert case.true_value("cost_per_day") == 0


def test_the_luck_of_independent_inputs_is_removed():
    a, b = np.random.default_rng(0).normal(size=(2, 1000))
    for side in (b > 0, b <= 0):
        a[side] -= a[side].mean()
    found = []
    # By luck, a may lie 1.5 standard errors higher where b is positive, or lower.
    for luck in (1.5, -1.5):
        X = np.column_stack([a + luck * np.sign(b) / 1000**0.5, b])
        found += [DecisionGSA().fit(X, np.c_[0 * b, X @ [2, 1]]).value(1).value]
    # A regression on b alone would make these differ by 0.095.
    assert np.ptp(found) < 0.03


def test_an_input_that_only_tells_of_others_has_their_value():
    a, b = np.random.default_rng(0).choice([-1, 1], (2, 600))
    rng = np.random.default_rng(1)
    X = np.column_stack([a, b, a * b]) * rng.uniform(0.9, 1.1, (600, 3))
    gsa = DecisionGSA().fit(X, np.column_stack([0 * a, a * b]))
    assert gsa.index(2).value > 0.95
    assert gsa.index(0).ci[0] == 0
