"""Rows that were made for another purpose get the right answer, or are ruled out."""

import pickle
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skgsa import KernelGSA, NearestNeighborGSA
from skgsa._data.patterns import is_quasi_monte_carlo
from skgsa._data.runs.paths import lie_on_lines
from skgsa._methods.scales import fit_scale
from skgsa.kernels import Gaussian

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    import designs

SMALL, SLOPES = designs.SMALL, np.array([3.0, 2, 2, 1])
TWELVE_RUNS = SMALL["Plackett-Burman 12"][0]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def verdict(gsa):
    return " ".join(w for w in gsa.warnings_ if w.startswith(designs.FATAL))


@pytest.mark.parametrize("name", SMALL)
def test_a_few_effects_that_fit_exactly_are_found(name, rng):
    error, covered, ruled_out = designs.score_small(*SMALL[name], 0, rng)
    assert error < 1e-3
    assert covered == 1
    assert not ruled_out


def test_intervals_hold_on_small_designs_with_noise(rng):
    errors, covered, _ = np.transpose(
        [designs.score_small(*design, 0.2, rng) for design in SMALL.values()]
    )
    assert errors.mean() < 0.08
    assert covered.mean() > 0.85


@pytest.mark.parametrize("estimator", [KernelGSA, NearestNeighborGSA])
@pytest.mark.parametrize("kernel", ["linear", Gaussian(4.0)])
def test_a_fraction_gives_what_the_full_grid_does(estimator, kernel):
    part, whole = (
        estimator(kernel).fit(X, X[:, :4] @ SLOPES).decompose(methods="total")
        for X in (TWELVE_RUNS, designs.fraction(4))
    )
    assert_allclose(part.first_order_, [*whole.first_order_, *[0] * 7], atol=0.003)
    assert_allclose(part.total_.values, [*whole.total_.values, *[0] * 7], atol=0.003)
    for gsa in (part, whole):
        assert (gsa.pvalues_[:4] < 0.001).all()
    assert (part.pvalues_[4:] > 0.05).all()


def test_units_order_and_pickling_change_nothing_in_a_small_design(rng):
    X = SMALL["composite, 3 inputs"][0]
    y = 3 * X[:, 0] + 2 * X[:, 1] ** 2 + rng.normal(0, 0.5, len(X))
    gsa, order = KernelGSA().fit(X, y), rng.permutation(len(X))
    other = KernelGSA().fit(1e-6 * X[order, ::-1] + 5e-6, 1e4 * y[order])
    assert_allclose(other.first_order_ci_[::-1], gsa.first_order_ci_, atol=1e-4)
    assert pickle.loads(pickle.dumps(gsa)).index([0, 1]).ci == gsa.index([0, 1]).ci


def test_a_category_in_an_orthogonal_array_has_all_its_contrasts():
    X = pd.DataFrame(designs.taguchi_9(), columns=list("abcd"))
    X["a"] = X["a"].map({-1: "oak", 0: "ash", 1: "elm"})
    wood = X["a"].map({"oak": 0, "ash": 1, "elm": 5})
    gsa = KernelGSA("linear").fit(X, wood + 2 * X["b"])
    assert_allclose(gsa.first_order_, [7 / 11, 4 / 11, 0, 0], atol=1e-6)


def test_as_many_effects_as_runs_are_ruled_out(rng):
    gsa = KernelGSA("linear").fit(TWELVE_RUNS, TWELVE_RUNS @ rng.uniform(1, 2, 11))
    assert "Plackett-Burman" in verdict(gsa)


@pytest.mark.parametrize("slope", [0, 1])
def test_a_pair_is_not_taken_for_the_triple_that_it_aliases(slope):
    """In this half fraction, b c = a d e."""
    X = SMALL["2^(5-1)"][0]
    a, b, c, d, e = X.T
    gsa = KernelGSA("linear").fit(X, 3 * a + 2 * b * c + slope * d + e)
    totals = np.array([9, 4, 4, slope, 1]) / (14 + slope)
    assert_allclose(gsa.decompose(methods="total").total_.values, totals, atol=1e-6)


def test_aliased_interactions_are_pointed_out_and_covered():
    X = SMALL["2^(4-1)"][0]
    X = np.tile(X, (2, 1))
    noise = np.repeat([0.01, -0.01], 8)
    gsa = KernelGSA("linear").fit(X, X @ SLOPES + 2 * X[:, 0] * X[:, 1] + noise)
    assert "aliases an effect" in gsa.warnings_[0]
    low, high = gsa.decompose(methods="total").total_.ci.T
    truth = np.array([13, 8, 4, 1]) / 22
    assert ((low < truth) & (truth < high)).all()


