"""Effects as users ask for them, and as the summary tells them."""

import io
import json
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from skgsa import KernelGSA, read_json, write_json, write_report
from skgsa.__main__ import main
from skgsa._methods.default.means import ConditionalMeans
from skgsa._questions.effect import leading as directions
from skgsa.kernels import Circular, Distribution, Exceedance

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
REVERSAL = (
    "On average, price falls with 'grade', but with the other inputs held it rises."
)


@pytest.fixture(scope="module")
def stones():
    rng = np.random.default_rng(0)
    grade = rng.integers(0, 4, 250)
    size = rng.normal(size=250) - 0.8 * grade
    price = 2 * size + 0.6 * grade + 0.4 * rng.normal(size=250)
    X = pd.DataFrame({"size": size, "grade": grade, "idle": rng.random(250)})
    return X, pd.Series(price, name="price")


@pytest.fixture(scope="module")
def gsa(stones):
    return KernelGSA().fit(*stones)


@pytest.fixture(scope="module")
def plain():
    rng = np.random.default_rng(0)
    X = rng.random((300, 2))
    return X, 3 * X[:, 0] + 0.2 * rng.normal(size=300)


def test_the_summary_tells_both_directions_in_every_form(gsa, tmp_path):
    summary = gsa.summary()
    assert repr(summary).startswith("Sensitivity of price to 3 inputs")
    assert REVERSAL in summary.sentences
    found = [(e.input, e.given, e.direction) for e in summary.effects]
    assert found == [
        ("size", None, "rises"),
        ("grade", None, "falls"),
        ("grade", "others", "rises"),
    ]
    assert_allclose(summary.effects[2].ci, gsa.effect("grade", "others").ci)
    assert "grade, others held" in summary._repr_html_()
    write_json(gsa, path := tmp_path / "results.json")
    assert json.loads(path.read_text())["output"] == "price"
    assert repr(read_json(path)) == repr(summary)
    write_report(read_json(path), page := tmp_path / "report.html")
    assert (
        page.read_text("utf-8")
        .partition('class="compact"')[2]
        .split("</div>")[0]
        .count("<img")
        == 3
    )


def test_the_command_line_tells_of_reversed_levels(stones, tmp_path, capsys):
    X, price = stones
    X.assign(grade=[f"G{g}" for g in X["grade"]], price=price).to_csv(
        path := tmp_path / "stones.csv", index=False
    )
    assert main(["analyze", str(path), "-o", "price", "--first-order-only"]) == 0
    assert (
        "price is higher where 'grade' is G0 than where it is G3, but with the other "
        "inputs held it is lower."
    ) in " ".join(capsys.readouterr().out.split())


def test_two_levels_that_swap_are_no_reversal_of_the_whole_effect():
    rng = np.random.default_rng(0)
    code = rng.integers(6, size=1500)
    size = rng.normal(size=1500) + 2 * (code == 0)
    X = pd.DataFrame({"town": pd.Categorical(code), "size": size})
    summary = KernelGSA().fit(X, code + size + rng.normal(size=1500) / 3).summary()
    words = " ".join(str(summary).split())
    assert "is higher where 'town' is 0 than where it is 1, but with" in words
    assert "reverses that" not in words


def test_a_summary_fits_no_model_for_independent_inputs_or_twice(
    gsa, plain, monkeypatch
):
    gsa.summary()
    monkeypatch.setattr(ConditionalMeans, "__init__", None)
    assert len(gsa.summary().effects) == 3
    assert [effect.input for effect in KernelGSA().fit(*plain).summary().effects] == [0]
    assert not gsa.summary(effects=False).effects


def test_a_summary_of_a_large_table_says_what_it_leaves_out(stones, monkeypatch):
    monkeypatch.setattr(directions, "_CURVE_ROWS", 200)
    monkeypatch.setattr(directions, "_MAX_HELD", 0)
    gsa = KernelGSA().fit(*stones)
    summary = gsa.summary()
    assert "may also change the direction of 'grade'" in summary.effects_note
    assert "from 200 random rows" in summary.effects_note
    assert (summary.effects[0].n_samples, gsa.effect("size").n_samples) == (200, 250)


@pytest.mark.parametrize(("n_outputs", "n_held"), [(1, 250), (2, 200)])
def test_only_a_model_of_its_own_limits_the_rows_that_a_summary_holds(
    stones, monkeypatch, n_outputs, n_held
):
    monkeypatch.setattr(directions, "_MODEL_ROWS", 200)
    X, price = stones
    y = np.column_stack([price, price + X["idle"]])[:, :n_outputs]
    summary = KernelGSA().fit(X, y).summary()
    assert [e.n_samples for e in summary.effects if e.given] == [n_held]


