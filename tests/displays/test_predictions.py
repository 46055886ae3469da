"""The picture of held-out predictions, with a stand-in for the model."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score

from skgsa import ExactGSA, KernelGSA, write_report
from skgsa.plot import PredictionDisplay


def modelled(*held_out):
    gsa = ExactGSA(lambda subset: len(subset) / 2, 2)
    gsa.__skgsa_analysis__().cache.method.held_out = lambda: held_out
    return gsa


def drawn(*held_out):
    return PredictionDisplay.from_estimator(modelled(*held_out), ax=Figure().subplots())


@pytest.mark.parametrize("kind", ["output", "component"])
def test_a_million_rows_are_all_scored_and_a_sample_is_drawn(kind):
    predicted = np.linspace(0, 1, 10**6)
    display = drawn(predicted**2, predicted, kind)
    x, y = display.ax_.collections[0].get_offsets().T
    assert len(x) == 2000
    assert_allclose(y, x**2)
    assert x.mean() == pytest.approx(0.5, abs=0.03)
    assert display.score == pytest.approx(r2_score(predicted**2, predicted))
    assert display.ax_.get_xlim() == display.ax_.get_ylim()


def test_labels_show_the_share_of_the_class_at_each_chance():
    chances = np.repeat([0.1, 0.5, 0.9], 200)
    observed = np.concatenate([np.arange(200) < hits for hits in (20, 60, 200)])
    points = drawn(observed.astype(float), chances, "label").ax_.lines[0]
    assert_allclose(points.get_data(), [[0.1, 0.5, 0.9], [0.1, 0.3, 1]])


@pytest.mark.parametrize(
    ("error", "words"),
    [(0.01, ["99%", "misses little"]), (0.5, ["75%", "noise"]), (2, [" 0%", "much"])],
)
def test_the_report_says_how_far_to_trust_the_model(error, words, tmp_path):
    observed = np.array([-1.0, 1.0] * 10)
    write_report(modelled(observed, observed + error, "output"), tmp_path / "r.html")
    section = (tmp_path / "r.html").read_text("utf-8").split("results rest on")[1]
    assert words[0] in section.split("<figure")[0]
    verdict = PredictionDisplay(observed, observed + error).verdict
    assert all(word in verdict for word in words)


def test_without_a_model_there_is_an_error_and_no_section(tmp_path):
    gsa = ExactGSA(lambda subset: len(subset) / 2, 2)
    for source in (gsa, gsa.summary()):
        with pytest.raises(ValueError, match=r"holds no model.*Pass a KernelGSA"):
            PredictionDisplay.from_estimator(source)
    with pytest.raises(NotFittedError):
        PredictionDisplay.from_estimator(KernelGSA())
    write_report(gsa, tmp_path / "r.html")
    assert "results rest on" not in (tmp_path / "r.html").read_text("utf-8")
