"""Suggested runs: what they are, and what they gain."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import pdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct

import skgsa
from skgsa import KernelGSA
from skgsa.__main__ import main
from skgsa._methods.default.model.kernel import ProductKernel
from skgsa._questions.next_runs.design import Posterior
from skgsa.samplers import GaussianSampler

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
SQUARE = [stats.uniform(), stats.uniform()]
X = np.random.default_rng(0).random((40, 2))


def bump(X):
    return np.exp(-6 * np.square(X - 0.6).sum(axis=1)) + np.sin(9 * X[:, 0]) / 9


def fit(X, law=SQUARE):
    gsa = KernelGSA("linear", input_distribution=law, deterministic=True)
    return gsa.fit(X, bump(X))


@pytest.fixture(scope="module")
def gsa():
    return fit(X)


def test_the_posterior_is_that_of_scikit_learn(gsa):
    process = gsa._analysis.study.model([0, 1]).process
    kernel = ProductKernel(process.basis.kernel.axes, (0, 1), [1, 2], [1, 1], False)
    basis = replace(process.basis, kernel=kernel, metric_kernel=None)
    process = replace(process, basis=basis, variances=[0.01, 0.3, 0])
    posterior, places = Posterior(process, 1 - X), np.arange(len(X))
    prior = RBF([1, 2]) + 0.3 * DotProduct(1) + 0.7
    peer = GaussianProcessRegressor(prior, alpha=0.01, optimizer=None)
    peer.fit(process.points, bump(X))
    _, covariance = peer.predict(posterior.points, return_cov=True)
    assert_allclose(posterior(places, places), covariance, atol=1e-9)
    assert_allclose(posterior.variances, covariance.diagonal(), atol=1e-9)


def test_runs_fill_the_gap_that_the_rows_leave():
    runs = fit(X * [0.6, 1]).suggest(6)
    assert runs.shape == (6, 2)
    assert (runs[:4, 0] > 0.6).all()


def test_aimed_runs_lie_at_the_limit_and_are_no_search(gsa):
    aimed = gsa.suggest(80, of=lambda y: y > 0.9)
    assert pdist(aimed).min() > 0.005
    # The limit is short, so only the first runs find room on it.
    anywhere = np.random.default_rng(1).random((10_000, 2))
    near, usual = (
        np.mean(np.abs(bump(x) - 0.9) < 0.03) for x in (aimed[:20], anywhere)
    )
    assert near > 10 * usual
    # In this order they close in on the best run.
    runs = np.vstack([X, aimed[np.argsort(bump(aimed))]])
    assert "close in on" in fit(runs, None).summary(effects=False).sentences[0]
    assert "close in on" in " ".join(fit(runs, "independent").warnings_)
    assert "close in on" not in " ".join(fit(runs).warnings_)
    wider = [stats.uniform(0, 2)] * 2
    assert "close in on" in " ".join(fit(runs, wider).warnings_)


def test_aimed_runs_narrow_the_interval_of_a_chance():
    def event(y):
        return y > 0.8

    truth = event(bump(stats.qmc.Sobol(2, seed=0).random(2**18))).mean()
    before = (gsa := fit(X[:20])).mean(of=event)
    after = fit(np.vstack([X[:20], gsa.suggest(30, of=event)])).mean(of=event)
    assert after.ci[0] < truth < after.ci[1]
    assert np.ptp(after.ci) < np.ptp(before.ci) / 2


def test_a_joint_law_keeps_its_dependence():
    law = GaussianSampler([0.5, 0.5], 0.04 * np.array([[1, 0.99], [0.99, 1]]))
    runs = fit(law.sample(40, np.random.default_rng(0)), law).suggest(10)
    assert np.abs(np.diff(runs)).max() < 0.15 < np.ptp(runs)


@pytest.mark.parametrize("library", [pd, pl])
def test_types_and_support_are_kept_and_nothing_is_repeated(library):
    rng = np.random.default_rng(0)
    columns = {"k": rng.integers(1, 9, 50), "m": rng.integers(0, 4, 50)}
    table = library.DataFrame(columns | {"kind": rng.choice(["a", "b"], 50).tolist()})
    y = np.sin(columns["k"]) + columns["m"] * (table["kind"] == "a").to_numpy()
    law = {"k": stats.uniform(1, 7), "m": stats.randint(0, 4), "kind": None}
    gsa = KernelGSA(input_distribution=law).fit(table, y)
    done = set(map(tuple, table.to_numpy()))
    runs = gsa.suggest(64 - len(done))
    assert list(runs.dtypes) == list(table.dtypes)
    every = {(k, m, kind) for k in range(1, 9) for m in range(4) for kind in "ab"}
    assert set(map(tuple, runs.to_numpy())) == every - done
    assert "takes the law of 'kind' from the rows" in gsa.warnings_[-1]
    with pytest.raises(ValueError, match=f"only {len(runs)} distinct points"):
        gsa.suggest(len(runs) + 1)


def test_candidates_keep_their_index():
    table = pd.DataFrame(np.random.default_rng(2).random((200, 2)), columns=["a", "b"])
    labels = np.where(table["a"] > 0.5, "fails", "holds")
    gsa = KernelGSA().fit(table[:60], labels[:60])
    offered = pd.concat([table, table])[["b", "a"]].assign(note="")
    runs = gsa.suggest(10, of=lambda y: y == "fails", candidates=offered)
    pd.testing.assert_frame_equal(runs, table.loc[runs.index])
    assert runs.index.is_unique
    assert runs.index.min() >= 60
    assert np.median(np.abs(runs["a"][:6] - 0.5)) < 0.12
    with pytest.raises(ValueError, match=r"input_distribution, or pass .* candidates"):
        gsa.suggest(5)
    with pytest.raises(ValueError, match=r"lacks the columns \['b'\]"):
        gsa.suggest(5, candidates=table[["a"]])
    with pytest.raises(ValueError, match="n == 0"):
        gsa.suggest(0, candidates=table)


def test_the_summary_keeps_the_runs(gsa, tmp_path):
    runs = gsa.suggest(4)
    assert_array_equal(pickle.loads(pickle.dumps(gsa)).suggest(4), runs)
    skgsa.write_json(gsa.summary(effects=False), tmp_path / "out.json")
    summary = skgsa.read_json(tmp_path / "out.json")
    assert_array_equal(summary.next_runs.runs, runs)
    assert (np.diff(np.r_[1, summary.next_runs.error_left, 0]) < 0).all()
    assert any("make the 4 runs suggested" in line for line in summary.sentences)
    [line] = summary.next_runs.plot(Figure().subplots()).ax_.lines
    assert len(line.get_ydata()) == 5


def test_command_line(tmp_path):
    pd.DataFrame(X, columns=["a", "b"]).assign(y=bump(X)).to_csv(tmp_path / "runs.csv")
    offered = pd.DataFrame(np.random.default_rng(3).random((30, 2)), columns=["b", "a"])
    offered.to_csv(tmp_path / "more.csv", index=False)
    command = ["analyze", str(tmp_path / "runs.csv"), "-o", "y", "--above", "0.6"]
    command += ["--suggest", "3", "--candidates", str(tmp_path / "more.csv")]
    assert not main([*command, "--first-order-only", "--csv", str(tmp_path / "out")])
    runs = pd.read_csv(tmp_path / "out" / "next_runs.csv")
    assert len(runs.round(9).merge(offered.round(9))) == 3
