"""Write the archives of pickles that tests/storage loads.

    python tests/stored/make_pickles.py release              # by commit 6e4fb96
    python tests/stored/make_pickles.py format_1_default     # by commit 478870c
    python tests/stored/make_pickles.py format_2_questions   # by commit 0bdbff5
    python tests/stored/make_pickles.py current              # by this checkout

Each case is stored with the answers that the writing code gave. Once a format has
been published, its archive must never be written again.
"""

import dataclasses
import io
import itertools
import json
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
import zipfile
from importlib.metadata import version
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.feature_selection import SelectKBest
from sklearn.gaussian_process.kernels import RBF, Matern
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

import skgsa
from skgsa import (
    CMERegressor,
    DoubleLoopGSA,
    ExactGSA,
    KernelGSA,
    NearestNeighborGSA,
    PickFreezeGSA,
    datasets,
    kernels,
    plot,
    samplers,
)

HERE = Path(__file__).parent


def rows(count, seed=0):
    random = np.random.RandomState(seed)
    X = random.uniform(-1, 1, (count, 3))
    return X, X[:, 0] + 2 * X[:, 0] * X[:, 1] + 0.1 * random.normal(size=count)


def mixed_rows(count):
    X, y = rows(count)
    kind = np.where(X[:, 2] > 0, "a", "b")
    frame = pd.DataFrame({"u": X[:, 0], "v": X[:, 1], "kind": kind})
    return frame, y + 3 * X[:, 1] * np.sign(X[:, 2])


def rough_rows():
    X, y = rows(700)
    return X[:, :1], y / 9 + np.sin(120 * X[:, 0])


def estimators():
    """Yield names, estimators, and the data on which to fit and question them."""
    X, y = plain = rows(40)
    few = rows(20)
    grid = np.array(list(itertools.product([0.0, 1, 2], repeat=3)))
    repeated = np.repeat(X[:20], 3, axis=0), np.repeat(y[:20], 3) + rows(60)[1] / 9
    curves = [value * np.linspace(0, 1, 4 + i % 3) for i, value in enumerate(y)]
    labels = np.where(y > 0, "high", "low")
    gaps = np.where(np.arange(40) == 3, np.nan, y)
    ridge = {"param_grid": {"alpha": [0.01, 1.0]}, "output_kernel": "linear"}
    folds = KFold(2, shuffle=True, random_state=0)
    yield "default", KernelGSA(n_features_to_select=2), plain
    yield "norm", KernelGSA(method="norm", search=None), few
    yield "distance", KernelGSA("linear", Matern(), method="distance"), few
    yield "grid search", KernelGSA(cv=folds, on_missing="drop", **ridge), (X, gaps)
    yield "grid search on repeats", KernelGSA(cv=2, **ridge), repeated
    yield "nelder-mead", KernelGSA("linear", search="nelder-mead", cv=2), few
    yield "factorial", KernelGSA("linear"), (grid, grid[:, 0] * grid[:, 1] + grid[:, 2])
    yield "repeats", KernelGSA("linear"), repeated
    yield "copies", KernelGSA("linear"), (np.tile(X, (2, 1)), np.tile(y, 2))
    yield "categories", KernelGSA("linear"), mixed_rows(40)
    groups = KernelGSA("linear", input_groups={"pair": [0, 2]})
    yield "input groups", groups, (np.c_[X, rows(40, 1)[1]], np.c_[y, X[:, 2]])
    yield "curves", KernelGSA(kernels.Curve()), (X[:20], curves[:20])
    yield "labels", KernelGSA(), (X, labels)
    yield "precomputed", KernelGSA("precomputed"), (X, np.outer(y, y))
    yield "neighbours", NearestNeighborGSA("linear", method="subsample"), plain
    yield "regressor", CMERegressor(), rows(60)
    yield "regressor of categories", CMERegressor(None, "linear"), mixed_rows(80)
    yield "regressor of one column", CMERegressor(None, "linear"), (X[:, :1], y)
    yield "regressor of levels", CMERegressor(), (labels[:, None], np.sign(X[:, 0]))
    yield "regressor of repeats", CMERegressor(None, "linear"), repeated
    yield "regressor with a kernel", CMERegressor(RBF(), center=False), few
    pipeline = make_pipeline(KernelGSA("linear", n_features_to_select=2), Ridge())
    yield "pipeline", pipeline, plain
    search = GridSearchCV(CMERegressor(RBF(), "linear"), {"alpha": [0.1, 1]}, cv=2)
    yield "search", search, few