@pytest.mark.parametrize("name", [n for n in designs.SALIB if n.startswith("FAST")])
def test_fast_samples_are_ruled_out_in_any_distribution(name, rng):
    X = designs.SALIB[name](rng)
    for inputs in (X, stats.lognorm(1).ppf(X.clip(1e-6, 1 - 1e-6))):
        assert "FAST" in verdict(KernelGSA().fit(inputs, inputs[:, 0]))


@pytest.mark.parametrize(
    ("kind", "n_inputs", "size", "kept"),
    [
        ("Morris", 3, 10, 1),
        ("Morris", 8, 10, 1),
        ("Morris", 8, 20, 0.9),
        ("Saltelli", 4, 128, 0.9),
        ("Saltelli", 6, 64, 0.6),
    ],
)
def test_base_points_count_as_the_runs(kind, n_inputs, size, kept, rng):
    X = designs.salib_sample(kind, n_inputs, size, rng, kept)
    gsa = KernelGSA("linear").fit(X, 2 * X[:, 0] + X[:, 1])
    assert gsa.n_independent_ == pytest.approx(size, rel=0.1 + (1 - kept))
    assert f"{gsa.n_independent_} base points" in gsa.summary().caveat
    assert not verdict(gsa)


@pytest.mark.parametrize("size", [2, 5])
def test_very_few_trajectories_are_ruled_out(size, rng):
    X = designs.salib_sample("Morris", 8, size, rng)
    assert "Morris" in verdict(KernelGSA().fit(X, 2 * X[:, 0] + X[:, 1]))


@pytest.mark.parametrize("name", [n for n in designs.SEARCHES if "TPE" not in n])
@pytest.mark.parametrize("estimator", [KernelGSA, NearestNeighborGSA])
def test_the_log_of_a_search_is_ruled_out(name, estimator, rng):
    X, y = designs.search_log(designs.SEARCHES[name], rng)
    assert "search" in verdict(estimator().fit(X, y))
    numbered = np.c_[np.arange(len(X)), X]
    assert "search" in verdict(estimator().fit(numbered, -y))


@pytest.mark.parametrize(
    "name", ["Nelder-Mead, 300 runs", "differential evolution, 2,000 runs"]
)
def test_a_search_that_converged_is_ruled_out_in_any_order(name, rng):
    logs = [designs.search_log(designs.SEARCHES[name], rng) for _ in range(4)]
    found = [
        "search" in verdict(NearestNeighborGSA("linear").fit(X[order], y[order]))
        for X, y in logs
        for order in (np.argsort(y), rng.permutation(len(y)))
    ]
    assert np.mean(found) >= 0.75


@pytest.mark.parametrize("starts", [1, 4])
@pytest.mark.parametrize("digits", [17, 6])
def test_short_simplex_searches_are_ruled_out_in_any_order(starts, digits, rng):
    rows = []

    def bowl(x):
        rows.append([*x, np.sum((x[:2] - 1) ** 2)])
        return rows[-1][-1]

    for start in rng.uniform(-5, 5, (starts, 5)):
        optimize.minimize(bowl, start, method="Nelder-Mead", options={"maxfev": 70})
    table = np.char.mod(f"%.{digits}g", rows).astype(float)
    for order in (np.argsort(table[:, -1]), rng.permutation(len(table))):
        gsa = NearestNeighborGSA("linear").fit(table[order, :-1], table[order, -1])
        assert "search" in verdict(gsa)


@pytest.mark.parametrize("n_inputs", [3, 6])
@pytest.mark.parametrize("size", [32, 100, 1000])
def test_samples_with_lines_of_their_own_are_no_search(n_inputs, size, rng):
    shape = size, n_inputs
    for X in (
        stats.qmc.Halton(n_inputs, scramble=False).random(size),
        rng.integers(0, size, shape) ** 2.0,
        rng.random(shape) * (rng.random(shape) < 0.6),
        np.minimum(rng.exponential(size=shape), rng.exponential(size=(size, 1)) / 2),
        rng.lognormal(sigma=3, size=(size, 2)) @ rng.normal(size=(2, n_inputs)),
    ):
        assert not lie_on_lines(X, range(n_inputs), X.sum(axis=1))


@pytest.mark.parametrize("size", [30, 128])
def test_heavy_tails_hug_the_axes_but_lie_on_no_lines(size, rng):
    samples = rng.lognormal(sigma=3, size=(100, size, 3))
    assert not any(lie_on_lines(X, range(3), X.sum(axis=1)) for X in samples)


