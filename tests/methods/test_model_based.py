"""Pick-freeze and the double loop, against closed forms and the paper's formulas."""

import pickle
from functools import partial
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.gaussian_process.kernels import RBF

from skgsa import DoubleLoopGSA, ExactGSA, PickFreezeGSA, SensitivityWarning
from skgsa.datasets import make_affine, make_heteroscedastic, make_ishigami
from skgsa.kernels import Exceedance
from skgsa.samplers import GaussianSampler, IndependentSampler

AFFINE = make_affine(10)
KERNEL = RBF(7.4**0.5)
SUBSETS = [s for size in range(1, 5) for s in combinations(range(4), size)]
NORMALS = GaussianSampler(np.zeros(3), np.eye(3))
SMALL = [
    partial(PickFreezeGSA, 200),
    partial(DoubleLoopGSA, 100, n_outer=80, n_inner=3),
]
both = pytest.mark.parametrize("make", SMALL, ids=["pick-freeze", "double loop"])


class Recorded:
    """The affine model, which keeps the outputs of each call."""

    def __init__(self):
        self.outputs = []

    def __call__(self, X):
        self.outputs.append(AFFINE.model(X)[:, None])
        return self.outputs[-1]


def off_diagonal_mean(y):
    return KERNEL(y)[~np.eye(len(y), dtype=bool)].mean()


def test_pick_freeze_is_the_published_formula():
    model = Recorded()
    gsa = PickFreezeGSA(300, output_kernel=KERNEL).fit(model, AFFINE.sampler)
    base, *partners = model.outputs
    chance = off_diagonal_mean(base)
    expected = [(np.diag(KERNEL(base, y)).mean() - chance) for y in partners]
    assert_allclose(gsa.first_order_, np.array(expected) / (1 - chance))


@pytest.mark.parametrize(("n_outer", "n_inner"), [(300, 4), (20, 70)])
def test_double_loop_is_the_mean_unbiased_mmd(n_outer, n_inner):
    model = Recorded()
    gsa = DoubleLoopGSA(150, n_outer=n_outer, n_inner=n_inner, output_kernel=KERNEL)
    gsa.fit(model, AFFINE.sampler)
    base, chance = model.outputs[0], off_diagonal_mean(model.outputs[0])
    mmd = [
        off_diagonal_mean(y) - 2 * KERNEL(y, base).mean() + chance
        for y in np.split(model.outputs[3], n_outer)
    ]
    assert gsa.first_order_[2] == pytest.approx(np.mean(mmd) / (1 - chance))


@both
def test_intervals_cover_the_closed_form(make):
    exact = ExactGSA(AFFINE.true_index, 4).decompose(methods=["shapley", "total"])
    truth = np.array([AFFINE.true_index(subset) for subset in SUBSETS])
    inside = truth < 0.98
    errors = []
    for seed in range(60):
        gsa = make(output_kernel=KERNEL, random_state=seed)
        gsa.fit(AFFINE.model, AFFINE.sampler).decompose(methods=["shapley", "total"])
        pairs = [(e.value, e.standard_error) for e in map(gsa.index, SUBSETS)]
        values, standard_errors = np.transpose(pairs)[:, inside]
        shapley, total = gsa.shapley_, gsa.total_
        errors.append(
            [
                (values - truth[inside]) / standard_errors,
                (shapley.values - exact.shapley_.values) / shapley.standard_errors,
                (total.values - exact.total_.values)[:3] / total.standard_errors[:3],
            ]
        )
    for scores in map(np.array, zip(*errors, strict=True)):
        assert 0.90 <= np.mean(np.abs(scores) < 1.96) <= 0.99


@pytest.mark.parametrize("problem", [make_ishigami(10), make_heteroscedastic(10)])
def test_many_runs_give_the_sobol_indices(problem):
    gsa = PickFreezeGSA(30_000, output_kernel="linear")
    gsa.fit(problem.model, problem.sampler).decompose()
    exact = ExactGSA(problem.true_index, 3).decompose()
    assert_allclose(gsa.first_order_, exact.first_order_, atol=0.025)
    assert_allclose(gsa.shapley_.values, exact.shapley_.values, atol=0.02)
    assert gsa.unexplained_ == pytest.approx(exact.unexplained_, abs=0.02)


