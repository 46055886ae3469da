"""Effects of inputs that are heaped, rare, gappy or finely patterned."""

import locale

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from skgsa import KernelGSA, read_json, write_json
from skgsa._questions.effect.knots import without_heaps

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")


def effect_of(x, y, **options):
    return KernelGSA("linear").fit(x[:, None], y, **options).effect(0)


def covered(effect, true):
    return np.mean((effect.ci[:, 0] <= true) & (true <= effect.ci[:, 1]))


def test_a_mostly_rounded_line_is_about_as_accurate_as_least_squares():
    errors = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x = rng.normal(0, 2, 600)
        x = np.where(rng.random(600) < 0.95, x.round(), x.round(1))
        effect = effect_of(x, y := 0.2 * x + rng.normal(size=600))
        line = np.polyval(np.polyfit(x, y, 1), effect.points)
        errors.append(np.mean(([effect.values, line] - 0.2 * effect.points) ** 2, 1))
        assert np.diff(effect.ci).max() < 2
    ours, best = np.sqrt(np.mean(errors, axis=0))
    assert ours < 1.6 * best


def test_a_rare_dose_has_a_curve_over_its_whole_range():
    rng = np.random.default_rng(0)
    dose = np.r_[rng.uniform(0, 10, 50), np.zeros(2000)]
    effect = effect_of(dose, dose * (6 - dose) + rng.normal(0, 0.5, len(dose)))
    assert (effect.direction, *effect.points[[0, -1]]) == ("turns", 0, dose.max())
    assert_allclose(effect.values, effect.points * (6 - effect.points), atol=1)
    assert np.diff(effect.ci).max() < 4


def test_a_heap_may_stand_apart_from_the_curve():
    rng = np.random.default_rng(0)
    x = rng.random(1000) * (rng.random(1000) < 0.3)
    effect = effect_of(x, 2 * (x > 0) - x + rng.normal(0, 0.5, 1000))
    assert_allclose(effect.values, 2 * (effect.points > 0) - effect.points, atol=0.2)


def test_no_capped_mass_exceeds_its_part():
    assert_allclose(without_heaps(np.array([90, 2, 2, 2, 4]), 3), [5, 2, 2, 2, 4])


def test_bands_at_rare_levels_hold_a_mean_that_few_rows_show():
    rng = np.random.default_rng(0)
    level = np.r_[0, rng.integers(1, 40, 599)]
    y = rng.exponential(size=600) * (rng.random(600) < 0.15)
    effect = KernelGSA(categorical_features=[0]).fit(level[:, None], y).effect(0)
    assert covered(effect, 0.15) > 0.92
    widths, counts = np.diff(effect.ci)[:, 0], np.bincount(level)
    ratios = widths / (2 * 1.96 * np.sqrt(0.2775 / counts))
    assert 0.5 < ratios.min() <= np.median(ratios) < 1.4
    assert ratios.max() < 4


def test_ten_groups_that_share_nothing_cost_little():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1500)
    y = 0.4 * np.sin(2 * x) + rng.normal(size=1500)
    plain, grouped = effect_of(x, y), effect_of(x, y, groups=np.arange(1500) % 10)
    assert grouped.direction == plain.direction == "turns"
    assert np.median(np.diff(grouped.ci)) < 1.3 * np.median(np.diff(plain.ci))


def test_noise_that_groups_share_is_no_effect():
    rng, run = np.random.default_rng(0), np.arange(400) // 20
    X = rng.normal(size=(20, 12))[run]
    y = rng.normal(size=20)[run] + 0.1 * rng.normal(size=400)
    gsa = KernelGSA("linear").fit(X, y, groups=run)
    effects = [gsa.effect(j) for j in range(12)]
    assert sum(effect.direction != "flat" for effect in effects) <= 1
    assert np.mean([covered(effect, y.mean()) for effect in effects]) > 0.95
    assert all(np.isfinite(effect.ci).all() for effect in effects)


