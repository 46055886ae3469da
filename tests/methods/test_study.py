"""No model is fitted twice for one estimator, and what is kept has a bounded size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skgsa import CMERegressor, DecisionGSA, KernelGSA, write_report
from skgsa._methods import study as study_module
from skgsa._methods.default.model.process import GaussianProcess
from skgsa._methods.study import Models
from skgsa.datasets import make_affine


@pytest.fixture
def fits(monkeypatch):
    """List the columns of each Gaussian process that is fitted."""
    found, fit = [], GaussianProcess.fit

    def counted(sample, columns, *rest):
        found.append(frozenset(columns))
        return fit(sample, columns, *rest)

    monkeypatch.setattr(GaussianProcess, "fit", counted)
    return found


@pytest.mark.parametrize("kernel", ["linear", None])
def test_indices_effects_and_scores_share_the_outputs_model(kernel, fits, tmp_path):
    X, y = make_affine(200, return_X_y=True)
    gsa = KernelGSA(kernel).fit(X, y).decompose()

    def ask():
        gsa.effect(3, "others"), gsa.embedding([3, 2, 1, 0]), gsa.embedding([0, 1])
        gsa.effect(0, "others", of=lambda y: y > 0), gsa.score(X, y), gsa.summary()

    ask()
    # One is the output's, and one the event's.
    assert fits.count(frozenset(range(4))) == 2
    before = len(fits)
    ask()
    write_report(gsa, tmp_path / "report.html")
    assert len(fits) == before


def few_sites(rng):
    """Sixteen sites with two traits, whose effect only a model of them all finds."""
    traits = rng.uniform(-1, 1, (16, 2)).repeat(15, axis=0)
    X = np.c_[traits, rng.uniform(-1, 1, 240)]
    return X, (X[:, 0] + X[:, 1]) * X[:, 2] + X[:, 0] * X[:, 1] / 2


def partly_a_chain(rng):
    X = rng.normal(size=(400, 4))
    X[:, :2] = lfilter([1], [1, -0.85], X[:, :2], axis=0)
    return X, X.sum(axis=1)


@pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
@pytest.mark.parametrize("table", [few_sites, partly_a_chain])
def test_the_model_that_confirms_groups_is_the_studys(table, fits):
    X, y = table(np.random.default_rng(0))
    gsa = KernelGSA("linear").fit(X, y)
    assert gsa.n_independent_ < len(X)
    assert len(fits) == 1
    whole = gsa.index(range(X.shape[1]))
    assert len(fits) == 1
    groups = gsa._analysis.study.sample.groups[gsa._analysis.rows.given.places]
    given = KernelGSA("linear").fit(X, y, groups=groups)
    assert_allclose(given.index(range(X.shape[1])).ci, whole.ci)
    for other in CMERegressor(), KernelGSA(input_distribution="independent"):
        fits.clear()
        other.fit(X, y)
        assert len(fits) == 1


def test_a_second_choice_fits_nothing(fits):
    X, y = make_affine(200, return_X_y=True)
    gsa = DecisionGSA().fit(X, np.c_[y, 0 * y])
    first, before = gsa.choose(X[:, :2], [0, 1]), len(fits)
    assert (gsa.choose(X[:, :2], [0, 1]) == first).all()
    assert len(fits) == before


def test_the_outputs_model_serves_the_output_in_any_units(fits):
    study = KernelGSA().fit(*make_affine(200, return_X_y=True))._analysis.study
    y = study.sample.outputs.reshape(-1, 1)
    means = study.regress(np.c_[3 - 2 * y, y], study.columns)
    assert_allclose(means.held_out, np.c_[3 - 2 * y, y], atol=0.01)
    assert len(fits) == 1


def test_the_models_used_longest_ago_make_room(monkeypatch):
    monkeypatch.setattr(study_module, "_MAX_ROWS", 250)
    models, fitted = Models(), []
    for key in "abacab":
        models(key, lambda key=key: fitted.append(key), n_rows=100)
    assert fitted == list("abcb")
    assert len(models) == 2