def numbers(value):
    """Turn reports into nested lists and dicts."""
    if dataclasses.is_dataclass(value):
        value = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: numbers(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(numbers, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def answers(thing, data):
    """Ask what must not change between storing and loading."""
    found, (X, y) = {}, data or rows(5)
    if hasattr(thing, "first_order_"):
        found.update(summary=thing.summary(), first_order=thing.first_order_)
        found["index"] = thing.index(thing.summary().inputs[:2])
    if hasattr(thing, "evpi_"):
        found["value"] = thing.value(thing.summary().inputs[:2])
    if hasattr(thing, "plot") and hasattr(thing, "report"):
        found["report"] = thing.report
    if hasattr(thing, "n_features_in_") and hasattr(thing, "get_support"):
        found["kept"] = np.asarray(thing.transform(X))[:3]
    if data and hasattr(thing, "predict"):
        found.update(predicted=thing.predict(X[:5]), score=thing.score(X, y))
    if data and hasattr(thing, "predict_proba"):
        found["chances"] = thing.predict_proba(X[:5])
    elif data and hasattr(thing, "predict_weights"):
        found["weights"] = thing.predict_weights(X[:1])
        found["squares"] = np.tensordot(
            thing.predict_weights(X[:5]), np.square(thing.y_fit_), 1
        )
        found["isf"] = [thing.isf(X[:5], kind) for kind in ("norm", "distance")]
    if hasattr(thing, "diag"):
        found["gram"] = thing(X[:, :1])
    if hasattr(thing, "resample"):
        found["rows"] = thing.resample(X, [0], np.random.default_rng(0)).shape
    if isinstance(thing, dict) and "true_index" in thing:
        found.update(index=thing.true_index([0]), runs=len(thing.model(thing.data)))
    return numbers(thing if dataclasses.is_dataclass(thing) else found)


def cases():
    """Yield names, objects, and their data if they have any."""
    for name, estimator, data in estimators():
        estimator.fit(*data)
        if hasattr(estimator, "index"):
            estimator.index(estimator.summary().inputs[:2])
        yield name, estimator, data
    gsa = KernelGSA("linear").fit(*(data := rows(40))).decompose()
    gsa.by_output()
    yield "decomposed", gsa, data
    yield "embedding", gsa.embedding([0, 1, 2]), data
    yield "summary", gsa.summary(), None
    for name in ("first_order", "shapley", "total", "anova", "ols", "by_output"):
        yield f"{name} report", getattr(gsa.summary(), name), None
    yield "estimate", gsa.index(0, given=1), None
    yield "convergence", skgsa.convergence_curve(KernelGSA(), *rows(80)), None
    yield "bandwidths", skgsa.bandwidth_sweep(KernelGSA(), *data), None
    yield "display", plot.IndexDisplay({"Index": gsa.summary().first_order}), None
    bunch = datasets.make_ishigami(5)
    normal = samplers.GaussianSampler(np.zeros(3), np.eye(3) + 0.5)
    pair = {"input_groups": {"pair": [0, 2]}, "output_kernel": "linear"}
    yield "pick-freeze", PickFreezeGSA(30).fit(bunch.model, normal), None
    loops = DoubleLoopGSA(30, n_outer=20, n_inner=2, **pair)
    yield "double loop", loops.fit(bunch.model, normal), None
    yield "exact", ExactGSA(bunch.true_index, 3, dependent=[0, 1]), None
    yield "bunch", bunch, None
    yield "sampler", normal, None
    yield "kernel", kernels.Mahalanobis() + kernels.Linear() * kernels.Delta(), None
    for kind in (KernelGSA, NearestNeighborGSA, CMERegressor, PickFreezeGSA):
        yield f"unfitted {kind.__name__}", kind(output_kernel=kernels.Gaussian(2)), None


def current_cases():
    """Yield a case of each method, and of what the release lacked."""
    kept = ("decomposed", "embedding", "factorial", "neighbours", "grid search")
    yield from (c for c in cases() if c[0] in (*kept, "double loop", "exact"))
    normal = samplers.GaussianSampler(np.zeros(3), np.eye(3) / 3)
    for name, law in [("independent", "independent"), ("joint law", normal)]:
        gsa = KernelGSA("linear", input_distribution=law, deterministic=True)
        yield name, gsa.fit(*rows(40)).decompose(methods="pme"), rows(40)
    for name, estimator, data, options in later_estimators():
        estimator.fit(*data, **options)
        if hasattr(estimator, "index"):
            estimator.index([0, 1])
        yield name, estimator, data
    gsa = KernelGSA("linear", estimator=Ridge()).fit(*rows(40))
    yield "own learner", gsa.decompose(methods="total"), rows(40)
    yield "forests", CMERegressor(None, "linear").fit(*rough_rows()), rough_rows()
    kept = "decision", "decision of no noise", "fraction", "regressor of curves"
    kept += "learner of levels", "inner display", "affine bunch", "decision summary"
    yield from (case for case in questioned_cases() if case[0] in kept)
    yield from newest_cases()


def newest_cases():
    """Yield the questions that came with format 3."""
    (X, y), law = rows(40), [stats.uniform(-1, 2)] * 3
    gsa = KernelGSA("linear").fit(X, y)
    gsa.regions(of=lambda y: y > 0.3)
    gsa.quantile(0.9)
    yield "risk", gsa, (X, y)
    yield "changed rows", gsa.what_if({0: stats.uniform(0, 1)}), (X, y)
    gsa = KernelGSA("linear", input_distribution=law).fit(X, y)
    yield "changed law", gsa.what_if({1: 0.5}), (X, y)
    yield "classifier", skgsa.CMEClassifier().fit(X[:, :1], y > 0), (X[:, :1], y > 0)


def default_cases():
    """Yield the default estimator's cases, which hold parts of its model."""
    kept = ("default", "categories", "input groups", "repeats", "labels", "curves")
    for name, estimator, data in estimators():
        if name in kept or name.startswith("regressor"):
            estimator.fit(*data)
            if name in kept:
                estimator.index(estimator.summary().inputs[:2])
            yield name, estimator, data
    for name, estimator, data, options in later_estimators():
        estimator.fit(*data, **options)
        if hasattr(estimator, "index"):
            estimator.index([0, 1])
        yield name, estimator, data
    # An analysis of the release, which the next version took further and stored.
    with zipfile.ZipFile(HERE / "release.zip") as archive:
        gsa = pickle.loads(archive.read("categories.pickle"))
    gsa.index(["u", "kind"])
    yield "twice stored", gsa, mixed_rows(40)


def later_estimators():
    """Yield what the release lacked, with its data and the arguments of its fit."""
    X, y = rows(60)
    law = [stats.uniform(-1, 2)] * 3
    yield "declared", KernelGSA(input_distribution=law), (X, y), {}
    yield "groups", KernelGSA("linear"), (X, y), {"groups": np.arange(60) // 2}
    X = np.exp(rows(150)[0] * 1.5)
    ridge = np.sin(np.log(X).sum(axis=1))
    yield "regressor of a ridge", CMERegressor(None, "linear"), (X, ridge), {}


def questioned_estimators():
    """Yield decisions and other late additions, as `later_estimators` does."""
    (X, y), (frame, mixed) = rows(60), mixed_rows(60)
    benefits = pd.DataFrame({"stay": np.zeros(60), "move": mixed})
    plain, decide = np.c_[0.1 + X[:, 2] / 9, y], skgsa.DecisionGSA
    law, narrow = [stats.uniform(-1, 2)] * 3, [stats.uniform(0, 1), None, None]
    exact = {"input_distribution": law, "deterministic": True}
    yield "decision", decide(), (frame, benefits), {}
    yield "decision under a law", decide(input_distribution=law), (X, plain), {}
    yield "decision of no noise", decide(maximize=False, **exact), (X, plain), {}
    yield "decision by a learner", decide(estimator=Ridge()), (frame, benefits), {}
    yield "what if", KernelGSA("linear", input_distribution=narrow), (X, y), {}
    yield "learner of levels", KernelGSA("linear", estimator=Ridge()), (frame, y), {}
    weights = {"sample_weight": 1.5 + X[:, 2], "groups": np.arange(60) // 2}
    yield "weights", KernelGSA("linear"), (X, y), weights
    yield "default neighbours", NearestNeighborGSA("linear"), (X, y), {}
    a, b, c = np.array(list(itertools.product([-1.0, 1], repeat=3))).T
    design = np.c_[a, b, c, a * b * c], 3 * a + b + y[:8] / 9
    yield "fraction", KernelGSA("linear"), design, {}
    select = SelectKBest(skgsa.hsic_scores, k=2)
    yield "screening", make_pipeline(select, Ridge()), (X, y), {}
    curves = X[:20, :1], y[:20, None] * np.linspace(0, 1, 4)
    yield "regressor of curves", CMERegressor(RBF(), kernels.Curve(), 1.0), curves, {}


def undrawn(display):
    """Leave out the figure, which only its own version of matplotlib need open."""
    del display.ax_, display.figure_
    return display


def questioned_cases():
    """Yield those estimators, and the results and displays of their questions."""
    fitted = {}
    for name, estimator, data, options in questioned_estimators():
        fitted[name] = estimator.fit(*data, **options)
        if hasattr(estimator, "index"):
            estimator.index(estimator.summary().inputs[:2])
        yield name, estimator, data
    gsa, decision = fitted["learner of levels"], fitted["decision"].summary()
    yield "summary with effects", gsa.summary(), None
    yield "effect display", plot.EffectDisplay(gsa.effect("kind")), None
    yield "decision summary", decision, None
    yield "value display", plot.ValueDisplay(decision.values), None
    yield "options display", plot.OptionsDisplay(decision.options), None
    X, y = rows(60)
    costs, effects = np.c_[0 * y, 1 + X[:, 2]], np.c_[0 * y, 1 + y]
    curve = skgsa.willingness_curve(skgsa.DecisionGSA(), X, costs, effects, [1, 2])
    yield "willingness display", plot.WillingnessDisplay(curve), None
    yield "inner display", undrawn(plot.ISFDisplay.from_estimator(gsa, "kind")), None
    yield "estimate display", undrawn(gsa.index("u").plot()), None
    yield "affine bunch", datasets.make_affine(5), None


def write(path, found):
    """Store each case by pickle, and some by joblib too."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
        libraries = {name: version(name) for name in ("numpy", "scipy", "scikit-learn")}
        archive.comment = json.dumps(libraries).encode()
        for name, thing, data in found:
            content, copy = pickle.dumps(thing, 4), io.BytesIO()
            if name in ("default", "regressor with a kernel"):
                joblib.dump(thing, copy)
                archive.writestr(f"{name}.joblib", copy.getvalue())
            archive.writestr(f"{name}.pickle", content)
            record = {"answers": answers(thing, data)}
            if hasattr(thing, "decompose") and hasattr(thing, "first_order_"):
                record["shapley"] = numbers(thing.decompose().shapley_)
            archive.writestr(f"{name}.json", json.dumps(record))


#: For each archive of earlier code, the commit that writes it, and its cases.
EARLIER = {
    "release": ("6e4fb96", cases),
    "format_1_default": ("478870c", default_cases),
    "format_2_questions": ("0bdbff5", questioned_cases),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", skgsa.SensitivityWarning)
    name = sys.argv[1]
    if name == "current":
        write(HERE / f"format_{skgsa._storage.VERSION}.zip", current_cases())
    elif sys.argv[2:] == ["unpacked"]:
        write(HERE / f"{name}.zip", EARLIER[name][1]())
    else:
        with tempfile.TemporaryDirectory() as folder:
            export = ["git", "archive", "--format=zip", EARLIER[name][0], "skgsa"]
            source = subprocess.check_output(export, cwd=HERE.parents[1])
            zipfile.ZipFile(io.BytesIO(source)).extractall(folder)
            released = os.environ | {"PYTHONPATH": folder}
            subprocess.run(
                [sys.executable, *sys.argv, "unpacked"], env=released, check=True
            )
