"""The pictures show the reports' numbers, and stay readable."""

import sys
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstwo, norm

from skgsa import ExactGSA, KernelGSA, NearestNeighborGSA, plot
from skgsa._displays.base import shorten
from skgsa._displays.conditional import distribution
from skgsa.datasets import make_affine, make_ishigami

AFFINE = make_affine(2000)


@pytest.fixture(autouse=True)
def _headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def gsa():
    return KernelGSA().fit(AFFINE.data, AFFINE.target)


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(0)
    days = rng.uniform(0, 700, 600)
    X = pd.DataFrame(
        {
            "$kind_{": rng.choice(["_low", "$high$"], 600),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
            "dose": 10 ** rng.uniform(-6, 0, 600),
        }
    )
    return X, 3.0 * (X["$kind_{"] == "$high$") + days / 700 + rng.normal(size=600)


def row_names(display):
    return [label.get_text() for label in display.ax_.get_yticklabels()]


def test_bars_and_intervals_stand_at_their_inputs(gsa):
    display = plot.IndexDisplay.from_estimator(gsa)
    order = list(map(int, row_names(display)))
    assert order == [2, 3, 1, 0]
    ax = display.ax_
    segments = ax.collections[0].get_segments()
    for bar, ((low, row), (high, _)) in zip(ax.containers[0], segments, strict=True):
        assert bar.get_width() == gsa.first_order_[order[round(bar.get_center()[1])]]
        assert_allclose([low, high], gsa.first_order_ci_[order[round(row)]])
    assert ax.lines[0].get_xdata()[0] == gsa.threshold


def test_estimators_stand_side_by_side_on_the_given_axes(gsa):
    _, ax = plt.subplots()
    both = {"kernel": gsa, "exact": ExactGSA(AFFINE.true_index, 4)}
    assert plot.IndexDisplay.from_estimator(both, ax=ax).ax_ is ax
    assert [t.get_text() for t in ax.get_legend().texts][:2] == ["kernel", "exact"]
    assert ax.containers[1][2].get_width() == AFFINE.true_index([2])
    assert len(plt.get_fignums()) == 1


def test_waterfall_runs_from_zero_to_one():
    shares = np.array([0.2, 0, 0.5, 0])
    exact = ExactGSA(lambda s: shares[list(s)].sum(), list("abcd")).decompose()
    display = exact.ols_.plot()
    assert row_names(display) == ["c", "a", "2 other inputs", "unexplained"]
    spans = [(bar.get_x(), bar.get_width()) for bar in display.ax_.containers[0]]
    assert_allclose(spans, [(0, 0.5), (0.5, 0.2), (0.7, 0), (0.7, 0.3)], atol=1e-12)


def test_heat_maps_put_each_value_in_its_cell():
    exact = ExactGSA(AFFINE.true_index, list("abcd")).decompose()
    table = plot.LearningTableDisplay.from_estimator(exact)
    cells = table.ax_.collections[0].get_array()
    assert cells[row_names(table).index("d"), 1] == exact.index("d", given="c").value
    assert cells.mask[0, 1]
    pairs = plot.InteractionDisplay.from_estimator(exact)
    cells = pairs.ax_.collections[0].get_array()
    columns = [label.get_text() for label in pairs.ax_.get_xticklabels()]
    assert cells.count() == 6
    for row, column in np.argwhere(~cells.mask):
        assert (
            cells[row, column] == exact.anova_[row_names(pairs)[row], columns[column]]
        )


def test_fifty_long_or_odd_names_stay_apart_and_inside_the_figure():
    names = ["<b>x</b>", "$a_{", "$a_{ $", "_b"]
    names += [f"the thickness of layer {i} of the outer wall, in mm" for i in range(46)]
    weights = 0.8 ** np.arange(50) / 5
    wide = ExactGSA(lambda s: weights[list(s)].sum() ** 2, names)
    wide.decompose(budget=400, max_order=2)
    for kind in (
        plot.IndexDisplay,
        plot.LearningTableDisplay,
        plot.AnovaDisplay,
        plot.InteractionDisplay,
    ):
        display = kind.from_estimator(wide)
        display.figure_.draw_without_rendering()
        boxes = [label.get_window_extent() for label in display.ax_.get_yticklabels()]
        assert len(set(row_names(display))) == len(boxes)
        assert all(upper.y0 >= lower.y1 for upper, lower in pairwise(boxes))
        assert min(box.x0 for box in boxes) >= 0
        assert display.ax_.get_position().width > 0.3


def test_shortened_names_keep_what_tells_them_apart():
    names = [f"the thickness of layer {i} of the outer wall, in mm" for i in (7, 8)]
    first, second, third = shorten([*names, "short"])
    assert ("7" in first, "8" in second, third) == (True, True, "short")
    assert len(first) <= 30


def test_inner_functions_follow_the_closed_form(gsa):
    x, values = plot.ISFDisplay.from_estimator(gsa, 2).ax_.lines[0].get_data()
    central = np.abs(x) < 1.5
    assert_allclose(values[central], AFFINE.true_isf([2], x[central]), atol=0.12)


