"""A pickle names nothing private, holds all that matters, and outlives a renaming."""

import dataclasses
import json
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal
from scipy import stats
from sklearn.feature_selection import SelectKBest
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

import skgsa
from skgsa import (
    CMERegressor,
    DecisionGSA,
    KernelGSA,
    NearestNeighborGSA,
    PickFreezeGSA,
    _storage,
    datasets,
    kernels,
)
from skgsa._methods.base import Method
from skgsa._schema import analysis as schema

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")

X, Y = datasets.make_ishigami(60, return_X_y=True)
FRAME = pd.DataFrame({"u": X[:, 0], "v": X[:, 1], "w": np.where(X[:, 2] > 0, "a", "b")})
BENEFITS = np.c_[Y, np.full(60, 3.5)]
LAW = [stats.uniform(-np.pi, 2 * np.pi)] * 3
BUNCH = datasets.make_linear(5)


def searched():
    # These folds are drawn anew by each call, so only stored ones are the same.
    folds = KFold(2, shuffle=True)
    return KernelGSA("linear", param_grid={"alpha": [0.1, 1]}, cv=folds).fit(X, Y)


ANALYSES = {
    "weights and groups": lambda: KernelGSA().fit(
        FRAME, Y, sample_weight=4 + X[:, 0], groups=np.arange(60) // 2
    ),
    "law": lambda: KernelGSA("linear", input_distribution=LAW).fit(X, Y),
    "learner": lambda: KernelGSA("linear", estimator=Ridge()).fit(FRAME, Y),
    "what if": lambda: KernelGSA("linear").fit(X, Y).what_if({0: stats.uniform()}),
    "search": searched,
    "neighbours": lambda: NearestNeighborGSA(method="subsample").fit(X, Y > 3),
    "decision": lambda: DecisionGSA(deterministic=True).fit(FRAME, BENEFITS),
    "pick-freeze": lambda: PickFreezeGSA(30).fit(BUNCH.model, BUNCH.sampler),
}
OTHERS = {
    "untuned regressor": lambda: CMERegressor(RBF(), alpha=1).fit(FRAME, Y),
    "search's record": lambda: searched().embedding(0),
    "angles": lambda: CMERegressor(None, kernels.Circular()).fit(X[:, :1], Y),
    "precomputed": lambda: KernelGSA("precomputed").fit(X, np.outer(Y, Y)),
    "regions": lambda: KernelGSA().fit(X, X[:, 0]).regions(of=lambda y: y > 0).boxes[0],
    "screening": lambda: SelectKBest(skgsa.hsic_scores, k=1).fit(X, Y),
    "search of a pipeline": lambda: GridSearchCV(
        make_pipeline(NearestNeighborGSA(), Ridge()), {"ridge__alpha": [1]}, cv=2
    ).fit(X, Y),
}


@pytest.fixture(scope="module", params=ANALYSES)
def gsa(request):
    return ANALYSES[request.param]()


