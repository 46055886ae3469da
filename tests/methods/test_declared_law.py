"""Indices under a law that the user declares, against closed forms."""

import json
import pickle
from functools import partial
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.gaussian_process.kernels import (
    DotProduct,
    Matern,
    PairwiseKernel,
    RationalQuadratic,
    WhiteKernel,
)
from sklearn.linear_model import LinearRegression

from skgsa import ExactGSA, KernelGSA, write_json
from skgsa._methods.default.declared.integral import Integral
from skgsa._methods.default.learner import OneMixAtATime
from skgsa._methods.default.model.process import GaussianProcess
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


def by_quadrature(function, kernel, size=64):
    """Return the first-order and total indices of three angles, from histograms."""
    angles = ANGLE.ppf((np.arange(size) + 0.5) / size)
    y = function(np.stack(np.meshgrid(*[angles] * 3, indexing="ij"), -1).reshape(-1, 3))
    values, codes = np.unique(np.floor(y * 20), return_inverse=True)
    values, codes = (values[:, None] + 0.5) / 20, codes.reshape((size,) * 3)
    gram = kernel(values, values)

    def mean_kernel(rows):
        """Return E k(y, y′) for two outputs in the same row."""
        laws = np.array([np.bincount(row, minlength=len(gram)) for row in rows])
        return np.vdot(laws @ gram, laws) / rows.size / rows.shape[1]

    apart, alike = mean_kernel(codes.reshape(1, -1)), gram.diagonal()[codes].mean()
    tables = [np.moveaxis(codes, j, 0).reshape(size, -1) for j in range(3)]
    first = [mean_kernel(table) - apart for table in tables]
    total = [alike - mean_kernel(table.T) for table in tables]
    return np.array([first, total]) / (kernel.diag(values)[codes].mean() - apart)


@pytest.mark.parametrize(
    "kernel",
    [
        Matern(3.0, nu=0.5),
        Matern(3.0, nu=2.5) + WhiteKernel(0.01),
        2.0 * RationalQuadratic(3.0),
        DotProduct(5.0) ** 2,
        Exceedance(4.0),
    ],
    ids=lambda kernel: type(kernel).__name__,
)
def test_any_kernel_gets_the_true_indices(kernel):
    runs = make_ishigami(200)
    gsa = KernelGSA(kernel, input_distribution=[ANGLE] * 3)
    gsa.fit(runs.data, runs.target).decompose(methods="total")
    reports = gsa.summary().first_order, gsa.total_
    for report, truth in zip(reports, by_quadrature(runs.model, kernel), strict=True):
        assert_allclose(report.values, truth, atol=0.012)
        assert covers(report, truth.clip(0)).all()


@pytest.mark.parametrize("law", [stats.gumbel_r(1013, 558), stats.nbinom(5, 0.3)])
def test_a_law_may_reach_zero_where_the_rows_do_not(law, rng):
    logs = 0
    for _ in range(4):
        x = law.rvs(400, random_state=rng)
        X = np.c_[x[x > law.ppf(0.02)][:200], rng.normal(size=200)]
        gsa = KernelGSA("linear", input_distribution=[law, NORMAL])
        gsa.fit(X, X @ [1 / law.std(), 1])
        assert_allclose(gsa.first_order_, [0.5, 0.5], atol=0.02)
        sample = gsa.__skgsa_analysis__().rows.sample
        logs += GaussianProcess.fit(sample, [0]).basis.kernel.axes[0].kind == "log"
    assert logs


@pytest.mark.parametrize("n_outputs", [1, 2])
def test_subsets_get_the_same_numbers_together_and_alone(n_outputs, rng):
    X = rng.normal(size=(80, 5))
    y = np.c_[np.sin(X.sum(axis=1) / 2) + np.abs(X[:, 0]), X[:, 1] * X[:, 2]]
    subsets = [list(s) for k in range(1, 6) for s in combinations(range(5), k)]
    together, alone = (
        KernelGSA(input_distribution="independent").fit(X, y[:, :n_outputs])
        for _ in range(2)
    )
    with parallel_config("threading", n_jobs=2):
        together.decompose()
    for subset in subsets[::-1]:
        assert alone.index(subset) == together.index(subset)


def test_a_model_needs_nothing_but_its_predictions(rng):
    X = rng.uniform(-np.pi, np.pi, (150, 3))
    gsa = KernelGSA(input_distribution=[ANGLE] * 3)
    method = gsa.fit(X, make_ishigami().model(X)).__skgsa_analysis__().cache.method
    model = GaussianProcess.fit(method.sample, range(3))
    names = "columns components folds fitted held_out cost predict"
    plain = SimpleNamespace(**{name: getattr(model, name) for name in names.split()})
    plain.mixes = partial(OneMixAtATime, model.predict)
    found = [
        Integral(method.sample, own, method.study.law, None).measure([(0,), (0, 2)])
        for own in (model, plain)
    ]
    for quick, slow in zip(*found, strict=True):
        assert quick.value == pytest.approx(slow.value, abs=1e-4)
        assert_allclose(quick.influence, slow.influence, atol=1e-4)


def test_a_hundred_inputs(rng):
    X, slopes = rng.normal(size=(300, 100)), np.r_[np.ones(4), np.zeros(96)]
    gsa = KernelGSA("linear", input_distribution=[NORMAL] * 100, deterministic=True)
    gsa.fit(X, X @ slopes + 2 * X[:, 0] * X[:, 1]).decompose(methods="total")
    assert_allclose(gsa.total_.values, np.r_[5, 5, 1, 1, np.zeros(96)] / 8, atol=0.01)


def test_forests_on_the_residuals_count_under_a_law(rng):
    X = rng.random((4000, 3))
    board = np.floor(12 * X[:, 0]) + np.floor(12 * X[:, 1])
    gsa = KernelGSA("linear", input_distribution=[UNIT] * 3)
    gsa.set_params(deterministic=True).fit(X, board % 2 + np.sqrt(3) * X[:, 2])
    assert gsa.__skgsa_analysis__().study.learner.model().forests
    # The process alone sees nothing of the board, and the forests do not see all.
    assert gsa.index([0, 1]).value > 0.25
    for subset in ([0, 1], [2]):
        low, high = gsa.index(subset).ci
        assert low <= 0.5 <= high


def test_a_users_regressor_is_integrated_over_the_law(rng):
    X = rng.uniform(-3, 3, (200, 2))
    law = [UNIT, stats.uniform(0, 2)]
    gsa = KernelGSA("linear", input_distribution=law, estimator=LinearRegression())
    assert_allclose(gsa.fit(X, X.sum(axis=1)).first_order_, [0.2, 0.8], atol=0.002)


def test_a_kernel_on_grades_is_asked_only_about_grades(rng):
    table = {0: [1, 0.5, 0], 1: [0.5, 1, 0.5], 2: [0, 0.5, 1]}
    kernel = PairwiseKernel(metric=lambda a, b, gamma: table[a[0]][int(b[0])])
    X = np.c_[rng.integers(3, size=60), rng.random(60)]
    gsa = KernelGSA(kernel, input_distribution=[stats.randint(0, 3), UNIT])
    assert_allclose(gsa.fit(X, X[:, 0]).first_order_, [1, 0], atol=0.02)
