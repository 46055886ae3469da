"""Pickles written by earlier code give its numbers, and can go on."""

import io
import json
import pickle
import runpy
import zipfile
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import joblib
import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone

from skgsa import DecisionGSA, KernelGSA, write_report
from skgsa._analysis.cache import Cache
from skgsa._messages import said_once
from skgsa._storage import VERSION

STORED = Path(__file__).parents[1] / "stored"
SCRIPT = runpy.run_path(str(STORED / "make_pickles.py"))
answers, numbers, rows = SCRIPT["answers"], SCRIPT["numbers"], SCRIPT["rows"]
DATA = {name: data for name, _, data in SCRIPT["estimators"]()}
DATA |= dict.fromkeys(["decomposed", "embedding", "independent", "joint law"], rows(40))
DATA |= {name: data for name, _, data, _ in SCRIPT["later_estimators"]()}
DATA |= {name: data for name, _, data, _ in SCRIPT["questioned_estimators"]()}
DATA |= dict.fromkeys(["own learner", "risk", "changed rows", "changed law"], rows(40))
DATA["classifier"] = rows(40)[0][:, :1], rows(40)[1] > 0
DATA["forests"] = SCRIPT["rough_rows"]()
DATA["twice stored"] = DATA["categories"]
ARCHIVES = {
    path.stem: zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    for path in sorted(STORED.glob("*.zip"))
}
CASES = [
    f"{archive}/{member}"
    for archive, members in ARCHIVES.items()
    for member in members.namelist()
    if not member.endswith(".json")
]

pytestmark = pytest.mark.filterwarnings(
    "ignore::skgsa.SensitivityWarning",
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
)


def minor(text):
    return tuple(map(int, text.split(".")[:2]))


def load(case):
    archive, member = ARCHIVES[Path(case).parent.name], Path(case).name
    for library, writer in json.loads(archive.comment).items():
        if minor(version(library)) < minor(writer):
            pytest.skip(f"Older versions need not read what {library} {writer} wrote.")
    reader = joblib if member.endswith(".joblib") else pickle
    return reader.load(io.BytesIO(archive.read(member)))


def record(case):
    return json.loads(ARCHIVES[Path(case).parent.name].read(f"{Path(case).stem}.json"))


def assert_holds(found, expected, tolerance=1e-7):
    """Compare nested values, where dicts may have gained keys."""
    if isinstance(expected, dict):
        for key, part in expected.items():
            assert_holds(found[key], part, tolerance)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair, tolerance)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, abs=tolerance, nan_ok=True)
    else:
        assert found == expected


@pytest.mark.parametrize("case", CASES)
def test_the_numbers_stay_and_survive_storing_again(case, private_names):
    thing, data = load(case), DATA.get(Path(case).stem)
    content = pickle.dumps(thing)
    found, expected = answers(thing, data), record(case)["answers"]
    assert_holds(answers(pickle.loads(content), data), found)
    # An estimator stores no effects, and finds those of the same inputs anew.
    before = expected.get("summary", {}).pop("effects", [])
    if case == "format_1_default/curves.pickle":
        # A summary leaves out the caveat that its warning repeats.
        assert "predict almost nothing" in " ".join(found["summary"]["warnings"])
        expected["summary"]["caveat"] = None
    assert_holds(found, expected)
    if before:
        shown = (
            [effect["input"] for effect in effects if not effect["given"]]
            for effects in (before, found["summary"]["effects"])
        )
        assert next(shown) == next(shown)
    # Pickle found an old bunch's functions by their paths, without asking skgsa.
    assert "bunch" in case or not private_names(content)


@pytest.mark.parametrize("case", [case for case in CASES if "shapley" in record(case)])
def test_an_analysis_goes_on(case):
    gsa, name = load(case), Path(case).stem
    effects, expected = gsa.decompose().shapley_, record(case)["shapley"]
    assert effects.values.sum() == pytest.approx(1 - gsa.unexplained_)
    assert gsa.summary().warnings == tuple(said_once(gsa.warnings_))
    same_method = ("norm", "distance", "grid search", "nelder-mead", "factorial")
    same_method += ("neighbours", "decomposed", "pick-freeze", "double loop", "exact")
    if name in same_method:
        assert effects.values == pytest.approx(expected["values"], abs=1e-6)
    else:
        low, high = np.transpose(expected["ci"])
        assert ((effects.ci[:, 0] <= high) & (low <= effects.ci[:, 1])).all()
    if isinstance(gsa, DecisionGSA):
        X, y = DATA[name]
        old, new = (g.choose([-0.9, 0.1, 0.9], 0) for g in (gsa, clone(gsa).fit(X, y)))
        assert old.tolist() == new.tolist()
    if not isinstance(gsa, KernelGSA):
        return
    X, y = DATA[name]
    if name not in ("precomputed", "curves"):
        assert np.isfinite(gsa.by_output().values).all()
    if name != "precomputed":
        assert gsa.score(X, y) <= 1
    first = gsa.summary().inputs[1]
    points = gsa.embedding(first).X_fit_[:3]
    assert np.isfinite(gsa.isf(first, points)).all()


