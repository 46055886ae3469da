"""Measure errors and intervals on noisy problems with dependent inputs.

    python benchmarks/dependent_models.py [--samples 10] [--rows 300 1000]

Each problem has subsets of several inputs, whose true indices come from pick-freeze
on a million pairs.
"""

import argparse
import warnings
from collections import namedtuple
from itertools import product

import numpy as np
from scipy.special import expit, ndtr
from tables import cached, interval_score, print_table

from skgsa import KernelGSA
from skgsa.kernels import Gaussian

#: ``draw`` turns independent normals into inputs. ``redraw`` returns new normals that
#: give the same kept inputs.
Problem = namedtuple("Problem", "n_inputs draw redraw model subsets")


def copula(correlation, margins, model, subsets):
    root = np.linalg.cholesky(correlation)

    def redraw(z, fresh, kept):
        basis = np.linalg.qr(root[kept].T)[0]
        return fresh + (z - fresh) @ basis @ basis.T

    return Problem(len(root), lambda z: margins(z @ root.T), redraw, model, subsets)


def chain(n, rho):
    return rho ** np.abs(np.subtract.outer(range(n), range(n)))


def even(n, rho):
    return rho + (1 - rho) * np.eye(n)


def derived(z):
    """Columns 2 and 3 are noisy functions of the first two."""
    a, b = z[:, 0], z[:, 1]
    return np.column_stack([a, b, a**2 + 0.4 * z[:, 2], a * b + 0.3 * z[:, 3], z[:, 4]])


def keeping(z, fresh, kept):
    return np.where(np.isin(range(z.shape[1]), kept), z, fresh)


def normal(x, rng):
    return rng.normal(size=len(x))


SIX = [
    [0, 1],
    [0, 2],
    [1, 3],
    [2, 4],
    [0, 3, 5],
    [1, 2, 4],
    [0, 1, 2, 3],
    [1, 2, 3, 4, 5],
]
SIX += [[0, 1, 3, 4, 5], [0, 1, 2, 3, 4, 5]]
DEVELOPED_ON = {
    "products": copula(
        chain(6, 0.6),
        np.asarray,
        lambda x, rng: (
            x[:, 0] * x[:, 1] + np.sin(2 * x[:, 2]) + x[:, 3] / 2 + normal(x, rng) / 2
        ),
        SIX,
    ),
    "saturating": copula(
        even(6, 0.8),
        np.exp,
        lambda x, rng: (
            np.tanh(np.log(x[:, :4]) @ [2, -2, 1, -0.5]) + normal(x, rng) / 4
        ),
        SIX,
    ),
    "label": copula(
        chain(6, 0.7),
        np.asarray,
        lambda x, rng: (
            1.0 * (rng.random(len(x)) < expit(x @ [3, -2, 2, 0, 1, 0] + x[:, 2] ** 2))
        ),
        SIX,
    ),
    "weak links": copula(
        even(6, 0.25),
        lambda z: np.pi * (2 * ndtr(z) - 1),
        lambda x, rng: (
            np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4)
            + 7 * np.sin(x[:, 1]) ** 2
            + normal(x, rng)
        ),
        SIX,
    ),
    "derived columns": Problem(
        5,
        derived,
        keeping,
        lambda x, rng: x[:, 2] * x[:, 4] / 2 + x[:, 3] + normal(x, rng) / 2,
        [
            [0, 1],
            [0, 4],
            [0, 1, 4],
            [0, 2, 4],
            [0, 1, 3],
            [0, 1, 2, 4],
            [0, 1, 2, 3, 4],
        ],
    ),
    "changing spread": copula(
        chain(6, 0.5),
        ndtr,
        lambda x, rng: (
            2 * x[:, 0] + x[:, 1] ** 2 + (0.1 + x[:, 2] * x[:, 4]) * normal(x, rng)
        ),
        SIX,
    ),
    "largest of three": copula(
        even(6, 0.5),
        np.asarray,
        lambda x, rng: x[:, :3].max(axis=1) - np.abs(x[:, 3]) + normal(x, rng) / 3,
        SIX,
    ),
    "growth": copula(
        chain(6, -0.7),
        ndtr,
        lambda x, rng: np.exp(
            2 * x[:, 0] * x[:, 2] + x[:, 3] - x[:, 4] + normal(x, rng) / 5
        ),
        SIX,
    ),
    "threshold": copula(
        chain(6, 0.85),
        np.asarray,
        lambda x, rng: (x[:, 1] > x[:, 2]) * (1 + x[:, 4]) + normal(x, rng) / 3,
        SIX,
    ),
}
KEPT_ASIDE = {
    "ratio": copula(
        chain(6, 0.6),
        lambda z: np.exp(z / 3),
        lambda x, rng: x[:, 0] * x[:, 3] / (x[:, 1] + x[:, 4]) + normal(x, rng) / 12,
        SIX,
    ),
    "counts": copula(
        even(6, 0.4),
        np.asarray,
        lambda x, rng: 1.0 * rng.poisson(np.exp(1 + x @ [0.4, -0.3, 0.2, 0, 0.3, 0])),
        SIX,
    ),
    "wave": copula(
        chain(6, 0.75),
        np.asarray,
        lambda x, rng: (
            np.cos(x[:, 0] + x[:, 2])
            + x[:, 3] * expit(2 * x[:, 1])
            + normal(x, rng) / 3
        ),
        SIX,
    ),
    "two regimes": copula(
        even(6, 0.6),
        ndtr,
        lambda x, rng: (
            np.where(x[:, 0] > 0.6, 2 * x[:, 1], -x[:, 3])
            + x[:, 2]
            + normal(x, rng) / 4
        ),
        SIX,
    ),
}
PROBLEMS = DEVELOPED_ON | KEPT_ASIDE


