"""Measure the boxes of ``regions`` and the surfaces of ``effect([a, b])``.

    python benchmarks/regions.py [--samples 2] [--first-seed 0] [--prim PYTHON] [parts]

``--prim`` names a Python that has ``ema-workbench``, whose pins need an environment
of their own. The event is the top 15% of the output. True values come from 2¹⁶ runs.
"""

import argparse
import json
import subprocess
import time
import warnings
from collections import namedtuple
from functools import lru_cache
from itertools import product

import dependent_models
import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit
from scipy.stats import qmc
from tables import cached, interval_score, print_table
from uq_models import DEVELOPED_ON, KEPT_ASIDE, Simulator

from skgsa import KernelGSA
from skgsa._questions.pair.question import PairsSection

TOP, N_TRUE = 0.15, 2**16
#: It prints the box of the peeling trajectory with the best F1 on the rows.
PRIM = """
import json, sys
import numpy as np, pandas as pd
from ema_workbench.analysis import prim

def best_box(X, events):
    X, events = pd.DataFrame(X).add_prefix("x"), np.array(events)
    def f1(limits):
        inside = ((X >= limits.iloc[0]) & (X <= limits.iloc[1])).all(axis=1)
        return 2 * events[inside].sum() / (inside.sum() + events.sum())
    box = max(prim.Prim(X, events, threshold=0).find_box().box_lims, key=f1)[X.columns]
    low, high = box.to_numpy(float)
    low = np.where(low > X.min(), low, -np.inf)
    high = np.where(high < X.max(), high, np.inf)
    return low.tolist(), high.tolist(), f1(box)

print(json.dumps([best_box(*case) for case in json.load(sys.stdin)]))
"""

#: Runs to analyse, and many more with their events. ``idle`` are columns' labels.
Case = namedtuple("Case", "X y limit far events idle fit options", defaults=({}, {}))


def f1(inside, events):
    return 2 * events[inside].sum() / (inside.sum() + events.sum())


def best_f1(X, events, n_starts=12, n_cuts=50):
    """Return the best F1 that exhaustive moves of one column reach from many starts."""
    rng, cuts = np.random.default_rng(0), np.linspace(0, 1, n_cuts + 1)[1:-1]
    codes = np.array([np.searchsorted(np.quantile(x, cuts), x) for x in X.T])
    best = 0
    for start in range(n_starts):
        outside, score, last = np.zeros(codes.shape, bool), 0, -1
        if start:
            centre = codes[:, rng.choice(np.flatnonzero(events))]
            for j in rng.permutation(len(codes))[:4]:
                outside[j] = abs(codes[j] - centre[j]) > n_cuts // 3
        count = outside.sum(axis=0)
        while score > last + 1e-4:
            last = score
            for j in rng.permutation(len(codes)):
                count -= outside[j]
                free = count == 0
                n, k = (
                    np.r_[0, np.bincount(codes[j, free], w, n_cuts).cumsum()]
                    for w in (None, events[free])
                )
                scores = 2 * (k - k[:, None]) / (abs(n - n[:, None]) + events.sum())
                low, high = divmod(np.triu(scores).argmax(), n_cuts + 1)
                outside[j] = (codes[j] < low) | (codes[j] >= high)
                count += outside[j]
                score = scores[low, high]
        best = max(best, score)
    return best


@lru_cache(1)
def many_runs(name):
    simulator = Simulator(name)
    count = len(simulator.laws)
    uniform = qmc.Sobol(count + 2, seed=0).random(N_TRUE)
    far = np.column_stack([simulator.inputs(uniform[:, :count]), uniform[:, count:]])
    return simulator, far, simulator.model(far[:, :count])


def simulated(name, seed, declared=False):
    """One of the simulators, with two idle inputs added."""
    (simulator, far, outputs), rng = many_runs(name), np.random.default_rng(seed)
    count = len(simulator.laws)
    limit, (X, y) = np.quantile(outputs, 1 - TOP), simulator.runs(200, seed)
    X = np.column_stack([X, rng.random((200, 2))])
    laws = [*simulator.laws, *[stats.uniform()] * 2]
    options = {"input_distribution": laws, "deterministic": True} if declared else {}
    return Case(X, y, limit, far, outputs > limit, {count, count + 1}, {}, options)


def dependent(name, seed):
    """A noisy model of dependent inputs, with an idle one that follows the first."""

    def runs(count, seed):
        X, y = dependent_models.runs(name, count, seed)
        noise = np.random.default_rng([seed, 1]).normal(size=count)
        return np.column_stack([X, X[:, 0] + X[:, 0].std() * noise]), y

    far, outputs = runs(N_TRUE, 10**6)
    limit = min(np.quantile(outputs, 1 - TOP), outputs.max() - 0.5)
    return Case(*runs(300, seed), limit, far, outputs > limit, {far.shape[1] - 1})