@pytest.mark.parametrize(
    "case", [case for case in CASES if Path(case).stem in ("categories", "neighbours")]
)
@pytest.mark.parametrize("given", [None, "others"])
def test_effects_agree_with_those_of_a_new_fit(case, given):
    gsa = load(case)
    old = gsa.effect(0, given)
    new = clone(gsa).fit(*DATA[Path(case).stem]).effect(0, given)
    assert (old.direction, old.points.tolist()) == (new.direction, new.points.tolist())
    assert ((new.ci[..., 0] <= old.values) & (old.values <= new.ci[..., 1])).all()


@pytest.mark.parametrize(
    "case",
    [
        "release/categories.pickle",
        "format_1_default/categories.pickle",
        "format_2_questions/learner of levels.pickle",
        "format_2_questions/decision.pickle",
        "format_2_questions/decision of no noise.pickle",
    ],
)
def test_old_and_new_estimates_are_not_mixed(case):
    gsa = load(case)
    fresh = clone(gsa).fit(*DATA[Path(case).stem])
    # However near the old estimates are to today's, a mixture would show this shift.
    [old] = gsa._analysis.inherited
    pair, stored = old.method.key([0, 1]), record(case)["answers"]["index"]["value"]
    old.known[pair] = replace(old.known[pair], value=stored / 2)
    ask = type(gsa).value if isinstance(gsa, DecisionGSA) else type(gsa).index
    assert_holds(*(numbers(ask(g, 2, given=[0, 1])) for g in (gsa, fresh)))
    assert gsa.index([0, 1]).value == stored / 2 > 0.05


@pytest.mark.parametrize("name", ["groups", "declared", "neighbours", "decision"])
def test_the_revision_rises_when_an_estimator_changes(name):
    """If this fails, raise `REVISION`, so that old and new subsets stay apart."""
    analysis = load(f"format_{VERSION}/{name}.pickle")._analysis
    if analysis.inherited:
        pytest.skip("The archive is of an earlier revision.")
    stored = analysis.cache.known
    again = Cache(analysis.cache.method)(list(stored))
    for old, new in zip(stored.values(), again, strict=True):
        assert new.value == pytest.approx(old.value, abs=1e-4)
        assert new.influence == pytest.approx(old.influence, abs=1e-4)


def test_each_earlier_estimator_keeps_its_own_answers():
    gsa = pickle.loads(pickle.dumps(load("format_1_default/twice stored.pickle")))
    first = load("release/categories.pickle")
    assert gsa.index(["u", "v"]) == first.index(["u", "v"])
    second = gsa._analysis.inherited[1]
    assert (
        gsa.index(["u", "kind"]).value == second.known[second.method.key([0, 2])].value
    )
    assert gsa._analysis.cache.known.keys() == {()}


@pytest.mark.parametrize("case", [case for case in CASES if "display" in case])
def test_an_old_display_draws(case):
    assert load(case).plot(Figure().add_subplot()).ax_.has_data()


def test_old_repeats_stay_together_in_new_subsets():
    gsa = load("release/repeats.pickle")
    fresh = clone(gsa).fit(*DATA["repeats"])
    old, new = (g._analysis.rows.sample for g in (gsa, fresh))
    assert old.n_effective == new.n_effective == 20
    assert old.spread.mean() == pytest.approx(new.spread.mean())


@pytest.mark.parametrize("name", ["default", "unfitted KernelGSA"])
def test_an_old_estimator_is_fitted_again_like_a_new_one(name):
    gsa = load(f"release/{name}.pickle")
    fresh = KernelGSA(**gsa.get_params(deep=False))
    found = [numbers(g.fit(*rows(50, 1)).index([0, 1])) for g in (gsa, fresh)]
    assert_holds(*found)
    assert vars(gsa).keys() == vars(fresh).keys()


def test_an_old_estimator_writes_a_report(tmp_path):
    write_report(load("release/decomposed.pickle"), tmp_path / "report.html")
    assert "Shapley" in (tmp_path / "report.html").read_text("utf-8")