def test_labels_and_events_give_the_index_of_the_indicator():
    # The signs of two sums with correlation 1/2 have correlation 1/3.
    def total(X):
        return X[:, 0] + X[:, 1]

    gsa = PickFreezeGSA(10_000, output_kernel=Exceedance(0.0)).fit(total, NORMALS)
    labels = PickFreezeGSA(10_000).fit(
        lambda X: np.where(total(X) > 0, "failed", "ok"), NORMALS
    )
    assert_allclose(gsa.first_order_, [1 / 3, 1 / 3, 0], atol=0.03)
    assert_allclose(labels.first_order_, gsa.first_order_)


@pytest.mark.parametrize(("make", "each"), [(SMALL[0], 200), (SMALL[1], 240)])
def test_each_subset_is_run_once_and_counted(make, each):
    model = Recorded()
    gsa = make().fit(model, AFFINE.sampler)
    assert gsa.n_model_calls_ == gsa.n_samples + 4 * each
    gsa.decompose(methods="shapley").decompose(methods="ols").index([0, 1])
    assert gsa.n_model_calls_ == gsa.n_samples + 15 * each
    assert gsa.n_model_calls_ == sum(map(len, model.outputs))
    assert gsa.summary().settings["n_model_calls"] == gsa.n_model_calls_


@both
def test_results_survive_another_order_of_calls_a_clone_and_a_pickle(make):
    first = make().fit(AFFINE.model, AFFINE.sampler)
    second = pickle.loads(pickle.dumps(clone(first).fit(AFFINE.model, AFFINE.sampler)))
    second.index([1, 2, 3])
    assert first.index([0, 3]) == second.index([0, 3])


@both
def test_a_large_shift_of_the_output_changes_nothing(make):
    plain, shifted = (
        make(output_kernel="linear").fit(lambda X, c=c: X @ [3, 2, 1] + c, NORMALS)
        for c in (0, 1e9)
    )
    assert_allclose(shifted.first_order_, plain.first_order_, atol=1e-5)


def test_a_model_may_overwrite_its_argument_and_its_result():
    result = np.empty(200)

    def careless(X):
        result[:] = X @ [3, 2, 1]
        X[:] = 0
        return result

    expected = PickFreezeGSA(200).fit(lambda X: X @ [3, 2, 1], NORMALS).first_order_
    assert_allclose(PickFreezeGSA(200).fit(careless, NORMALS).first_order_, expected)


def test_dependence_is_read_from_the_sampler():
    gsa = PickFreezeGSA(200).fit(AFFINE.model, AFFINE.sampler, ["a", "b", "c", "d"])
    gsa.decompose(["a", "b", "d"])
    assert gsa.anova_.dependent == ("a", "b")
    assert gsa.decompose(["a", "c"]).anova_.dependent == ()


def test_a_group_is_kept_together():
    plain = PickFreezeGSA(200).fit(AFFINE.model, AFFINE.sampler)
    grouped = PickFreezeGSA(200, input_groups={"ends": [0, 3]})
    grouped.fit(AFFINE.model, AFFINE.sampler)
    assert grouped.index("ends").value == plain.index([0, 3]).value


def test_a_rare_event_gets_a_warning():
    gsa = PickFreezeGSA(1000, output_kernel=Exceedance(2.5))
    with pytest.warns(SensitivityWarning, match="rests on about"):
        gsa.fit(lambda X: X[:, 0], NORMALS)


class Forgetful(IndependentSampler):
    def resample(self, X, keep, rng):
        return self.sample(len(X), rng)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(3), NORMALS), "use KernelGSA"),
        ((np.copy, [stats.norm()]), "sample and resample"),
        ((np.sum, NORMALS), "one output for each row"),
        ((np.ones_like, NORMALS), "constant"),
        ((lambda X: np.where(X > 1, np.nan, X), NORMALS), "NaN or infinity in"),
        ((lambda X: [x if x < 1 else None for x in X[:, 0]], NORMALS), "None"),
        ((np.copy, Forgetful([stats.norm()] * 2)), "kept columns"),
        ((np.copy, NORMALS, ["a", "a", "b"]), "3 distinct names"),
    ],
)
def test_mistakes_are_named(arguments, message):
    gsa = PickFreezeGSA(100)
    with pytest.raises((TypeError, ValueError), match=message):
        gsa.fit(*arguments)
    with pytest.raises(NotFittedError):
        gsa.index(0)