def test_surface_is_blank_where_there_are_no_data(gsa):
    # These two inputs have a correlation of 0.9.
    cells = plot.ISFDisplay.from_estimator(gsa, [2, 3]).ax_.collections[0].get_array()
    assert not cells.mask.diagonal().any()
    assert cells.mask[:4, -4:].all()
    assert cells.mask[-4:, :4].all()


def test_surface_axes_follow_the_order_named(gsa):
    ax = plot.ISFDisplay.from_estimator(gsa, [2, 0]).ax_
    cells = ax.collections[0].get_array()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("column 2", "column 0")
    assert cells.mean(axis=0).std() > 2 * cells.mean(axis=1).std()


def test_inputs_keep_their_own_units(mixed):
    fitted = KernelGSA().fit(*mixed)
    kind, day, dose, _ = displays = [
        plot.ISFDisplay.from_estimator(fitted, inputs)
        for inputs in ("$kind_{", "day", "dose", ["day", "$kind_{"])
    ]
    for display in displays:
        display.figure_.draw_without_rendering()
    assert len(kind.ax_.get_xticks()) == 2
    assert "2021" in [label.get_text() for label in day.ax_.get_xticklabels()]
    assert dose.ax_.get_xscale() == "log"


def test_conditional_distribution_matches_the_closed_form(gsa):
    display = plot.ConditionalOutputDisplay.from_estimator(gsa, 2, [-1, 1])
    n_effective = 1 / np.square(display.weights).sum(axis=1).max()
    assert n_effective > 100
    noise = kstwo.ppf(0.99, int(n_effective))
    for line, value in zip(display.ax_.lines, [-1, 1], strict=False):
        y, below = line.get_data()
        # Cov(y, x3) = 2.3 and Var(y) = 7.4.
        assert_allclose(
            below, norm.cdf(y, 2.3 * value, np.sqrt(7.4 - 2.3**2)), atol=noise
        )


def test_negative_weights_still_give_a_distribution():
    y, below = distribution(np.array([3, 1, 2, 4]), np.array([-0.2, -0.1, 0.7, 0.6]))
    assert_allclose([y, below], [[1, 2, 3, 4], [0, 0.5, 0.5, 1]])


def test_curves_get_bands_and_labels_get_probabilities(mixed):
    X, y = mixed
    curves = KernelGSA().fit(X, np.outer(y, [1, 2, 3]))
    display = plot.ConditionalOutputDisplay.from_estimator(
        curves, "$kind_{", ["$high$"]
    )
    display.figure_.draw_without_rendering()
    high = y[X["$kind_{"] == "$high$"]
    medians = display.ax_.lines[0].get_ydata()
    assert_allclose(medians, high.median() * np.arange(1, 4), rtol=0.02)
    band = display.ax_.collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(3 * high.quantile(0.9), rel=0.02)

    labels = KernelGSA().fit(X, np.where(y > 3, "hot", "cold"))
    ax = plot.ConditionalOutputDisplay.from_estimator(labels, "$kind_{", ["$high$"]).ax_
    assert ax.containers[0][1].get_height() == pytest.approx(
        np.mean(high > 3), abs=0.02
    )


def test_thin_bands_are_drawn_around_the_overall_median():
    y = np.array([0, 100, 200]) + np.arange(5)[:, None]
    weights = np.array([[0, 0, 0, 0, 1.0]])
    ax = plot.ConditionalOutputDisplay(y, weights, ["high"], "a").plot().ax_
    assert_allclose(ax.lines[0].get_ydata(), 2)
    assert "minus its overall median" in ax.get_ylabel()


def test_indices_over_time_are_drawn_for_the_leading_inputs():
    X = np.random.default_rng(0).normal(size=(300, 8))
    report = KernelGSA().fit(X, np.linspace(X[:, 4], 0.5 * X[:, 5], 9).T).by_output()
    ax = report.plot().ax_
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert_allclose(lines["5"], report.values[:, 5])
    assert ax.get_legend().texts[-1].get_text() == "2 more"


def test_one_estimate_has_a_picture(gsa):
    estimate = gsa.index(0, given=2)
    assert estimate.plot().ax_.containers[0][0].get_width() == estimate.value


def test_what_cannot_be_drawn_is_explained(gsa, monkeypatch):
    with pytest.raises(ValueError, match=r"decompose\(methods='shapley'\)"):
        plot.ShapleyDisplay.from_estimator(gsa)
    with pytest.raises(ValueError, match="one column or two"):
        plot.ISFDisplay.from_estimator(gsa, [0, 1, 2])
    with pytest.raises(TypeError, match="Use KernelGSA"):
        plot.ISFDisplay.from_estimator(NearestNeighborGSA(), 0)
    singles = ExactGSA(make_ishigami().true_index, 3).decompose(max_order=1)
    with pytest.raises(ValueError, match="max_order=2"):
        plot.InteractionDisplay.from_estimator(singles)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"skgsa\[plot\]"):
        singles.shapley_.plot()
