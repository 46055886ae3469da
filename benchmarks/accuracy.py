"""Measure the default estimator's error, its intervals and its false alarms.

    python benchmarks/accuracy.py [--samples 20] [--first-seed 0] [parts ...]

``true_indices.csv`` holds, for subsets of six problems, the true index (by Monte
Carlo, within about 0.002) and N times the variance of an efficient estimator. The
sum of those variances is a problem's floor.
"""

import argparse
import csv
import warnings
from collections import defaultdict
from itertools import permutations
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed, parallel_config
from tables import interval_score, print_table

from skgsa import ExactGSA, KernelGSA, datasets
from skgsa.kernels import Gaussian, Mahalanobis

Z = 1.96


def read_problems():
    problems = defaultdict(dict)
    with (Path(__file__).parent / "true_indices.csv").open() as file:
        for row in csv.DictReader(file):
            subset = tuple(map(int, row["inputs"].split()))
            key = row["problem"], float(row["output_length_scale"])
            problems[key][subset] = float(row["index"]), float(row["n_times_variance"])
    return problems


def in_parallel(function, seeds, *arguments):
    def quietly(seed):
        warnings.simplefilter("ignore")
        return function(seed, *arguments)

    return Parallel()(delayed(quietly)(seed) for seed in seeds)


def one_sample(seed, name, length_scale, truths, n_rows, method):
    """Return rows of (truth, value, low, high) for each kind of quantity."""
    make = getattr(datasets, f"make_{name}")
    X, y = make(n_rows, random_state=seed, return_X_y=True)
    # The paper gives the reactor's strongly dependent inputs a Mahalanobis kernel.
    input_kernel = Mahalanobis() if (name, method) == ("reactor", "distance") else None
    gsa = KernelGSA(Gaussian(length_scale), input_kernel, method=method).fit(X, y)
    index = {subset: truth for subset, (truth, _) in truths.items()}

    def row(truth, estimate):
        return truth, estimate.value, *estimate.ci

    found = {
        "index": [row(index[s], gsa.index(s)) for s in index],
        "conditional": [
            row(index[large] - index[small], gsa.index(large, given=small))
            for small, large in permutations(index, 2)
            if set(small) < set(large)
        ],
        "shapley": np.zeros((0, 4)),
    }
    if len(index) == 2 ** X.shape[1] - 1:
        exact = ExactGSA(index.get, X.shape[1]).decompose(methods="shapley").shapley_
        ours = gsa.decompose(methods="shapley").shapley_
        found["shapley"] = np.column_stack([exact.values, ours.values, ours.ci])
    return found


def study(seeds, n_rows, method="debiased", only=None):
    """Return for each problem its floors, and arrays of shape (seeds, rows, 4)."""
    results = {}
    for (name, length_scale), truths in read_problems().items():
        if only and name not in only:
            continue
        options = name, length_scale, truths, n_rows, method
        samples = in_parallel(one_sample, seeds, *options)
        results[name] = {k: np.array([s[k] for s in samples]) for k in samples[0]}
        results[name]["floors"] = np.array([v for _, v in truths.values()]) / n_rows
    return results


def squared_error(result):
    truth, value = result["index"][..., 0], result["index"][..., 1]
    return np.square(value - truth).sum(axis=1).mean()


def covered(rows):
    truth, _, low, high = rows.reshape(-1, 4).T
    return ((low <= truth) & (truth <= high))[(truth > 0.02) & (truth < 0.98)]


def report_error(results, published):
    rows, gains = [], []
    for name, result in results.items():
        ours, floor = squared_error(result), result["floors"].sum()
        theirs = squared_error(published[name])
        gains.append(theirs / ours)
        errors = (f"{1000 * error:.2f}" for error in (floor, ours, theirs))
        rows.append([name, *errors, f"{ours / floor:.2f}", f"{gains[-1]:.2f}"])
    rows.append(["geometric mean", *[""] * 4, f"{np.exp(np.log(gains).mean()):.2f}"])
    header = ["Problem", "Floor", "Default", "Published"]
    header += ["Default / floor", "Published / default"]
    print_table("Summed squared error, times 1,000", header, rows)


