"""The convergence curve and the bandwidth sweep."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from skgsa import KernelGSA, NearestNeighborGSA, bandwidth_sweep, convergence_curve
from skgsa.datasets import make_affine
from skgsa.kernels import Gaussian

AFFINE = make_affine(1600)
X, y = AFFINE.data, AFFINE.target


def test_curve_ends_at_the_estimators_own_indices_and_narrows_on_the_way():
    curve = convergence_curve(KernelGSA(), X, y, sizes=3)
    assert curve.sizes.tolist() == [400, 800, 1600]
    assert_allclose(curve.values[-1], KernelGSA().fit(X, y).first_order_)
    truth = [AFFINE.true_index([i]) for i in range(4)]
    assert np.all(np.abs(curve.values - truth) < 3 * curve.standard_errors)
    assert_allclose(curve.standard_errors[0] / curve.standard_errors[2], 2, rtol=0.3)
    assert curve.to_frame().loc[(800, 2), "value"] == curve.values[1, 2]


def test_forecast_rows_give_the_wanted_width():
    curve = convergence_curve(KernelGSA(), X, y, sizes=[800], subsets=[2])
    [n_rows] = curve.rows_needed(0.02)
    larger = make_affine(int(n_rows), random_state=1)
    low, high = KernelGSA().fit(larger.data[:, [2]], larger.target).first_order_ci_[0]
    assert high - low == pytest.approx(0.02, rel=0.15)
    with pytest.raises(ValueError, match="width must lie between 0 and 1"):
        curve.rows_needed(0)


@pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
def test_curve_counts_the_rows_analysed_and_not_the_failed_runs():
    failed = np.where(np.arange(400) % 4, y[:400], np.nan)
    curve = convergence_curve(KernelGSA(on_missing="drop"), X[:400], failed, sizes=2)
    assert 130 < curve.sizes[0] < 170
    assert curve.sizes[1] == 300


def test_a_gram_matrix_gives_the_same_curve_as_its_kernel():
    kernel, inputs, outputs = Gaussian(2.7), X[:300], y[:300]
    direct = convergence_curve(KernelGSA(kernel), inputs, outputs, sizes=2)
    gram = convergence_curve(KernelGSA("precomputed"), inputs, kernel(outputs), sizes=2)
    assert_allclose(gram.values, direct.values, atol=0.01)


@pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
@pytest.mark.parametrize("study", [convergence_curve, bandwidth_sweep])
@pytest.mark.parametrize(
    ("estimator", "frame", "lengths"),
    [(KernelGSA, pd.DataFrame, [5]), (NearestNeighborGSA, pl.DataFrame, [4, 7])],
)
def test_studies_take_frames_groups_and_curves(study, estimator, frame, lengths):
    a, b, idle = np.random.default_rng(0).normal(size=(3, 300))
    data = frame({"a": a, "kind": np.where(idle > 0, "on", "off"), "b": b})
    curves = [np.linspace(a[i], b[i], lengths[i % len(lengths)]) for i in range(300)]
    options = {"sizes": 2} if study is convergence_curve else {"factors": [1, 2]}
    report = study(estimator(input_groups={"ab": ["a", "b"]}), data, curves, **options)
    assert report.inputs == ("ab", "kind")
    assert_allclose(report.values, [[1, 0], [1, 0]], atol=0.12)


def test_sweep_matches_the_closed_form_at_each_bandwidth():
    sweep = bandwidth_sweep(
        KernelGSA(), X, y, factors=[4, 0.25, 1], subsets=[2, [0, 2]]
    )
    truth = [
        [AFFINE.true_index(subset, factor * y.std()) for subset in ([2], [0, 2])]
        for factor in (0.25, 1, 4)
    ]
    assert_allclose(sweep.values, truth, atol=0.03)
    assert sweep.reversals == ()
    assert "no two indices swap places" in repr(sweep)


def test_sweep_finds_that_a_wide_kernel_prefers_the_mean_to_the_spread():
    rng = np.random.default_rng(0)
    shift, noise, idle, other = rng.normal(size=(4, 2000))
    spread = rng.choice([0.05, 3], size=2000)
    data = pd.DataFrame({"shift": shift, "spread": spread, "idle": idle, "x": other})
    sweep = bandwidth_sweep(
        KernelGSA(), data, 0.5 * shift + spread * noise, factors=[0.5, 16]
    )
    assert sweep.reversals == (("spread", "shift"),)
    assert "'shift' overtakes 'spread'" in " ".join(repr(sweep).split())


@pytest.mark.parametrize(
    ("study", "kernel", "options", "message"),
    [
        (convergence_curve, None, {"sizes": [500]}, "from 1 to 100"),
        (convergence_curve, None, {"sizes": [0.5]}, "sizes must be"),
        (convergence_curve, None, {"sizes": [3]}, "3 rows cannot be analysed"),
        (convergence_curve, None, {"subsets": [[]]}, "nothing to follow"),
        (bandwidth_sweep, None, {"factors": [1, -1]}, "positive numbers"),
        (bandwidth_sweep, "linear", {}, "no length_scale"),
    ],
)
def test_bad_requests_are_named(study, kernel, options, message):
    with pytest.raises(ValueError, match=message):
        study(KernelGSA(kernel), X[:100], y[:100], **options)
