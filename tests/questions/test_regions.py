import json
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from skgsa import KernelGSA, read_json, write_csv, write_json
from skgsa.__main__ import main
from skgsa._questions.regions.conditions import _roundest
from skgsa._questions.regions.search import Bins
from skgsa.kernels import Exceedance


def plant(count, seed):
    """It fails exactly where load > 14.2, gap < 0.3 and the alloy is not 'c'."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "load": rng.uniform(10, 20, count),
            "gap": rng.uniform(0, 0.6, count),
            "alloy": rng.choice(list("abc"), count),
            "idle": rng.normal(size=count),
        }
    )
    stress = np.minimum(X["load"] - 14.2, 15 * (0.3 - X["gap"]))
    return X, (stress - 6 * (X["alloy"] == "c")).rename("stress")


@pytest.fixture(scope="module")
def fitted():
    gsa = KernelGSA(Exceedance(0)).fit(*plant(300, 0))
    return gsa, gsa.regions()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.integers(-5, 5), min_size=3, max_size=9))
def test_a_columns_best_bins_are_those_of_a_search_of_all_runs(gains):
    gains = np.array(gains, float)
    bins = Bins(np.arange(len(gains) - 2), ordered=True)
    kept = bins.best(gains, np.ones(2, bool))
    runs = (gains[a:b].sum() for a, b in combinations(range(len(gains)), 2))
    assert gains @ kept == max(0, *runs) + max(gains[-1], 0)
    assert np.abs(np.diff(np.r_[0, kept[:-1], 0])).sum() <= 2


@pytest.mark.parametrize(
    ("outside", "inside", "found"),
    [
        (14.17, 14.26, 14.2),
        (-0.3, 2, 0),
        (3, 4, 4),
        (-270, -231, -250),
        (1e-9, 3e-9, 3e-9),
    ],
)
def test_limits_are_round(outside, inside, found):
    assert _roundest(outside, inside, "number") == found


def test_it_finds_the_true_box_and_tells_how_good_it_is(fitted):
    report = fitted[1]
    box, (X, y) = report.boxes[0], plant(20_000, 1)
    assert box.limits == {
        "load": (pytest.approx(14.2, abs=0.25), np.inf),
        "gap": (-np.inf, pytest.approx(0.3, abs=0.02)),
        "alloy": ("a", "b"),
    }
    inside, events = box.contains(X[["gap", "alloy", "load"]]), y > 0
    assert np.array_equal(inside, box.contains(X.to_numpy()))
    assert box.coverage.ci[0] <= inside[events].mean() <= box.coverage.ci[1]
    assert box.density.ci[0] <= events[inside].mean() <= box.density.ci[1]
    counted = stats.binomtest(report.n_events, 300).proportion_ci(method="wilson")
    assert report.chance.ci == pytest.approx(counted, abs=1e-3)
    with pytest.raises(ValueError, match="Unknown column 'alloy'"):
        box.contains(X[["load", "gap"]])


def test_it_reaches_the_summary_the_files_and_the_picture(fitted, tmp_path):
    gsa, report = fitted
    summary = gsa.summary()
    assert any(repr(report.boxes[0]) in own for own in summary.sentences)
    write_json(summary, tmp_path / "a.json")
    assert read_json(tmp_path / "a.json").regions[0].boxes == report.boxes
    write_csv(summary, tmp_path)
    table = pd.read_csv(tmp_path / "regions.csv", index_col=["box", "quantity"])
    assert table["value"][1, "density"] == pytest.approx(report.boxes[0].density.value)
    labels = report.plot(Figure().subplots()).ax_.get_yticklabels()
    assert "alloy = a or b" in [label.get_text() for label in labels]
    assert pickle.loads(pickle.dumps(gsa)).regions().boxes == report.boxes


def test_a_later_box_takes_what_the_first_left_and_a_stand_in_is_in_none():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(-1, 1, (2, 300))
    X = np.column_stack([a, b, a + rng.normal(0, 0.3, 300)])
    gsa = KernelGSA().fit(X, (a + b) ** 2)
    first, second = gsa.regions(of=lambda y: y > 1.3, max_boxes=2).boxes
    assert {*first.limits} == {*second.limits} == {0, 1}
    corners = [[0.9, 0.9, 0.9], [-0.9, -0.9, -0.9]]
    assert (first.contains(corners) ^ second.contains(corners)).all()
    assert second.cumulative_coverage.value > first.coverage.value + 0.25


def test_many_rows_serve_as_the_points(monkeypatch):
    monkeypatch.setattr("skgsa._questions.regions.points._POINTS", 256)
    monkeypatch.setattr("skgsa._questions.regions.points._ENOUGH_EVENTS", 50)
    X = np.random.default_rng(0).random((2000, 2))
    report = KernelGSA().fit(X, X[:, 0]).regions(of=lambda y: y > 0.7)
    assert [box.limits for box in report.boxes] == [{0: (0.7, np.inf)}]


def test_noise_gives_no_box():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        gsa = KernelGSA().fit(rng.random((300, 3)), rng.random(300) < 0.2)
        assert not gsa.regions().boxes
    assert any("no conditions" in own for own in gsa.summary().sentences)


def test_weights_count_and_copies_in_a_group_do_not():
    rng = np.random.default_rng(0)
    X = rng.random((150, 2))
    events, weights = rng.random(150) < X[:, 0] ** 3, 1 + 3 * X[:, 1]
    once = KernelGSA().fit(X, events, sample_weight=weights).regions().chance
    assert once.value == pytest.approx(np.average(events, weights=weights))
    rows = np.arange(150).repeat(4)
    copied = KernelGSA().fit(X[rows], events[rows], weights[rows], groups=rows)
    assert copied.regions(max_boxes=1).chance.ci == pytest.approx(once.ci, abs=0.015)


def test_under_a_declared_law_the_shares_are_that_laws():
    X = np.random.default_rng(0).random((120, 2))
    law = [stats.uniform(0.5, 0.5), stats.uniform()]
    gsa = KernelGSA(input_distribution=law, deterministic=True)
    report = gsa.fit(X, X.sum(axis=1)).regions(of=lambda y: y > 1.5, max_boxes=1)
    # The event is a triangle of area 1/8, in a rectangle of area 1/2.
    assert report.chance.ci[0] < 0.25 < report.chance.ci[1] < 0.28
    (box,) = report.boxes
    points = np.random.default_rng(1).random((200_000, 2)) * [0.5, 1] + [0.5, 0]
    density = np.mean(points[box.contains(points)].sum(axis=1) > 1.5)
    assert box.density.value == pytest.approx(density, abs=0.02)


def test_dates_whole_numbers_and_gaps_are_put_in_their_own_words():
    rng = np.random.default_rng(0)
    days, bolts = rng.integers(20, size=400), rng.integers(1, 6, 400) * 1.0
    bolts[rng.random(400) < 0.2] = np.nan
    dates = pd.Timestamp("2024-03-01") + pd.to_timedelta(days, "D")
    X, events = pd.DataFrame({"day": dates, "bolts": bolts}), (days > 9) & ~(bolts > 2)
    box = KernelGSA(on_missing="level").fit(X, events).regions().boxes[0]
    words = set(repr(box).split(" and "))
    assert words == {"day from 2024-03-11", "bolts at most 2 (or missing)"}
    assert box.limits["day"] == (np.datetime64("2024-03-11"), None)
    assert np.array_equal(box.contains(X), events)


def test_what_is_no_event_is_refused_and_one_that_never_happens_has_no_box(fitted):
    gsa = pickle.loads(pickle.dumps(fitted[0]))
    with pytest.raises(ValueError, match="is an amount"):
        gsa.regions(of=abs)
    with pytest.raises(ValueError, match="max_boxes"):
        gsa.regions(max_boxes=0)
    never = gsa.regions(of=lambda y: y > 100)
    assert (never.boxes, never.n_events, never.chance.value) == ((), 0, 0)


def test_the_command_line_gives_boxes_and_pairs(tmp_path, capsys):
    X, y = plant(150, 0)
    X.assign(stress=y).to_csv(path := tmp_path / "runs.csv", index=False)
    flags = "-o stress --event >0 --regions --pair load gap --first-order-only --json"
    main(["analyze", str(path), *flags.split()])
    reports = json.loads(capsys.readouterr().out)["reports"]
    assert reports["regions"][0]["event"] == "stress > 0"
    assert len(reports["regions"][0]["boxes"][0]["conditions"]) == 3
    pairs = [(pair["inputs"], pair["output"]) for pair in reports["pair_effects"]]
    assert (["load", "gap"], "P(stress > 0)") in pairs
