import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from skgsa import KernelGSA, read_json, write_json, write_report


def grid(effect):
    return np.meshgrid(*effect.points, indexing="ij")


def covered(effect, truth):
    low, high = effect.ci[~effect.empty].T
    return np.mean((low <= truth[~effect.empty]) & (truth[~effect.empty] <= high))


@pytest.fixture(scope="module")
def product():
    X = np.random.default_rng(0).uniform(-1, 1, (200, 3))
    X = pd.DataFrame(X, columns=list("abc"))
    return KernelGSA().fit(X, (3 * X["a"] * X["b"] + X["c"]).rename("out"))


def test_the_mean_and_the_chance_are_the_closed_forms(product):
    effect = product.effect(["a", "b"])
    a, b = grid(effect)
    np.testing.assert_allclose(effect.values, 3 * a * b, atol=0.12)
    assert covered(effect, 3 * a * b) > 0.9
    # The variances of 3ab and of c are 1 and 1/3.
    assert effect.interactions[0] == pytest.approx(0.75, abs=0.15)
    chance = product.effect(["b", "a"], of=lambda y: y > 0.5)
    truth = stats.uniform(-1, 2).sf(0.5 - 3 * a * b)
    np.testing.assert_allclose(chance.values, truth.T, atol=0.12)
    assert chance.probability


def test_dependent_inputs_include_their_correlates_and_leave_corners_empty():
    rng = np.random.default_rng(0)
    a, u, v = rng.normal(size=(3, 400))
    X = np.column_stack([a, a + u / 2, a + v / 2])
    effect = KernelGSA().fit(X, X[:, 1] + X[:, 2]).effect([0, 1])
    truth = sum(grid(effect))
    assert effect.empty[[0, -1], [-1, 0]].all()
    assert not effect.empty.diagonal().any()
    assert np.nanmean(np.abs(effect.values - truth)) < 0.12
    assert covered(effect, truth) > 0.9
    legend = effect.plot(Figure().subplots()).ax_.get_legend()
    assert legend.get_texts()[0].get_text() == "no rows"


def test_a_mean_of_skewed_noise_is_not_its_median():
    rng = np.random.default_rng(0)
    X = rng.random((1000, 2))
    y = np.exp(2 * X.sum(axis=1) + rng.normal(size=1000))
    effect = KernelGSA().fit(X, y).effect([0, 1])
    ratios = effect.values / np.exp(2 * sum(grid(effect)) + 0.5)
    assert np.median(ratios) == pytest.approx(1, abs=0.15)


def test_the_others_follow_a_declared_law():
    X = np.random.default_rng(0).random((100, 3))
    law = [stats.uniform(), stats.uniform(), stats.uniform(0.6, 0.4)]
    gsa = KernelGSA(input_distribution=law).fit(X, X[:, 0] + X[:, 1] * X[:, 2])
    a, b = grid(effect := gsa.effect([0, 1]))
    np.testing.assert_allclose(effect.values, a + 0.8 * b, atol=0.01)


def test_levels_and_classes_survive_json(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"u": rng.choice(["p", "q"], 200), "v": rng.choice([*"xyz"], 200)})
    X = X[(X["u"] != "q") | (X["v"] != "z")]
    gsa = KernelGSA().fit(X, np.where(X["u"] == "p", X["v"], "x"))
    effect = gsa.effect(["u", "v"])
    truth = [np.eye(3), [[1, 0, 0], [1, 0, 0], [np.nan] * 3]]
    np.testing.assert_allclose(effect.values, truth, atol=0.03)
    assert effect.to_frame()["value"]["p", "y", "P(y = y)"] > 0.97
    write_json(gsa, tmp_path / "a.json")
    (stored,) = read_json(tmp_path / "a.json").pair_effects
    pd.testing.assert_frame_equal(stored.to_frame(), effect.to_frame())


def test_the_summary_names_and_pictures_a_large_interaction(product, tmp_path):
    X = np.random.default_rng(1).random((200, 4)) - 0.5
    fresh = KernelGSA().fit(X, X[:, 1] * X[:, 3] + X[:, 0] / 9)
    assert [own.inputs for own in fresh.summary().pair_effects] == [(1, 3)]
    write_report(product, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "act together on out" in page
    assert "out over &#39;a&#39; and &#39;b&#39;" in page


def test_a_sum_is_no_interaction_and_costs_the_summary_no_model():
    X = np.random.default_rng(0).normal(size=(300, 3))
    gsa = KernelGSA().fit(X, X[:, 0] + X[:, 1] ** 2 + np.sin(2 * X[:, 2]))
    assert gsa.summary().pair_effects is None
    assert gsa._analysis.study.learner._model is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["a", "a"],), "two different"),
        ((["a", "b", "c"],), "two different"),
        ((["a", "d"],), "Unknown column 'd'"),
        ((["a", "b"], "others"), "for one input"),
    ],
)
def test_what_is_no_pair_is_refused(product, arguments, message):
    with pytest.raises(ValueError, match=message):
        product.effect(*arguments)
