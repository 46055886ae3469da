"""Measure the error of proportional marginal effects, and their intervals' coverage.

    python benchmarks/proportional.py [--samples 20] [--rows 300 2000] [problems ...]

Every problem has a closed-form set function, from which `ExactGSA` gives the truth.
An input is unused if its true effect is 0.
"""

import argparse
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from tables import interval_score, print_table

from skgsa import ExactGSA, KernelGSA, datasets


def packaged(make, kernel, n_rows, seed):
    problem = make(n_rows, random_state=seed)
    return problem.data, problem.target, problem.true_index, kernel


def linear(weights, correlations, noise, n_rows, seed):
    """Draw y = weights · x + noise, for standard normal inputs."""
    rng, covariance = np.random.default_rng(seed), np.eye(len(weights))
    for (i, j), correlation in correlations.items():
        covariance[i, j] = covariance[j, i] = correlation
    X = rng.multivariate_normal(np.zeros(len(weights)), covariance, n_rows)
    cross = covariance @ weights

    def index(subset):
        known = list(subset)
        slopes = np.linalg.solve(covariance[np.ix_(known, known)], cross[known])
        return cross[known] @ slopes / (cross @ weights + noise**2)

    return X, X @ weights + noise * rng.normal(size=n_rows), index, "linear"


def product(n_rows, seed):
    """Draw y = x₁ x₂ + x₃, with an unused x₄ whose correlation with x₃ is 0.8."""
    X = np.random.default_rng(seed).normal(size=(n_rows, 4))
    X[:, 3] = 0.8 * X[:, 2] + 0.6 * X[:, 3]

    def index(subset):
        return (({0, 1} <= set(subset)) + max(2 in subset, 0.64 * (3 in subset))) / 2

    return X, X[:, 0] * X[:, 1] + X[:, 2], index, "linear"


PROBLEMS = {
    "affine": partial(packaged, datasets.make_affine, None),
    "linear": partial(packaged, datasets.make_linear, "linear"),
    "ishigami": partial(packaged, datasets.make_ishigami, "linear"),
    "product": product,
    "idle": partial(linear, [2, 1, 0, 0, 0], {(0, 2): 0.7}, 0),
    "noisy": partial(linear, [2, 1, 0.3, 0], {(0, 3): 0.8, (1, 2): 0.4}, 1.5),
    "near-twins": partial(linear, [1, 0, 1], {(0, 1): 0.995}, 0.5),
    "noise": partial(linear, [0, 0, 0], {}, 1),
}


def one_sample(name, n_rows, seed):
    """Return the truth, the value and the interval's ends for each input."""
    X, y, index, kernel = PROBLEMS[name](n_rows, seed)
    truth = ExactGSA(index, X.shape[1]).decompose(methods="pme").pme_.values
    with warnings.catch_warnings(action="ignore"):
        found = KernelGSA(kernel).fit(X, y).decompose(methods="pme").pme_
    return truth, found.values, *found.ci.T


def scores(name, n_rows, n_samples, n_jobs):
    runs = (delayed(one_sample)(name, n_rows, seed) for seed in range(n_samples))
    truth, value, low, high = np.swapaxes(Parallel(n_jobs)(runs), 0, 1)
    covered = (low <= truth + 1e-9) & (truth - 1e-9 <= high)
    unused = value[truth == 0]
    return (
        f"{np.sqrt(np.mean((value - truth) ** 2)):.4f}",
        f"{covered.mean():.0%}",
        f"{covered.mean(axis=0).min():.0%}",
        f"{np.mean(high - low):.3f}",
        f"{interval_score(np.stack([low, high], axis=-1), truth).mean():.3f}",
        f"{unused.max():.4f}" if unused.size else "",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", help=", ".join(PROBLEMS))
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--rows", type=int, nargs="+", default=[300, 2000])
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    header = ["problem", "rows", "RMS error", "coverage", "on the worst input"]
    header += ["mean width", "interval score", "largest unused"]
    rows = [
        (name, n_rows, *scores(name, n_rows, args.samples, args.jobs))
        for name in args.problems or PROBLEMS
        for n_rows in args.rows
    ]
    print_table("Proportional marginal effects", header, rows)


if __name__ == "__main__":
    main()