def runs(name, n_rows, seed):
    problem, rng = PROBLEMS[name], np.random.default_rng(seed)
    X = problem.draw(rng.normal(size=(n_rows, problem.n_inputs)))
    return X, problem.model(X, rng)


@cached
def true_indices(name):
    """Return y's standard deviation, and the subsets' indices for that bandwidth."""
    problem, rng = PROBLEMS[name], np.random.default_rng(0)
    z, fresh = rng.normal(size=(2, 1_000_000, problem.n_inputs))
    y = problem.model(problem.draw(z), rng)

    def distance(other):
        return np.mean(
            1
            - np.exp(
                -((y - problem.model(problem.draw(other), rng)) ** 2) / (2 * y.var())
            )
        )

    distances = [distance(problem.redraw(z, fresh, kept)) for kept in problem.subsets]
    return y.std(), 1 - np.array(distances) / distance(fresh)


def analyse(name, n_rows, seed):
    deviation, truths = true_indices(name)
    gsa = KernelGSA(Gaussian(deviation)).fit(*runs(name, n_rows, seed))
    estimates = map(gsa.index, PROBLEMS[name].subsets)
    return [
        (
            (e.value - truth) ** 2,
            e.ci[0] <= truth <= e.ci[1],
            np.ptp(e.ci),
            interval_score(e.ci, truth),
        )
        for e, truth in zip(estimates, truths, strict=True)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=10)
    parser.add_argument("--rows", type=int, nargs="+", default=[300, 1000])
    options, rows = parser.parse_args(), []
    sets = {"developed on": DEVELOPED_ON, "kept aside": KEPT_ASIDE}
    warnings.simplefilter("ignore")
    for n_rows, (title, names) in product(options.rows, sets.items()):
        tasks = product(names, [n_rows], range(100, 100 + options.samples))
        squares, covered, *sizes = np.vstack([analyse(*task) for task in tasks]).mean(0)
        figures = (
            f"{np.sqrt(squares):.4f}",
            f"{covered:.0%}",
            *(f"{x:.3f}" for x in sizes),
        )
        rows.append([n_rows, title, *figures])
    header = ["N", "Problems", "Root mean squared error", "Covered", "Mean width"]
    header += ["Interval score"]
    print_table("Subsets of several inputs", header, rows)


if __name__ == "__main__":
    main()