@pytest.mark.parametrize(("n_days", "error"), [(200, 0.1), (1500, 0.5)])
def test_weekends_are_shown_or_lie_within_the_band(n_days, error):
    rng = np.random.default_rng(0)
    day = rng.integers(0, n_days, 3000)
    y = (day % 7 > 4) + rng.normal(0, 0.1, 3000)
    effect = effect_of(1.0 * day, y, groups=range(3000))
    true = effect.points % 7 > 4
    assert effect.direction == "turns"
    assert np.sqrt(np.mean((effect.values - true) ** 2)) < error
    assert covered(effect, true) > 0.9


def test_gaps_that_move_the_mean_are_named(tmp_path):
    rng = np.random.default_rng(0)
    x, z, gap = *rng.random((2, 300)), rng.random(300) < 0.4
    X = pd.DataFrame({"x": np.where(gap, np.nan, x), "z": np.where(x < 0.2, np.nan, z)})
    y = z - 3 * gap + rng.normal(0, 0.3, 300)
    gsa = KernelGSA("linear", on_missing="level").fit(X, y)
    effect, welch = gsa.effect("x"), stats.ttest_ind(y[gap], y[~gap], equal_var=False)
    assert effect.direction == "differs"
    assert_allclose(effect.missing_shift, y[gap].mean() - y[~gap].mean(), atol=1e-6)
    assert_allclose(effect.missing_ci[0], welch.confidence_interval(), atol=0.03)
    assert gsa.effect("z").missing_shift is None
    assert_allclose(gsa.effect("x", "others").missing_shift, -3, atol=0.15)
    write_json(gsa, tmp_path / "results.json")
    words = " ".join(read_json(tmp_path / "results.json").sentences)
    assert f"'x' is missing, y is lower by {-effect.missing_shift[0]:.2f} (" in words


def test_an_input_that_only_scatters_the_output_is_said_to():
    rng = np.random.default_rng(0)
    x = rng.random(800)
    summary = KernelGSA().fit(x[:, None], x**2 * rng.normal(size=800)).summary()
    assert "changes with column 0, perhaps only in its scatter" in summary.sentences[1]


def test_a_curve_that_turns_a_little_mostly_rises():
    x = np.random.default_rng(0).random(300)
    summary = KernelGSA().fit(x[:, None], (x - 0.2) ** 2).summary()
    assert summary.sentences[1] == "On average, y mostly rises with column 0."


def test_a_summary_fits_a_file_in_the_default_encoding_of_windows(monkeypatch):
    x = np.random.default_rng(0).random(50)
    monkeypatch.setattr(locale, "getpreferredencoding", lambda _: "cp1252")
    assert b"__.." in str(KernelGSA().fit(x[:, None], x).summary()).encode("cp1252")


def test_a_pressure_is_no_probability():
    x = np.random.default_rng(0).random(100)
    effect = effect_of(x, pd.Series(100 * x, name="P(kPa)"))
    assert (
        effect.plot(Figure().subplots()).ax_.get_ylabel().startswith("Mean of P(kPa)")
    )
    assert effect_of(x, x > 0.5).probability


def test_others_can_be_held_for_over_a_thousand_outputs():
    rng = np.random.default_rng(0)
    X, scales = rng.random((80, 2)), np.linspace(1, 2, 1025)
    effect = KernelGSA().fit(X, np.outer(X @ [3, 1], scales)).effect(0, "others")
    true = np.outer(3 * (effect.points - X[:, 0].mean()), scales)
    assert_allclose(effect.values, true, atol=0.02)


def test_a_band_too_wide_to_tell_is_not_summed_up_as_no_change():
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    X = np.column_stack([x, x + 0.1 * rng.normal(size=200)])
    summary = KernelGSA().fit(X, x + 2 * rng.normal(size=200)).summary()
    assert [(e.given, e.direction) for e in summary.effects] == [(None, "rises")] * 2