def report_coverage(results, n_rows):
    kinds = ("index", "conditional", "shapley")

    def shares(group):
        hits = [np.concatenate([covered(r[kind]) for r in group]) for kind in kinds]
        return [f"{hit.mean():.1%}" if len(hit) else "" for hit in hits]

    def score(group):
        found = np.vstack([r[kind].reshape(-1, 4) for r in group for kind in kinds])
        return f"{interval_score(found[:, 2:], found[:, 0]).mean():.4f}"

    rows = []
    for name, result in results.items():
        truth, _, low, high = np.moveaxis(result["index"], -1, 0)
        inner = (truth[0] > 0.02) & (truth[0] < 0.98)
        narrowest = 2 * Z * np.sqrt(result["floors"][inner])
        widths = (high - low).mean(axis=0)[inner] / narrowest
        ratios = f"{widths.mean():.2f}", f"{widths.max():.2f}"
        rows.append([name, *shares([result]), score([result]), *ratios])
    rows.append(["pooled", *shares(results.values()), score(results.values()), "", ""])
    header = ["Problem", "Indices", "Conditional", "Shapley", "Interval score"]
    header += ["Width / floor", "Widest"]
    print_table(f"Coverage of 95% intervals at N = {n_rows:,}", header, rows)


def noise_index(seed, n_rows, n_inputs):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(n_rows, n_inputs)), rng.normal(size=n_rows)
    return KernelGSA().fit(X, y).index(range(n_inputs)).value


def idle_pvalues(seed, skewed, kernel):
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(300, 51))
    y = X[:, 0] + rng.normal(size=len(X))
    return KernelGSA(kernel).fit(X, np.exp(1.5 * y) if skewed else y).pvalues_[1:]


def spread_pvalue(seed):
    X, y = datasets.make_heteroscedastic(random_state=seed, return_X_y=True)
    return KernelGSA().fit(X, y).pvalues_[1]


def report_false_alarms(seeds):
    more = range(5 * seeds.start, 5 * seeds.stop)
    rows = []
    for shape in ((60, 7), (100, 10), (300, 50)):
        values = in_parallel(noise_index, more, *shape)
        rows.append(
            ["{} × {}".format(*shape), f"{np.mean(values):.4f}", f"{max(values):.3f}"]
        )
    title = f"Index of all inputs on pure noise, {len(more)} samples"
    print_table(title, ["Size", "Mean", "Largest"], rows)

    rows = []
    for skewed, kernel in ((False, "rbf"), (True, "rbf"), (True, "linear")):
        pvalues = np.array(in_parallel(idle_pvalues, more, skewed, kernel))
        case = f"idle input, {'log-normal' if skewed else 'normal'} y, {kernel} kernel"
        rows.append([case, f"{np.mean(pvalues < 0.05):.1%}"])
    detected = np.mean(np.array(in_parallel(spread_pvalue, more)) < 0.05)
    rows.append(["input that changes only the spread", f"{detected:.1%}"])
    print_table("P-values", ["Case", "p < 0.05"], rows)


def main():
    parts = ("error", "coverage", "small", "noise")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {parts}; by default all")
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    chosen = options.parts or parts
    seeds = range(options.first_seed, options.first_seed + options.samples)

    if {"error", "coverage"} & set(chosen):
        results = study(seeds, 1000)
    if "error" in chosen:
        report_error(results, study(seeds, 1000, "distance"))
    if "coverage" in chosen:
        report_coverage(results, 1000)
    if "small" in chosen:
        report_coverage(study(seeds, 200), 200)
    if "noise" in chosen:
        report_false_alarms(seeds)


if __name__ == "__main__":
    with parallel_config(n_jobs=-1):
        main()