def contents(value):
    """Return all the fields of our objects that are not there only to save time."""
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        kept = (field.name for field in fields if field.metadata.get("stored", True))
        value = {name: getattr(value, name) for name in kept if name != "options"}
    if isinstance(value, dict):
        return {key: contents(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(contents, value))
    return value if isinstance(value, np.ndarray | float | int | str | None) else ...


def test_an_analysis_is_stored_whole_and_with_no_private_name(gsa, private_names):
    content = pickle.dumps(gsa)
    assert not private_names(content)
    assert_equal(contents(vars(pickle.loads(content))), contents(vars(gsa)))


def test_new_questions_follow_the_parameters_at_fit(gsa):
    changed = {
        "random_state": 7,
        "input_groups": {"pair": [0, 1]},
        "deterministic": False,
        "estimator": None,
        "input_distribution": None,
        "param_grid": None,
        "n_neighbors": 5,
    }
    other = pickle.loads(pickle.dumps(gsa))
    other.set_params(**{k: changed[k] for k in changed.keys() & gsa.get_params()})
    other = pickle.loads(pickle.dumps(other))
    assert other.index([0, 2], given=1) == gsa.index([0, 2], given=1)


def test_stored_subsets_take_no_model():
    gsa = KernelGSA("linear").fit(X, Y).decompose()
    other = pickle.loads(pickle.dumps(gsa))
    assert other.decompose().summary(effects=False).sentences == (
        gsa.summary(effects=False).sentences
    )
    assert "learner" not in vars(other._analysis.study)


def test_a_later_estimator_does_not_add_to_stored_measurements(gsa, monkeypatch):
    stored = pickle.loads(pickle.dumps(gsa))
    cache = stored._analysis.cache
    key = cache.method.key([0])
    cache.known = {
        (): cache.known[()],
        key: dataclasses.replace(cache.known[key], value=0.99),
    }
    content = pickle.dumps(stored)
    monkeypatch.setattr(schema, "REVISION", schema.REVISION + 1)
    later = pickle.loads(pickle.dumps(pickle.loads(content)))
    assert later.index(0).value == 0.99
    # Runs of the user's model are too dear to repeat, and their formula is fixed.
    expected = stored if isinstance(gsa, PickFreezeGSA) else gsa
    assert later.index(1, given=0) == expected.index(1, given=0)


@pytest.mark.parametrize("law", [None, LAW])
def test_a_stored_what_if_rests_on_the_model_and_the_law_of_its_base(law):
    X = (2 * stats.qmc.Sobol(3, seed=0).random(128) - 1) * np.pi
    base = KernelGSA("linear", input_distribution=law).fit(X, X[:, 0] + X[:, 1] ** 2)
    changed = base.what_if({0: stats.uniform()})
    other = pickle.loads(pickle.dumps(changed))
    assert other.mean(relative_to=base) == changed.mean(relative_to=base)
    # A model of a design is fitted otherwise for the rows' own law.
    for gsa in (base, other):
        assert gsa._analysis.study.learner.sample.quasi_monte_carlo == (law is None)


def test_a_loaded_regressor_calibrates_itself_alike(private_names):
    model = CMERegressor().fit(FRAME, Y)
    quantiles = model.predict_quantiles(FRAME, [0.1, 0.9])
    content = pickle.dumps(model)
    assert not private_names(content)
    assert_equal(pickle.loads(content).predict_quantiles(FRAME, [0.1, 0.9]), quantiles)


@pytest.mark.parametrize("name", OTHERS)
def test_other_estimators_name_nothing_private(name, private_names):
    assert not private_names(pickle.dumps(OTHERS[name]()))


@pytest.mark.parametrize("name", [n for n in datasets.__all__ if n.startswith("make_")])
def test_a_data_set_names_nothing_private(name, private_names):
    bunch = getattr(datasets, name)(5)
    other = pickle.loads(content := pickle.dumps(bunch))
    assert not private_names(content) | private_names(pickle.dumps(other))
    assert_equal(other.model(bunch.data), bunch.model(bunch.data))


def test_the_scan_finds_private_names(private_names):
    found = private_names(pickle.dumps(vars(NearestNeighborGSA().fit(X, Y))))
    assert {"_analysis", "Sample", "skgsa._methods.study"} <= found


def test_every_public_class_and_every_method_can_be_stored(classes, public):
    plain = {kind for kind in public if kind.__reduce__ is object.__reduce__}
    assert plain == {skgsa.samplers.ConditionalSampler}
    methods = {kind for kind in classes if issubclass(kind, Method)}
    measuring = {kind for kind in methods if kind.measure is not Method.measure}
    assert measuring == {layout.kind for layout in schema.METHODS.values()}


ASK = """
import json, pickle, sys
import skgsa._methods.sample
gsa, decision, model, X = pickle.load(sys.stdin.buffer)
print(json.dumps([
    skgsa._methods.sample.SampleRenamed.__name__,
    gsa.index([0, 2], given=1).ci,
    decision.value([0, 1]).ci,
    model.predict(X).tolist(),
]))
"""


def test_a_pickle_opens_after_private_classes_and_fields_are_renamed(tmp_path):
    kinds = [*_storage.WRITERS, *(own.kind for own in schema.METHODS.values())]
    classes = "|".join(["Sample|Study|Cache|Measurement", *(k.__name__ for k in kinds)])
    fields = "bias_correction|inducing_points|quasi_monte_carlo|representatives|_chosen"
    root = Path(skgsa.__file__).parents[1]
    for path in root.glob("skgsa/**/*.py"):
        # Identifiers are renamed, but not the schema's keys or a format's old names.
        own = rf"(?:{fields})(?==)" if "_schema" in path.parts else fields
        pattern = rf'(?<!")\b({classes}|{own})\b'
        text = re.sub(pattern, r"\1Renamed", path.read_text("utf-8"))
        (target := tmp_path / path.relative_to(root)).parent.mkdir(
            parents=True, exist_ok=True
        )
        target.write_text(text, "utf-8")

    gsa, decision = KernelGSA("linear").fit(X, Y), DecisionGSA().fit(X, BENEFITS)
    model = gsa.embedding([0, 1, 2])
    found = subprocess.check_output(
        [sys.executable, "-c", ASK],
        input=pickle.dumps([gsa, decision, model, X]),
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
    )
    expected = (
        gsa.index([0, 2], given=1).ci,
        decision.value([0, 1]).ci,
        model.predict(X),
    )
    assert json.loads(found) == ["SampleRenamed", *map(list, expected)]