def test_the_remedy_for_a_false_verdict_clears_it_in_any_order(rng):
    X, y = designs.search_log(designs.SEARCHES["Nelder-Mead, 300 runs"], rng)
    order = rng.permutation(len(y))
    gsa = NearestNeighborGSA("linear")
    assert "pass groups with a different label" in verdict(gsa.fit(X[order], y[order]))
    assert not verdict(gsa.fit(X[order], y[order], groups=range(len(y))))


def shuffled_fast(n_inputs, size, rng):
    X = rng.permutation(designs.salib_sample("FAST", n_inputs, size, rng))
    return KernelGSA("linear").fit(X, 2 * X[:, 0] + X[:, 1])


@pytest.mark.parametrize(("n_inputs", "size"), [(3, 65), (6, 200), (8, 100)])
def test_a_shuffled_fast_sample_with_shared_frequencies_is_ruled_out(
    n_inputs, size, rng
):
    assert "FAST" in verdict(shuffled_fast(n_inputs, size, rng))


def test_a_shuffled_fast_sample_with_distinct_frequencies_is_right(rng):
    gsa = shuffled_fast(4, 200, rng)
    assert not verdict(gsa)
    assert_allclose(gsa.first_order_, [0.8, 0.2, 0, 0], atol=0.05)


def test_a_sample_of_a_panel_is_no_sobol_sequence(rng):
    subject, visit = np.divmod(rng.choice(6000, 4000, replace=False), 3)
    age = rng.integers(6, 9, 2000)[subject] + 2 * visit
    X = np.column_stack([subject, age, visit])
    assert not is_quasi_monte_carlo(X, [fit_scale(x, False) for x in X.T])


def test_a_calendar_in_groups_is_no_sobol_sequence(rng):
    week, day = np.divmod(np.arange(2100), 7)
    X = pd.DataFrame({"day": day, "name": np.array([*"dfgeacb"])[day]})
    y = np.array([0, 3, 0, 3, 0, 3, 0])[day] + rng.normal(size=2100)
    gsa = KernelGSA("linear").fit(X, y, groups=week)
    assert "Sobol'" not in " ".join(gsa.warnings_)
    assert gsa.first_order_[0] == pytest.approx(gsa.first_order_[1], abs=0.01)


def test_inputs_over_many_decades_are_no_search(rng):
    powers = rng.uniform(-3, 3, (200, 4))
    for y in (powers[:, :2].sum(axis=1), np.square(powers[:, :2]).sum(axis=1)):
        assert not verdict(NearestNeighborGSA("linear").fit(10**powers, y))


def test_the_log_of_optuna_is_ruled_out(rng):
    pytest.importorskip("optuna")
    X, y = designs.search_log(designs.SEARCHES["TPE, 100 runs"], rng)
    assert "search" in verdict(KernelGSA().fit(X, y))


@pytest.mark.parametrize("name", designs.PLAIN)
def test_plain_samples_are_not_ruled_out_even_if_sorted(name, rng):
    for _ in range(8):
        X, y = designs.plain_sample(designs.PLAIN[name], rng)
        for order in (slice(None), np.argsort(-y), np.argsort(X[:, 0])):
            assert not verdict(NearestNeighborGSA("linear").fit(X[order], y[order]))


@pytest.mark.parametrize("on_grid", [False, True])
def test_outputs_in_long_form_get_a_notice(on_grid, rng):
    X = np.array(list(product(range(5), range(6)))) if on_grid else rng.random((30, 2))
    wide = pd.DataFrame(X, columns=["a", "b"]).eval("cost = a + b\nmass = 9 * a")
    long = wide.melt(["a", "b"], var_name="variable" if on_grid else "quantity")
    gsa = KernelGSA().fit(long.iloc[:, :3], long["value"])
    assert "long form: 30 runs" in " ".join(gsa.warnings_)


def test_inputs_in_long_form_get_a_notice(rng):
    wide = pd.DataFrame(rng.random((40, 3)), columns=list("abc")).eval("y = a + b")
    long = wide.melt("y", var_name="parameter")
    gsa = KernelGSA().fit(long[["parameter", "value"]], long["y"])
    assert "name different inputs" in " ".join(gsa.warnings_)


def test_a_category_of_a_grid_is_no_long_form():
    X = pd.DataFrame(product(range(4), range(5), "xyz"), columns=list("abc"))
    assert not KernelGSA().fit(X, np.exp(X.a) + X.b * (X.c == "x")).warnings_
