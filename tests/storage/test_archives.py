"""Pickles written by earlier code give its numbers, and can go on."""

import io
import json
import pickle
import re
import runpy
import zipfile
from importlib.metadata import version
from pathlib import Path

import joblib
import numpy as np
import pytest
from sklearn.base import clone

from skgsa import KernelGSA, write_report
from skgsa._migration.analysis import InheritedAnalysis

STORED = Path(__file__).parents[1] / "stored"
SCRIPT = runpy.run_path(str(STORED / "make_pickles.py"))
answers, numbers, rows = SCRIPT["answers"], SCRIPT["numbers"], SCRIPT["rows"]
DATA = {name: data for name, _, data in SCRIPT["estimators"]()}
DATA |= dict.fromkeys(["decomposed", "embedding", "independent", "joint law"], rows(40))
DATA |= {name: data for name, _, data, _ in SCRIPT["later_estimators"]()}
DATA["own learner"] = rows(40)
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
def test_the_numbers_stay_and_survive_storing_again(case):
    thing, data = load(case), DATA.get(Path(case).stem)
    content = pickle.dumps(thing)
    found, expected = answers(thing, data), record(case)["answers"]
    assert_holds(answers(pickle.loads(content), data), found)
    # An estimator stores no effects, and finds those of the same inputs anew.
    before = expected.get("summary", {}).pop("effects", [])
    assert_holds(found, expected)
    if before:
        shown = (
            [effect["input"] for effect in effects if not effect["given"]]
            for effects in (before, found["summary"]["effects"])
        )
        assert next(shown) == next(shown)
    if "bunch" not in case:
        assert set(re.findall(rb"skgsa\.\w+", content)) == {b"skgsa._storage"}


@pytest.mark.parametrize("case", [case for case in CASES if "shapley" in record(case)])
def test_an_analysis_goes_on(case):
    gsa, name = load(case), Path(case).stem
    effects, expected = gsa.decompose().shapley_, record(case)["shapley"]
    assert effects.values.sum() == pytest.approx(1 - gsa.unexplained_)
    assert gsa.summary().warnings == tuple(gsa.warnings_)
    same_method = ("norm", "distance", "grid search", "nelder-mead", "factorial")
    same_method += ("neighbours", "decomposed", "pick-freeze", "double loop", "exact")
    if name in same_method:
        assert effects.values == pytest.approx(expected["values"], abs=1e-6)
    else:
        low, high = np.transpose(expected["ci"])
        assert ((effects.ci[:, 0] <= high) & (low <= effects.ci[:, 1])).all()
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


@pytest.mark.parametrize("archive", ["release", "format_1_default"])
def test_old_and_new_estimates_of_several_columns_are_not_mixed(archive):
    gsa = load(f"{archive}/categories.pickle")
    assert isinstance(gsa._analysis, InheritedAnalysis)
    fresh = clone(gsa).fit(*DATA["categories"])
    before = gsa.index(["u", "v"]).value
    assert before != pytest.approx(fresh.index(["u", "v"]).value, abs=1e-3)
    gains = [numbers(g.index("kind", given=["u", "v"])) for g in (gsa, fresh)]
    assert_holds(*gains)
    assert gsa.index(["u", "v"]).value == before


def test_each_earlier_estimator_keeps_its_own_answers():
    gsa = load("format_1_default/twice stored.pickle")
    first = load("release/categories.pickle")
    assert gsa.index(["u", "v"]) == first.index(["u", "v"])
    second = gsa._analysis.inherited[1][gsa._analysis.cache.method.key([0, 2])]
    assert gsa.index(["u", "kind"]).value == second.value
    assert gsa._analysis.cache.known.keys() == {()}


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