def test_shapes_fall_back_to_ascii(gsa, monkeypatch):
    assert "▁" in repr(gsa.summary())
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert repr(gsa.summary()).isascii()


def test_a_pickle_holds_no_model_and_gives_the_same_effect(stones):
    gsa = KernelGSA().fit(*stones)
    size = len(pickle.dumps(gsa))
    effect = gsa.effect("size")
    assert len(pickle.dumps(gsa)) == size
    assert_array_equal(pickle.loads(pickle.dumps(gsa)).effect("size").ci, effect.ci)


def test_labels_give_the_chances_of_classes(plain):
    X, y = plain
    state = pd.Series(np.array(["low", "mid", "top"])[np.digitize(y, [1, 2])], name="s")
    gsa = KernelGSA().fit(X, state)
    effect = gsa.effect(0)
    assert effect.outputs == ("P(s = low)", "P(s = mid)", "P(s = top)")
    assert (effect.direction, effect.directions) == (
        "differs",
        ("falls", "turns", "rises"),
    )
    assert_allclose(effect.values.sum(axis=1), 1, atol=0.05)
    top = gsa.effect(0, of=lambda label: label == "top")
    assert_allclose(top.values, effect.values[:, 2], atol=0.1)
    assert len(effect.plot(Figure().subplots()).ax_.get_legend().get_texts()) == 3


def test_curves_give_a_column_for_each_point(plain):
    X, y = plain
    effect = KernelGSA().fit(X, np.outer(y, [0, 1, 2])).effect(0)
    assert (effect.direction, effect.directions) == (
        "rises",
        ("flat", "rises", "rises"),
    )
    assert_allclose(effect.values, np.outer(effect.points, [0, 3, 6]), atol=0.3)
    frame = effect.to_frame().xs("y[2]", level="output")
    assert_array_equal(frame["ci_high"], effect.ci[:, 2, 1])


def test_the_kernel_says_what_to_average(plain):
    X, y = plain
    (event,) = KernelGSA(Exceedance(1, above=False)).fit(X, y).summary().effects
    assert (event.output, event.direction) == ("P(y < 1)", "falls")
    replicates = [value + np.linspace(-1, 1, 2 + i % 3) for i, value in enumerate(y)]
    effect = KernelGSA(Distribution()).fit(X, replicates).effect(0)
    assert_allclose(effect.values, 3 * effect.points, atol=0.15)
    angles = KernelGSA(Circular()).fit(X, y)
    assert not angles.summary().effects
    with pytest.raises(ValueError, match="is an angle"):
        angles.effect(0)


def test_dates_gaps_and_grouped_columns_keep_their_terms(plain, tmp_path):
    X, y = plain
    frame = pd.DataFrame(
        {
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(900 * X[:, 0], "D"),
            "gappy": np.where(X[:, 0] > 0.8, np.nan, -X[:, 0]),
        }
    )
    gsa = KernelGSA(on_missing="level", input_groups={"both": [0, 1]}).fit(frame, y)
    day, gappy = gsa.effect("day"), gsa.effect("gappy")
    assert frame["day"].min() < day.points[0] < day.points[-1] < frame["day"].max()
    assert (day.direction, gappy.direction) == ("rises", "falls")
    assert_allclose(gappy.values, -3 * gappy.points, atol=0.15)
    assert day.plot(Figure().subplots()).ax_.get_xlabel() == "day"
    write_json(gsa, tmp_path / "results.json")
    stored = read_json(tmp_path / "results.json").effects[0]
    assert_array_equal(stored.points, day.points, strict=True)
    with pytest.raises(ValueError, match="Name one of them: 'day' and 'gappy'"):
        gsa.effect("both")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"input": "sise"}, "Did you mean 'size'"),
        ({"given": "grade"}, "given must be None or 'others'"),
        ({"of": lambda y: y > 1e9}, "the same value for every row"),
        ({"of": lambda y: y if y > 0 else np.nan}, "returned NaN"),
        ({"of": lambda y: y[:, 0]}, "one run's output at a time"),
    ],
)
def test_mistakes_are_explained(gsa, arguments, message):
    with pytest.raises(ValueError, match=message):
        gsa.effect(**{"input": "size", **arguments})


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_ordered_levels_keep_their_order(plain, library):
    (X, y), grades = plain, ["poor", "fair", "good"]
    values = np.array(grades)[(3 * X[:, 0]).astype(int)]
    frame = pd.DataFrame({"grade": pd.Categorical(values, grades, ordered=True)})
    if library == "polars":
        pl = pytest.importorskip("polars")
        frame = pl.DataFrame({"grade": values}, schema={"grade": pl.Enum(grades)})
    effect = KernelGSA().fit(frame, y).effect("grade")
    assert effect.points.tolist() == grades
    assert_allclose(effect.values, [0.5, 1.5, 2.5], atol=0.1)