def table(kind, seed, n_rows=400):
    """A table with a category, a count and two idle inputs. The event is not sharp."""

    def runs(count, rng, grouped=False):
        groups = np.arange(count) // (10 if grouped else 1)
        X = pd.DataFrame(
            {
                "load": rng.gamma(6, 2, count),
                "gap": rng.random(count)[groups],
                "alloy": rng.choice(list("abcde"), count),
                "bolts": rng.integers(2, 9, count),
                "idle": rng.normal(size=count)[groups],
                "shift": rng.choice(list("xyz"), count),
            }
        )
        y = X["load"] / 4 - 3 * X["gap"] + 1.5 * X["alloy"].isin(["b", "e"])
        y = (y - X["bolts"] / 4) * {"noise": 0, "weak": 0.3}.get(kind.split(",")[0], 1)
        shared = rng.normal(size=count)[groups]
        return X, y + 0.7 * (shared + rng.normal(size=count)), groups

    far, outputs, _ = runs(N_TRUE, np.random.default_rng(10**6))
    limit, rng, fit = np.quantile(outputs, 1 - TOP), np.random.default_rng(seed), {}
    X, y, groups = runs(n_rows * (1 + 3 * ("weights" in kind)), rng, "groups" in kind)
    if "groups" in kind:
        fit = {"groups": groups}
    if "weights" in kind:
        chances = expit(X["load"] / 3 - 4) + 0.15
        rows = np.flatnonzero(rng.random(len(X)) < chances / 1.15)[:n_rows]
        X, y, fit = X.iloc[rows], y[rows], {"sample_weight": 1 / chances[rows]}
    events = (outputs > limit).to_numpy()
    if "label" in kind:
        y, limit = y > limit, 0.5
    return Case(X, y, limit, far, events, {"idle", "shift"}, fit)


def analyse(case):
    """Return the first box's true F1, and what the other figures are made of."""
    gsa = KernelGSA(**case.options).fit(case.X, case.y, **case.fit)
    boxes = gsa.regions(of=lambda y: y > case.limit).boxes
    found = {"f1": f1(np.ones(N_TRUE, bool), case.events), "boxes": boxes, "rows": []}
    for k, box in enumerate(boxes):
        inside = box.contains(case.far)
        truths = inside[case.events].mean(), case.events[inside].mean()
        pairs = zip((box.coverage, box.density), truths, strict=True)
        found["rows"] += [(k, e.value, *e.ci, truth) for e, truth in pairs]
        if not k:
            claimed = 2 / (1 / box.coverage.value + 1 / box.density.value)
            found |= {"f1": f1(inside, case.events), "claimed": claimed}
    return found | {"idle": [bool(case.idle & set(box.limits)) for box in boxes]}


HEADER = ["True F1", "Claimed", "Inputs", "No box", "Boxes", "With an idle input"]
HEADER += ["Covered", "Covered, later boxes", "Width", "Interval score"]


def figures(found):
    """Return the entries under `HEADER`."""
    rows = np.array([row for own in found for row in own["rows"]]).reshape(-1, 5)
    later, (low, high, truth) = rows[:, 0] > 0, rows[:, 2:].T
    covered, some = (low <= truth) & (truth <= high), [f for f in found if f["boxes"]]
    return [
        f"{np.mean([own['f1'] for own in found]):.3f}",
        f"{np.mean([own['claimed'] for own in some]):.3f}",
        f"{np.mean([len(own['boxes'][0].limits) for own in some]):.1f}",
        f"{len(found) - len(some)} of {len(found)}",
        sum(len(own["boxes"]) for own in found),
        sum(sum(own["idle"]) for own in found),
        f"{covered[~later].mean():.0%}",
        f"{covered[later].mean():.0%}" if later.any() else "",
        f"{np.mean(high - low):.3f}",
        f"{interval_score(rows[:, 2:4], truth).mean():.3f}",
    ]


@cached
def best_of(make, name):
    case = globals()[make](name, 0)
    return best_f1(case.far, case.events)


@cached
def prim(python, names, seeds):
    """Return PRIM's mean true F1, the F1 that it claims, and its inputs."""
    cases = [simulated(name, seed) for name in names for seed in seeds]
    given = json.dumps([(c.X.tolist(), (c.y > c.limit).tolist()) for c in cases])
    run = subprocess.run(
        [python, "-c", PRIM], input=given, text=True, capture_output=True, check=True
    )
    found = [
        (
            f1(((case.far >= low) & (case.far <= high)).all(axis=1), case.events),
            claimed,
            np.isfinite([low, high]).any(axis=0).sum(),
        )
        for case, (low, high, claimed) in zip(
            cases, json.loads(run.stdout), strict=True
        )
    ]
    return "{:.3f}, claims {:.3f}, {:.1f} inputs".format(*np.mean(found, axis=0))


