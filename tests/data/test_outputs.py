"""Each kind of output, against a known answer."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.gaussian_process.kernels import RBF, GenericKernelMixin, Kernel

from skgsa import KernelGSA, NearestNeighborGSA, SensitivityWarning
from skgsa._data.outputs import read_outputs
from skgsa.kernels import Curve, Distribution, Exceedance

pytestmark = pytest.mark.filterwarnings("error::skgsa.SensitivityWarning")
SLOPES = np.array([2.0, 1.0, 0.0])


# One neighbour is too noisy to tell a small fault from chance.
@pytest.fixture(params=[KernelGSA, partial(NearestNeighborGSA, n_neighbors=5)])
def estimator(request):
    return request.param


@pytest.fixture
def X():
    return np.random.default_rng(0).normal(size=(3000, 3))


def gaussian_truth():
    """First-order indices of X @ SLOPES under the default kernel."""
    total = SLOPES @ SLOPES
    mean_kernel = np.sqrt(total / (total + 2 * (total - np.r_[0, SLOPES] ** 2)))
    return (mean_kernel[1:] - mean_kernel[0]) / (1 - mean_kernel[0])


def event_truth(limit):
    """Sobol' indices of the event X @ SLOPES > limit, by quadrature."""
    x = norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    chances = norm.sf((limit - x * SLOPES) / np.sqrt(SLOPES @ SLOPES - SLOPES**2))
    return chances.var(axis=0) / (chances.mean() * (1 - chances.mean()))


@pytest.mark.parametrize(
    "labelled",
    [
        lambda event: event,
        lambda event: np.where(event, "failed", "fine"),
        lambda event: np.where(event, "failed", "fine").tolist(),
        lambda event: pd.Series(event * 7, dtype="category"),
    ],
)
def test_class_labels(estimator, labelled, X):
    gsa = estimator().fit(X, labelled(X @ SLOPES > 1))
    assert_allclose(gsa.first_order_, event_truth(1), atol=0.05)


def test_integer_codes_are_amounts_unless_told_otherwise(estimator, X):
    y = np.digitize(X[:, 0], [-0.5, 0.5])
    with pytest.warns(SensitivityWarning, match="output_kernel='delta'"):
        estimator().fit(X, y)
    named = estimator().fit(X, np.array(list("bca"))[y])
    assert_allclose(
        estimator("delta").fit(X, y).first_order_, named.first_order_, atol=0.01
    )
    assert named.first_order_[0] > 0.95


def test_a_failure_event(estimator, X):
    gsa = estimator(Exceedance(2.0)).fit(X, X @ SLOPES)
    assert_allclose(gsa.first_order_, event_truth(2), atol=0.06)
    assert gsa.index([0, 1]).value > 0.93


def test_outputs_in_different_units(estimator, X):
    y = pd.DataFrame({"pressure": 1e5 * X[:, 0], "length": 1e-3 * X[:, 1]})
    with pytest.warns(
        SensitivityWarning, match="'pressure' dominates.*standardize_outputs"
    ):
        assert_allclose(
            estimator("linear").fit(X, y).first_order_, [1, 0, 0], atol=0.04
        )
    gsa = estimator("linear", standardize_outputs=True).fit(X, y)
    assert_allclose(gsa.first_order_, [0.5, 0.5, 0], atol=0.04)


@pytest.mark.parametrize("shape", [(40,), (6, 5), (4, 3, 2)])
def test_curves_and_fields(estimator, shape, X):
    pattern = np.sin(np.arange(np.prod(shape))).reshape(shape)
    y = np.multiply.outer(X @ SLOPES, pattern)
    assert_allclose(estimator().fit(X, y).first_order_, gaussian_truth(), atol=0.05)


def test_curves_of_unequal_length(estimator, X):
    y = [v * np.linspace(0, 1, 5 + i % 9) for i, v in enumerate(X @ SLOPES)]
    assert_allclose(
        estimator(Curve()).fit(X, y).first_order_, gaussian_truth(), atol=0.05
    )
    with pytest.warns(SensitivityWarning, match="differ in length"):
        estimator().fit(X[:200], y[:200])


@pytest.mark.parametrize("sizes", [[60], [60, 80, 100]])
def test_samples_of_replicates(estimator, sizes, X):
    rng = np.random.default_rng(1)
    y = [v + 0.3 * rng.normal(size=rng.choice(sizes)) for v in X @ SLOPES]
    assert_allclose(
        estimator(Distribution()).fit(X, y).first_order_, gaussian_truth(), atol=0.05
    )


class SharedItems(GenericKernelMixin, Kernel):
    def __init__(self):
        pass

    def __call__(self, X, Y=None, eval_gradient=False):
        return np.array(
            [[float(len(a & b)) for b in (X if Y is None else Y)] for a in X]
        )

    def diag(self, X):
        return np.array([float(len(a)) for a in X])

    def is_stationary(self):
        return False


