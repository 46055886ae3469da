"""Indices under a law that the user declares, against closed forms."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgsa import ExactGSA, KernelGSA, write_json
from skgsa.datasets import make_affine, make_heteroscedastic, make_ishigami
from skgsa.kernels import Exceedance, Gaussian
from skgsa.samplers import GaussianSampler, IndependentSampler

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
ANGLE, UNIT, NORMAL = stats.uniform(-np.pi, 2 * np.pi), stats.uniform(), stats.norm()
AFFINE = make_affine()


def covers(report, truth):
    return (report.ci[:, 0] <= truth + 1e-9) & (truth - 1e-9 <= report.ci[:, 1])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    "law",
    [
        [ANGLE] * 3,
        dict.fromkeys(["x3", "x1", "x2"], ANGLE),
        IndependentSampler([ANGLE] * 3),
    ],
)
def test_the_law_removes_the_sampling_error(law):
    runs = make_ishigami(200, as_frame=True)
    exact = ExactGSA(runs.true_index, 3).decompose(methods=("shapley", "total", "pme"))
    gsa = KernelGSA("linear", input_distribution=law, deterministic=True)
    gsa.fit(runs.data, runs.target).decompose(methods=("shapley", "total", "pme"))
    assert_allclose(gsa.first_order_, exact.first_order_, atol=0.003)
    for name in ("shapley_", "total_", "pme_"):
        ours, truth = getattr(gsa, name), getattr(exact, name).values
        assert_allclose(ours.values, truth, atol=0.003)
        assert covers(ours, truth).all()
        assert np.ptp(ours.ci, axis=1).max() < 0.02
    assert gsa.unexplained_ == 0
    assert not gsa.warnings_


class OwnSampler:
    """The affine model's law, hidden from any short cut for normal inputs."""

    sample, resample = map(
        staticmethod, (AFFINE.sampler.sample, AFFINE.sampler.resample)
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("sampler", [AFFINE.sampler, OwnSampler()])
def test_a_what_if_study_gives_the_papers_shapley_effects(sampler, seed):
    X = np.random.default_rng(seed).normal(0, 1.3, (300, 4))
    gsa = KernelGSA(input_distribution=sampler, deterministic=True)
    gsa.fit(X, AFFINE.model(X)).decompose()
    assert_allclose(gsa.shapley_.values, [0.1860, 0.2382, 0.3864, 0.1894], atol=0.005)
    assert gsa.output_kernel_.length_scale == pytest.approx(2.7203, rel=0.01)
    assert gsa.anova_.dependent == (0, 1, 2, 3)
    # The model never uses the last input, but under this law it tells of the third.
    assert gsa.pvalues_[3] < 1e-6
    assert not any("where the rows are not" in text for text in gsa.warnings_)


def test_functions_and_their_rows_follow_the_law(rng):
    X = pd.DataFrame(rng.uniform(-3, 3, (200, 2)), columns=["a", "b"])
    law = {"a": stats.uniform(0, 1), "b": stats.uniform(-1, 2)}
    gsa = KernelGSA("linear", input_distribution=law, deterministic=True)
    embedding = gsa.fit(X, X.a + X.b).embedding("a")
    assert_allclose(gsa.first_order_, [0.2, 0.8], atol=0.002)
    assert_allclose(np.ptp(embedding.X_fit_), 1, atol=0.01)
    assert list(embedding.feature_names_in_) == ["a"]
    # (E[y | a] − E y)² / Var y
    expected = (np.array([0.1, 0.5, 0.9]) - 0.5) ** 2 / (5 / 12)
    assert_allclose(gsa.isf("a", [0.1, 0.5, 0.9]), expected, atol=0.06)


def test_discrete_laws_categories_and_a_columns_own_law(rng):
    X = pd.DataFrame(
        {
            "count": rng.integers(3, size=300),
            "code": pd.Categorical(rng.integers(3, size=300)),
            "text": np.tile(["on", "off"], 150),
        }
    ).assign(x=rng.random(300))
    y = X["count"] + 2 * (X.code == 1) + 2 * (X.text == "on") + 3 * X.x
    law = [stats.randint(0, 3), stats.bernoulli(0.5), None, UNIT]
    gsa = KernelGSA("linear", input_distribution=law, deterministic=True).fit(X, y)
    variances = np.array([2 / 3, 1, 1, 0.75])
    assert_allclose(gsa.first_order_, variances / variances.sum(), atol=0.004)


def test_curves_as_a_whole_and_point_by_point(rng):
    X, times = rng.normal(size=(150, 3)), np.linspace(0, 1, 6)
    y = np.outer(X[:, 0], times) + np.outer(X[:, 1] ** 2, 1 - times)
    gsa = KernelGSA("linear", input_distribution=[NORMAL] * 3, deterministic=True)
    variances = np.column_stack([times**2, 2 * (1 - times) ** 2, 0 * times])
    expected = variances.sum(axis=0) / variances.sum()
    assert_allclose(gsa.fit(X, y).first_order_, expected, atol=0.01)
    expected = variances / variances.sum(axis=1, keepdims=True)
    assert_allclose(gsa.by_output().values, expected, atol=0.01)


@pytest.mark.parametrize("as_label", [False, True])
def test_events_and_labels(as_label, rng):
    X = rng.normal(size=(600, 3))
    y, kernel = X[:, 0] + X[:, 1], Exceedance(0.0)
    gsa = KernelGSA(None if as_label else kernel, input_distribution=[NORMAL] * 3)
    gsa.fit(X, np.where(y > 0, "high", "low") if as_label else y)
    # P(y > 0 | x) is uniform, so its variance is a third of the event's.
    assert_allclose(gsa.first_order_, [1 / 3, 1 / 3, 0], atol=0.04)
    assert covers(gsa.summary().first_order, np.array([1 / 3, 1 / 3, 0])).all()


def test_noise_that_changes_its_spread():
    X, y = make_heteroscedastic(3000, return_X_y=True)
    gsa = KernelGSA(Gaussian(0.945), input_distribution=[stats.uniform(-1, 2)] * 3)
    gsa.fit(X, y)
    assert_allclose(gsa.first_order_, [0.265, 0.028, 0], atol=0.015)
    assert gsa.index([0, 1, 2]).value == pytest.approx(0.332, abs=0.02)


@pytest.mark.parametrize(("law", "noise"), [("independent", 0), ([NORMAL] * 3, 1)])
def test_intervals_are_calibrated(law, noise):
    truth, scores = np.array([4, 1]) / (5 + noise**2), []
    for rng in map(np.random.default_rng, range(25)):
        X = rng.normal(size=(100, 3))
        gsa = KernelGSA("linear", input_distribution=law, deterministic=not noise)
        gsa.fit(X, X @ [2, 1, 0] + noise * rng.normal(size=100))
        scores.append((gsa.first_order_[:2] - truth) / gsa.first_order_se_[:2])
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_independence_follows_the_weights_and_keeps_a_group_whole(rng):
    level, x = rng.integers(3, size=400), rng.uniform(size=400)
    X = np.column_stack([np.eye(3)[level], x])
    gsa = KernelGSA(
        "linear",
        input_groups={"level": [0, 1, 2]},
        input_distribution="independent",
        deterministic=True,
    ).fit(X, level + 3 * x, sample_weight=x)
    variances = np.array([np.cov(v, aweights=x, ddof=0) for v in (level, 3 * x)])
    assert_allclose(gsa.first_order_, variances / variances.sum(), atol=0.004)
    assert not gsa.warnings_


@pytest.mark.parametrize("law", [None, "independent", [UNIT] * 6])
def test_what_cannot_be_learned_gives_wide_intervals_and_a_reason(law, rng):
    X = rng.random((200, 6))
    gsa = KernelGSA(input_distribution=law, deterministic=True)
    gsa.fit(X, np.cos(8 * np.pi * X.sum(axis=1))).decompose(methods="total")
    assert covers(gsa.total_, np.ones(6)).all()
    assert gsa.first_order_ci_.max() < 0.1
    assert "so the intervals are wide" in gsa.summary().sentences[-1]
    assert not gsa.warnings_


def test_what_cannot_be_learned_is_a_warning_if_it_may_be_noise(rng):
    X = rng.random((200, 6))
    gsa = (
        KernelGSA().fit(X, np.cos(8 * np.pi * X.sum(axis=1))).decompose(methods="total")
    )
    assert "deterministic=True" in gsa.warnings_[-1]


def test_a_stored_analysis_goes_on_and_names_its_law(tmp_path):
    X, y = make_ishigami(100, return_X_y=True)
    gsa = KernelGSA(input_distribution=[stats.norm(0, scale=1.5), ANGLE, None]).fit(
        X, y
    )
    copy = pickle.loads(pickle.dumps(gsa))
    assert copy.index([0, 2]) == gsa.index([0, 2])
    write_json(gsa, path := tmp_path / "results.json")
    stored = json.loads(path.read_text())["settings"]
    assert stored["input_distribution"][::2] == ["norm(0, scale=1.5)", None]
    assert stored["output_kernel"] == repr(gsa.output_kernel_)


def test_twins_in_a_sampler_share_their_effect(rng):
    X = rng.normal(0, 1.5, (200, 3))
    law = GaussianSampler(np.zeros(3), [[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    gsa = KernelGSA("linear", input_distribution=law, deterministic=True)
    gsa.fit(X, X[:, 0] + X[:, 2]).decompose(methods=("shapley", "total"))
    assert_allclose(gsa.shapley_.values, [0.25, 0.25, 0.5], atol=0.002)
    assert_allclose(gsa.total_.values, [0, 0, 0.5], atol=0.002)
