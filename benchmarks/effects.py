"""Measure the coverage of effects' bands, and how often their directions are right.

    python benchmarks/effects.py [--samples 20] [--rows 200 1000] [--aside]
        [--estimator trees] [--marginal-only] [problems ...]

In each problem, `x` has known effects. `idle` is independent of everything,
and `echo` follows other inputs without acting on the output.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.neighbors import KNeighborsRegressor
from tables import interval_score, print_table

from skgsa import KernelGSA

ESTIMATORS = {
    "default": {},
    "trees": {"estimator": HistGradientBoostingRegressor(max_iter=50)},
    "neighbors": {"estimator": KNeighborsRegressor()},
}


class Rows(NamedTuple):
    """A sample, E[y | x], the accumulated local effect up to a constant, and more."""

    X: dict
    y: np.ndarray
    marginal: Callable
    held: Callable
    directions: str
    fit: dict = {}  # noqa: RUF012


def linked(rng, n, rho):
    x, e = rng.normal(size=(2, n))
    return x, rho * x + np.sqrt(1 - rho**2) * e


def reversal(rng, n):
    x, z = linked(rng, n, -0.8)
    y = x + 2.5 * z + rng.normal(size=n)
    return Rows({"x": x, "z": z}, y, lambda x: -x, lambda x: x, "falls rises")


def uneven(rng, n):
    x, z = rng.random((2, n))
    y = np.sin(2 * np.pi * x) + z + (0.05 + 1.5 * x**2) * rng.normal(size=n)
    wave = lambda x: np.sin(2 * np.pi * x) + 0.5  # noqa: E731
    return Rows({"x": x, "z": z}, y, wave, wave, "turns turns")


def jump(rng, n):
    x, z = linked(rng, n, 0.5)
    y = 2 * (x > 0.3) + z + 0.3 * rng.normal(size=n)
    truths = lambda x: 2 * (x > 0.3) + x / 2, lambda x: 2 * (x > 0.3)
    return Rows({"x": x, "z": z}, y, *truths, "rises rises")


def product(rng, n):
    x, z = linked(rng, n, 0.7)
    y = x * z + 0.5 * rng.normal(size=n)
    truths = lambda x: 0.7 * x**2, lambda x: 0.35 * x**2
    return Rows({"x": x, "z": z}, y, *truths, "turns turns")


def exact(rng, n):
    x, z = linked(rng, n, 0.6)
    truths = lambda x: np.exp(x / 2) + 0.36 * x**2 + 0.64, lambda x: np.exp(x / 2)
    return Rows({"x": x, "z": z}, np.exp(x / 2) + z**2, *truths, "turns rises")


def event(rng, n):
    x, z = rng.normal(size=(2, n))
    y = 1.5 * x + z + rng.normal(size=n) > 1.5
    chance = lambda x: ndtr((1.5 * x - 1.5) / np.sqrt(2))  # noqa: E731
    return Rows({"x": x, "z": z}, y, chance, chance, "rises rises")


def levels(rng, n):
    code = rng.choice(5, n, p=[0.4, 0.3, 0.15, 0.1, 0.05])
    z = rng.normal(size=n) - 0.8 * code
    y = 0.5 * code + 1.5 * z + (0.5 + code / 4) * rng.normal(size=n)
    X = {"x": pd.Categorical(code), "z": z}
    return Rows(X, y, lambda x: -0.7 * x, lambda x: 0.5 * x, "differs differs")


def runs(rng, n):
    run = np.arange(n) // 5
    x, z = (column[run] for column in linked(rng, n // 5, 0.5))
    y = 2 * np.tanh(x) + z + 0.6 * rng.normal(size=n)[run] + 0.3 * rng.normal(size=n)
    truths = lambda x: 2 * np.tanh(x) + x / 2, lambda x: 2 * np.tanh(x)
    return Rows({"x": x, "z": z}, y, *truths, "rises rises", {"groups": run})


def weights(rng, n):
    x, z = rng.normal(size=(2, n))
    # Drawn around 0.7, and weighted back to 0.
    z, weight = z + 0.7, np.exp(-0.7 * (z + 0.7))
    y = x * (1 + z) + 0.5 * rng.normal(size=n)
    fit = {"sample_weight": weight}
    return Rows({"x": x, "z": z}, y, lambda x: x, lambda x: x, "rises rises", fit)


def derived(rng, n):
    x, z = rng.normal(size=(2, n))
    y = x + 1.5 * x * z + 0.5 * rng.normal(size=n)
    X = {"x": x, "z": z, "echo": x * z + 0.4 * rng.normal(size=n)}
    return Rows(X, y, lambda x: x, lambda x: x, "rises rises")


def skewed(rng, n):
    u, z = linked(rng, n, 0.6)
    y = np.exp(0.5 * u - 0.3 * z + 0.4 * rng.normal(size=n))
    mean = lambda x: x**0.32 * np.exp(0.08 + 0.045 * 0.64)  # noqa: E731
    X = {"x": np.exp(u), "z": z}
    return Rows(X, y, mean, lambda x: mean(x) * 0.5 / 0.32, "rises rises")


def peak(rng, n):
    x, z, w = rng.uniform(-1, 1, (3, n))
    shape = lambda x: 2 * np.exp(-30 * (x - 0.2) ** 2) - abs(x)  # noqa: E731
    y = shape(x) + z * w + 0.4 * rng.standard_t(4, n) * (1.2 + x)
    return Rows({"x": x, "z": z, "w": w}, y, shape, shape, "turns turns")


def counts(rng, n):
    x = rng.poisson(3, n)
    z = 0.5 * x + rng.normal(size=n)
    y = np.sqrt(x) - 2 * z + (0.3 + x / 4) * rng.normal(size=n)
    return Rows({"x": x, "z": z}, y, lambda x: np.sqrt(x) - x, np.sqrt, "falls rises")


def close(rng, n):
    x, z = linked(rng, n, 0.95)
    y = 3 * expit(2 * x) + np.sin(z) + 0.3 * rng.normal(size=n)
    mean = lambda x: 3 * expit(2 * x) + np.sin(0.95 * x) * np.exp(-0.04875)  # noqa: E731
    return Rows({"x": x, "z": z}, y, mean, lambda x: 3 * expit(2 * x), "rises rises")


def panel(rng, n):
    run, x = np.arange(n) // 10, rng.random(n)
    z, offset, slope = rng.normal(size=(3, n))[:, run]
    y = -3 * x**2 + z + offset + slope * x + 0.2 * rng.normal(size=n)
    fit = {"groups": run, "sample_weight": rng.uniform(0.3, 2, n)}
    shape = lambda x: -3 * x**2  # noqa: E731
    return Rows({"x": x, "z": z}, y, shape, shape, "falls falls", fit)


def curves(rng, n):
    x, z = linked(rng, n, 0.5)
    time = np.linspace(0, 1, 5)
    y = np.outer(np.tanh(x), 1 + time) + np.outer(z, time**2)
    y += 0.5 * rng.normal(size=y.shape)
    held = lambda x: np.outer(np.tanh(x), 1 + time)  # noqa: E731
    mean = lambda x: held(x) + np.outer(x / 2, time**2)  # noqa: E731
    return Rows({"x": x, "z": z}, y, mean, held, "rises rises")


def hidden(rng, n):
    z, *rest = others = rng.normal(size=(14, n))
    link = z * rest[0] + np.abs(rest[1] - rest[2])
    x = link + 0.6 * rng.normal(size=n)
    y = 0.5 * x - 2 * link + 0.5 * rng.normal(size=n)
    X = {"x": x, "z": z} | {f"w{j}": column for j, column in enumerate(others[1:])}
    # No closed form gives E[link | x], so it comes from many draws.
    a, b, c = np.random.default_rng(0).normal(size=(3, 20_000))
    links = a * b + np.abs(c) * np.sqrt(2)

    def mean(x):
        chances = np.exp(-np.square(x[:, None] - links) / 0.72)
        return 0.5 * x - 2 * chances @ links / chances.sum(axis=1)

    return Rows(X, y, mean, lambda x: 0.5 * x, "falls rises")


PROBLEMS = [
    reversal,
    uneven,
    jump,
    product,
    exact,
    event,
    levels,
    runs,
    weights,
    derived,
]
KEPT_ASIDE = [skewed, peak, counts, close, panel, curves, hidden]


def trial(problem, n_rows, seed, options, marginal_only):
    """Return for each kind of effect coverage, width, score and two verdicts."""
    rng = np.random.default_rng([seed, n_rows])
    rows = problem(rng, n_rows)
    X = pd.DataFrame(rows.X).assign(idle=rng.normal(size=n_rows))
    if "echo" not in X:
        X["echo"] = X["z"] / X["z"].std() + 0.5 * rng.normal(size=n_rows)
    gsa = KernelGSA(**options).fit(X, rows.y, **rows.fit)

    def centred(x):
        everyone = np.asarray(problem(rng, 200_000).X["x"], float)
        return rows.held(x) - rows.held(everyone).mean(axis=0)

    questions = [(None, rows.marginal, "idle"), ("others", centred, "echo")]
    scores = []
    for (given, truth, idle), direction in zip(
        questions[: 2 - marginal_only], rows.directions.split(), strict=False
    ):
        effect = gsa.effect("x", given)
        low, high = np.moveaxis(effect.ci, -1, 0)
        true = truth(effect.points.astype(float))
        scores += [
            np.mean((low <= true) & (true <= high)),
            np.median(high - low) / np.std(rows.y),
            np.mean(interval_score(effect.ci, true)) / np.std(rows.y),
            effect.direction == direction,
            gsa.effect(idle, given).direction == "flat",
        ]
    return scores


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--rows", type=int, nargs="+", default=[200, 1000])
    parser.add_argument("--aside", action="store_true", help="the problems kept aside")
    parser.add_argument("--estimator", choices=ESTIMATORS, default="default")
    parser.add_argument("--marginal-only", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    problems = KEPT_ASIDE if args.aside else PROBLEMS
    if args.problems:
        problems = [p for p in PROBLEMS + KEPT_ASIDE if p.__name__ in args.problems]
    measures = ["coverage", "width / sd", "score / sd"]
    measures += ["right direction", "idle is flat"]
    held = [f"held: {name}" for name in measures if not args.marginal_only]
    options = ESTIMATORS[args.estimator], args.marginal_only
    for n_rows in args.rows:
        means = {
            problem.__name__: np.mean(
                [trial(problem, n_rows, s, *options) for s in range(args.samples)], 0
            )
            for problem in problems
        }
        means["mean"] = np.mean(list(means.values()), axis=0)
        table = [[name, *(f"{v:.2f}" for v in row)] for name, row in means.items()]
        print_table(f"{n_rows:,} rows", ["Problem", *measures, *held], table)


if __name__ == "__main__":
    main()