def test_python_objects_with_their_own_kernel(estimator, X):
    y = [{name for name, x in zip("ab", row, strict=False) if x > 0} for row in X]
    assert_allclose(
        estimator(SharedItems()).fit(X, y).first_order_, [0.5, 0.5, 0], atol=0.04
    )
    with pytest.raises(ValueError, match="no default kernel"):
        estimator().fit(X, y)


def test_a_precomputed_matrix_is_its_kernel(estimator, X):
    X, y = X[:400], (X @ SLOPES)[:400]
    gsa = estimator("precomputed").fit(X, RBF(2.0)(y[:, None]))
    assert_allclose(
        gsa.first_order_, estimator(RBF(2.0)).fit(X, y).first_order_, atol=1e-3
    )


def test_indices_by_output_equal_separate_fits(estimator, X):
    X = pd.DataFrame(X[:500], columns=list("abc")).assign(c=lambda frame: frame.c > 0)
    y = pd.DataFrame({f"t{t}": t * X.a + (3 - t) * X.b + X.c for t in range(4)}).assign(
        end=0.0
    )
    report = estimator().fit(X, y).by_output()
    assert report.outputs == tuple(y)
    separate = [estimator().fit(X, y[name]).first_order_ for name in y.columns[:4]]
    assert_allclose(report.values, [*separate, np.zeros(3)], atol=1e-3)


@pytest.mark.parametrize("kernel", ["rbf", "median"])
def test_mostly_zeros(estimator, kernel, X):
    gsa = estimator(kernel).fit(X, np.maximum(X[:, 0] - 1.3, 0))
    assert_allclose(gsa.first_order_, [1, 0, 0], atol=0.05)


@pytest.mark.parametrize("kernel", ["rbf", "median"])
def test_one_huge_output_moves_nothing(estimator, kernel, X):
    X, y = X[:1000], (X @ SLOPES)[:1000]
    clean = estimator(kernel).fit(X, y)
    y[17] = 1e10
    with pytest.warns(SensitivityWarning, match=r"row 17 \(1e\+10\).*bandwidth"):
        gsa = estimator(kernel).fit(X, y)
    for subset in ([0], [1], [2], [0, 1], [0, 1, 2]):
        assert gsa.index(subset).value == pytest.approx(
            clean.index(subset).value, abs=0.02
        )


def test_heavy_tails(estimator, X):
    with pytest.warns(SensitivityWarning, match="y lies far"):
        gsa = estimator().fit(X, np.tan(np.pi * (norm.cdf(X[:, 0]) - 0.5)))
    assert_allclose(gsa.first_order_, [1, 0, 0], atol=0.06)


@pytest.mark.parametrize(
    "model", [lambda a, b: np.exp(3 * a), lambda a, b: np.exp(2 * a + 2 * b), np.divide]
)
def test_intervals_allow_for_tails_that_cannot_be_learned(model, X):
    with pytest.warns(SensitivityWarning):
        estimate = KernelGSA().fit(X, model(X[:, 0], X[:, 1])).index([0, 1])
    assert estimate.ci[1] == 1


def test_a_truncated_tail_does_not_inflate_the_index(X):
    y = np.random.default_rng(1).normal(size=(1000, 50))
    with pytest.warns(SensitivityWarning, match="too fine to keep"):
        gsa = KernelGSA(RBF(5.0)).fit(X[:1000], y)
    assert gsa.first_order_.max() < 0.005


@pytest.mark.parametrize("kernel", [None, "linear"])
@pytest.mark.parametrize(
    "as_text",
    [
        lambda y: y.astype(str),
        lambda y: y.astype(str).tolist(),
        lambda y: pd.Series(y).astype(str),
        lambda y: pd.Series([*y[:9], *map(str, y[9:])]),
        lambda y: pd.DataFrame({"y": y}).astype("string"),
    ],
)
def test_numbers_held_as_text_are_amounts(kernel, as_text, X):
    X, y = X[:200], (100 * X @ SLOPES)[:200].round()
    expected = KernelGSA(kernel).fit(X, y).first_order_
    assert_allclose(KernelGSA(kernel).fit(X, as_text(y)).first_order_, expected)


@pytest.mark.parametrize(
    ("y", "kernel", "kind"),
    [
        (["0", "1", "2"] * 9, None, "labels"),
        (["0.0", "1.0", "2.0"] * 9, None, "labels"),
        ([f"{code:03}" for code in range(30)] * 3, None, "labels"),
        (pd.Series(range(50)).astype(str).astype("category"), None, "labels"),
        (list(map(str, range(50))), "delta", "labels"),
        (["0", "1", "2"] * 9, RBF(), "numbers"),
        (["0.5", "1", "2"] * 9, None, "numbers"),
        (pd.DataFrame({"a": ["0", "1"] * 9, "b": np.arange(18.0)}), None, "numbers"),
    ],
)
def test_class_labels_in_digits_stay_labels(y, kernel, kind):
    assert read_outputs(y, kernel).kind == kind


def test_a_failed_run_among_numbers_in_text_is_missing():
    outputs = read_outputs(["1.5", "nan", None, "2.5"], None)
    assert outputs.missing.tolist() == [False, True, True, False]