def compare(title, make, sets, options, **settings):
    rows, gaps = [], {}
    for label, names in sets.items():
        found = {
            name: [analyse(make(name, seed, **settings)) for seed in options.seeds]
            for name in names
        }
        best = {name: best_of(make.__name__, name) for name in names}
        gaps |= {n: best[n] - np.mean([own["f1"] for own in found[n]]) for n in names}
        cells = figures([own for name in names for own in found[name]])
        rows.append([label, f"{np.mean(list(best.values())):.3f}", *cells])
    print_table(title, ["Models", "Best F1", *HEADER], rows)
    worst = sorted(gaps, key=gaps.get, reverse=True)[:5]
    print("\nFurthest short:", ", ".join(f"{n} {gaps[n]:.3f}" for n in worst))


def simulators(options):
    sets = {"developed on": DEVELOPED_ON, "kept aside": KEPT_ASIDE}
    compare("200 runs, nothing declared", simulated, sets, options)
    for label, names in sets.items() if options.prim else ():
        print(f"PRIM, {label}: {prim(options.prim, tuple(names), options.seeds)}")


def declared(options):
    sets = {"kept aside": KEPT_ASIDE}
    compare("200 runs, law declared", simulated, sets, options, declared=True)


def dependence(options):
    sets = {
        "developed on": dependent_models.DEVELOPED_ON,
        "kept aside": dependent_models.KEPT_ASIDE,
    }
    compare("300 noisy runs of dependent inputs", dependent, sets, options)


def tables(options):
    kinds = ["plain", "label", "groups", "weights", "weak"]
    kinds += ["noise", "noise, label", "noise, groups", "noise, weights"]
    seeds = range(5 * options.seeds.start, 5 * options.seeds.stop)
    rows = [[k, *figures([analyse(table(k, seed)) for seed in seeds])] for k in kinds]
    print_table("400 rows with categories", ["Table", *HEADER], rows)


def large(options):
    """Time ``regions`` with the model that it fits, beside ``fit``."""
    rows = []
    for kind in ("plain", "label"):
        case, start = table(kind, 0, 100_000), time.process_time()
        gsa = KernelGSA().fit(case.X, case.y)
        middle = time.process_time()
        box = gsa.regions(of=lambda y, case=case: y > case.limit).boxes[0]
        times = middle - start, time.process_time() - middle
        score = f1(box.contains(case.far), case.events)
        rows.append([kind, *(f"{t:.1f}" for t in times), f"{score:.3f}"])
    print_table("CPU seconds on 100,000 rows", ["y", "fit", "regions", "True F1"], rows)


#: f(a, b). The output adds a third input, and noise.
SURFACES = {
    "product": lambda a, b: a * b,
    "wave": lambda a, b: 1.5 * np.sin(a + b),
    "corner": lambda a, b: 2.5 * (a > 0) * (b > 0.3),
    "sum": lambda a, b: np.sin(2 * a) + np.abs(b),
    "sum with a jump": lambda a, b: 2 * (a > 0.5) + b,
}


def pairs(options):
    """Five normal inputs. With a correlation ρ, the third has the mean ρ b."""
    rows = []
    for (name, f), rho in product(SURFACES.items(), (0, 0.6)):
        errors, ends, named, seconds = [], [], [], 0
        for seed in range(2 * options.seeds.start, 2 * options.seeds.stop):
            rng = np.random.default_rng(seed)
            X = rng.multivariate_normal(
                np.zeros(5), dependent_models.chain(5, rho), 300
            )
            y = f(X[:, 0], X[:, 1]) + X[:, 2] / 2 + rng.normal(size=300) / 3
            gsa = KernelGSA().fit(X, y)
            alone, start = gsa.summary(effects=False), time.process_time()
            found = PairsSection.complete(alone, gsa.__skgsa_analysis__()).pair_effects
            seconds += time.process_time() - start
            named.append([own.inputs for own in found or ()])
            effect = gsa.effect([0, 1])
            a, b = np.meshgrid(*effect.points, indexing="ij")
            truth, known = (f(a, b) + rho * b / 2)[~effect.empty], ~effect.empty
            errors.append(
                np.sqrt(np.mean((effect.values[known] - truth) ** 2)) / y.std()
            )
            ends.append((effect.ci[known] - truth[:, None]) / y.std())
        low, high = np.concatenate(ends).T
        rows.append(
            [
                name,
                rho,
                f"{np.mean(errors):.2f}",
                f"{np.mean((low <= 0) & (high >= 0)):.0%}",
                f"{np.mean(high - low):.2f}",
                f"{sum((0, 1) in own for own in named)} of {len(named)}",
                sum(len({*own} - {(0, 1)}) for own in named),
                f"{seconds / len(named):.2f}",
            ]
        )
    header = ["Surface", "ρ", "Error", "Covered", "Width", "Named", "Others named"]
    title = "Pairs from 300 rows, in standard deviations of y"
    print_table(title, [*header, "Seconds added to the summary"], rows)


def main():
    every = simulators, declared, dependence, tables, large, pairs
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--samples", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--prim", metavar="PYTHON")
    options = parser.parse_args()
    options.seeds = range(options.first_seed, options.first_seed + options.samples)
    warnings.simplefilter("ignore")
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
