"""Effects, against closed forms and plain means."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtr

from skgsa import KernelGSA
from skgsa._questions.effect.curves import EffectEstimator

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")


def linked(rng, n_rows, rho):
    x, other = rng.normal(size=(2, n_rows))
    return np.column_stack([x, rho * x + np.sqrt(1 - rho**2) * other])


def coverage(effect, truth):
    true = truth(effect.points.astype(float))
    return np.mean((effect.ci[..., 0] <= true) & (true <= effect.ci[..., 1]))


def width(effect):
    return np.median(np.diff(effect.ci))


def test_levels_have_their_weighted_means_and_about_students_intervals():
    rng = np.random.default_rng(0)
    level, weights = rng.choice([2, 10, 1], 1500), rng.uniform(0.2, 3, 1500)
    y, X = level * rng.normal(1, 1, 1500), pd.DataFrame({"k": pd.Categorical(level)})
    effect = KernelGSA().fit(X, y, sample_weight=weights).effect("k")
    assert (effect.points.tolist(), effect.direction) == ([1, 2, 10], "differs")
    means = [np.average(y[level == k], weights=weights[level == k]) for k in (1, 2, 10)]
    assert_allclose(effect.values, means, atol=1e-7)
    errors = pd.Series(y).groupby(level).sem()
    plain = KernelGSA().fit(X, y).effect("k")
    assert_allclose(np.diff(plain.ci)[:, 0], 2 * 1.96 * errors, rtol=0.3)


def test_bands_follow_uneven_noise():
    shares, ratios = [], []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.random(600)
        y = np.sin(6 * x) + (0.05 + x**2) * rng.normal(size=600)
        effect = KernelGSA().fit(x[:, None], y).effect(0)
        assert effect.direction == "turns"
        shares.append(coverage(effect, lambda x: np.sin(6 * x)))
        low, high = np.interp([0.15, 0.85], effect.points, np.diff(effect.ci)[:, 0])
        ratios.append(high / low)
    assert np.mean(shares) > 0.9
    assert np.median(ratios) > 2


def test_bands_count_runs_and_not_rows():
    shares = {True: [], False: []}
    for seed in range(8):
        rng = np.random.default_rng(seed)
        run, x = np.arange(800) // 20, rng.random(800)
        y = x + rng.normal(size=40)[run] + 0.1 * rng.normal(size=800)
        for known, groups in ((True, run), (False, np.arange(800))):
            effect = KernelGSA().fit(x[:, None], y, groups=groups).effect(0)
            shares[known].append(coverage(effect, lambda x: x))
    assert np.mean(shares[True]) > 0.85 > np.mean(shares[False])


def test_a_curve_without_noise_stays_in_its_thin_band():
    x = np.random.default_rng(0).normal(size=1000)
    effect = KernelGSA().fit(x[:, None], x**2).effect(0)
    assert coverage(effect, np.square) > 0.9
    assert width(effect) < 0.02


@pytest.mark.parametrize(
    ("shape", "direction"),
    [
        (lambda x: x > 0.5, "rises"),
        (lambda x: -np.maximum(x, 0.7), "falls"),
        (lambda x: np.abs(x - 0.8), "turns"),
        (lambda x: np.cos(10 * np.pi * x), "turns"),
    ],
)
def test_directions_of_known_shapes(shape, direction):
    x = np.random.default_rng(0).random(3000)
    assert KernelGSA().fit(x[:, None], 1.0 * shape(x)).effect(0).direction == direction


def test_idle_inputs_are_flat_even_for_rare_events_and_rare_levels():
    rng = np.random.default_rng(0)
    X = np.hstack([rng.lognormal(size=(300, 30)), rng.geometric(0.4, (300, 30))])
    X = np.hstack([X, rng.random((300, 30)) < 0.07])
    y = rng.lognormal(size=300)
    gsa = KernelGSA(categorical_features=range(30, 60)).fit(X, y)
    for of in (None, lambda y: y > 5):
        found = [gsa.effect(j, of=of).direction for j in range(90)]
        assert found.count("flat") >= 0.93 * 90


def test_chances_keep_a_band_where_no_event_was_seen():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1000)
    y = 3 * x + rng.normal(size=1000)
    effect = KernelGSA().fit(x[:, None], y).effect(0, of=lambda y: y > 3)
    assert coverage(effect, lambda x: ndtr(3 * x - 3)) > 0.9
    assert (effect.ci.min(), effect.ci.max()) == (0, 1)
    assert effect.ci[0, 1] > 0.001


def test_local_effects_follow_the_data_where_partial_dependence_would_not():
    rng = np.random.default_rng(0)
    X = linked(rng, 400, 0.8)
    y = X.prod(axis=1) + 0.2 * rng.normal(size=400)
    effect = KernelGSA().fit(X, y).effect(0, given="others")
    # Partial dependence is 0 here, and the plain mean is twice this.
    assert coverage(effect, lambda x: 0.4 * (x**2 - 1)) > 0.9
    assert (effect.direction, width(effect) < 0.4) == ("turns", True)


class Mistaken:
    """A rough model that credits the first column with what the second does."""

    lack_of_fit = 0.0

    def __init__(self, estimator):
        self.held_out = self.predict(estimator.sample.inputs, None)

    def predict(self, values, rows):
        return np.round(2 * values[:, :1]) / 3


def test_held_effects_do_not_rest_on_the_model(monkeypatch):
    monkeypatch.setattr(EffectEstimator, "model", property(Mistaken))
    rng = np.random.default_rng(0)
    X = linked(rng, 500, 0.8)
    gsa = KernelGSA().fit(X, np.tanh(2 * X[:, 1]) + 0.2 * rng.normal(size=500))
    idle, active = (gsa.effect(j, given="others") for j in (0, 1))
    assert (idle.direction, active.direction) == ("flat", "rises")
    assert coverage(idle, np.zeros_like) > 0.9
    assert coverage(active, lambda x: np.tanh(2 * x)) > 0.9
    assert max(width(idle), width(active)) < 0.4


def test_a_link_that_is_no_sum_is_held_among_many_columns(monkeypatch):
    monkeypatch.setattr(EffectEstimator, "model", property(Mistaken))
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 14))
    link = X[:, 5] * X[:, 9]
    X[:, 0] = link + 0.5 * rng.normal(size=600)
    gsa = KernelGSA().fit(X, link - 0.5 * X[:, 0] + 0.2 * rng.normal(size=600))
    effect = gsa.effect(0, given="others")
    assert (gsa.effect(0).direction, effect.direction) == ("rises", "falls")
    slope = np.polyfit(effect.points, effect.values, 1)[0]
    assert slope == pytest.approx(-0.5, abs=0.15)


# With the rest of the function known, the error would be 0.3 √(25 / 1500) = 0.039.
# Levels that scarcely overlap rest on the model's extrapolation between them.
@pytest.mark.parametrize(
    ("overlap", "most_error", "least_coverage"), [(0.3, 0.05, 0.9), (0.15, 0.12, 0.8)]
)
def test_a_rare_level_passes_no_error_on_to_the_others(
    overlap, most_error, least_coverage
):
    errors, shares = [], []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        centres, chances = rng.random((25, 3)), rng.dirichlet(np.full(25, 0.7)) + 0.001
        code = rng.choice(25, 1500, p=chances / chances.sum())
        Z = centres[code] + overlap * rng.normal(size=(1500, 3))
        own = rng.normal(size=25)
        y = own[code] / 2 + np.sin(3 * Z[:, 0]) + 2 * Z[:, 1] * Z[:, 2]
        X = pd.DataFrame(Z, columns=list("abc")).assign(k=pd.Categorical(code))
        gsa = KernelGSA().fit(X, y + 0.3 * rng.normal(size=1500))
        effect = gsa.effect("k", given="others")
        truth = (own - own[code].mean())[effect.points.astype(int)] / 2
        errors.append(effect.shares @ (effect.values - truth) ** 2)
        shares.append(np.mean((effect.ci[:, 0] < truth) & (truth < effect.ci[:, 1])))
    assert np.sqrt(np.mean(errors)) < most_error
    assert np.mean(shares) > least_coverage


@pytest.mark.parametrize("groups", [None, np.arange(1500) % 12])
def test_a_heap_at_the_end_of_the_range_is_shown(groups):
    rng = np.random.default_rng(0)
    x = np.where(rng.random(1500) < 0.5, 0, rng.uniform(1, 3, 1500))
    X, y = np.c_[x, rng.random(1500)], x + 2 * (x == 0) + rng.normal(size=1500) / 5
    gsa = KernelGSA().fit(X, y, groups=groups)
    effect = gsa.effect(0)
    assert (effect.points[0], effect.direction) == (0, "turns")
    assert effect.values[0] == pytest.approx(2, abs=0.05)
    assert effect.points[-1] < x.max()
    assert gsa.effect((0, 1)).points[0][0] == 0


def test_a_column_that_others_determine_has_no_effect_to_show():
    X = np.random.default_rng(0).normal(size=(150, 3))
    X[:, 2] = np.exp(X[:, 0])
    effect = KernelGSA().fit(X, X[:, 0] + X[:, 1]).effect(2, given="others")
    assert effect.direction == "flat"
    assert np.isinf(effect.ci).all()
    assert "The other inputs determine column 2" in repr(effect)


def test_a_factorial_design_shows_effects_that_larger_ones_would_drown():
    X = np.array(list(product([-1.0, 1.0], repeat=4)))
    noise = 0.1 * np.random.default_rng(0).normal(size=16)
    gsa = KernelGSA().fit(X, y := X @ [5, 1, -0.5, 0] + noise)
    for given in (None, "others"):
        found = [gsa.effect(j, given).direction for j in range(4)]
        assert found == ["rises", "rises", "falls", "flat"]
    means = [y[X[:, 2] == level].mean() for level in (-1, 1)]
    assert_allclose(gsa.effect(2).values, means, atol=1e-7)


def test_effects_refer_to_a_declared_law():
    X = np.random.default_rng(0).uniform(-1, 1, (150, 2))
    laws = [stats.uniform(-1, 2), stats.uniform(0, 1)]
    gsa = KernelGSA(input_distribution=laws, deterministic=True).fit(X, X.prod(axis=1))
    for given in (None, "others"):
        effect = gsa.effect(0, given)
        assert effect.direction == "rises"
        assert coverage(effect, lambda x: x / 2) > 0.9
        assert width(effect) < 0.05


def test_units_and_the_order_of_rows_do_not_matter():
    rng = np.random.default_rng(0)
    X = linked(rng, 100, 0.5)
    y = X.sum(axis=1) + rng.normal(size=100)
    effect = KernelGSA().fit(X, y).effect(0)
    assert_allclose(KernelGSA().fit(X[::-1], y[::-1]).effect(0).ci, effect.ci)
    scaled = KernelGSA().fit(X * 1e-200, y * 1e200).effect(0)
    assert_allclose(scaled.points, effect.points * 1e-200)
    assert_allclose(scaled.values / 1e200, effect.values, atol=0.3 * width(effect))
