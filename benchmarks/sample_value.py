"""The value of a study (EVSI) beside mgcv's GAM, on problems with true values.

    python benchmarks/sample_value.py [--samples 20] [--problems trial] [--no-gam]

Every prior is conjugate, so each posterior mean has a closed form, and the truth is
their mean over a million simulated studies. ``vaccine`` was kept aside while the
estimator was developed. The GAM is that of ``decisions.py``, on one study for each row.
"""

import argparse
import time
import warnings
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from decisions import gam_values
from scipy import stats
from tables import cached, interval_score, print_table

import skgsa

SIZES = 1, 3, 10, 20, 50, 100, 200, 500, 1000, 5000
#: The places of the sizes that the GAM gets. It needs five distinct counts.
SHARED = [2, 5, 8]


@dataclass
class Problem:
    priors: list
    #: Takes a function that gives E[column ** power], or the row's own power.
    benefits: Any
    study: dict

    def draw(self, n_rows, rng):
        X = np.column_stack([prior.rvs(n_rows, rng) for prior in self.priors])
        return X, self.table(lambda j, power=1: X[:, j] ** power)

    def table(self, moment):
        return np.column_stack(np.broadcast_arrays(*self.benefits(moment)))

    def observe(self, X, size, rng):
        draws = {
            "binomial": lambda x: rng.binomial(size, x),
            "poisson": lambda x: rng.poisson(size * x),
        }
        return np.column_stack(
            [
                draws[kind](X[:, j])
                if kind in draws
                else rng.normal(size * X[:, j], kind * size**0.5)
                for j, kind in self.study.items()
            ]
        )

    def posterior(self, j, size, total):
        """Return the first two moments of a column, given its observations' sum."""
        mean, variance = self.priors[j].stats()
        if (kind := self.study[j]) == "binomial":
            a, b = self.priors[j].args
            mean = (a + total) / (a + b + size)
            variance = mean * (1 - mean) / (a + b + size + 1)
        elif kind == "poisson":
            rate = mean / variance + size
            mean = (mean**2 / variance + total) / rate
            variance = mean / rate
        else:
            precision = 1 / variance + size / kind**2
            mean = (mean / variance + total / kind**2) / precision
            variance = 1 / precision
        return mean, mean**2 + variance

    def true_values(self):
        """Return the EVPI, and the value at each size."""
        X, benefits = self.draw(2**20, rng := np.random.default_rng(0))
        best = self.table(lambda j, power=1: self.priors[j].moment(power)).argmax()
        values = []
        for size in SIZES:
            totals = zip(self.study, self.observe(X, size, rng).T, strict=True)
            known = {j: self.posterior(j, size, total) for j, total in totals}
            means = self.table(
                lambda j, power=1, known=known: (
                    known[j][power - 1] if j in known else self.priors[j].moment(power)
                )
            )
            values.append(np.mean(means.max(axis=1) - means[:, best]))
        return np.mean(benefits.max(axis=1) - benefits[:, best]), np.array(values)


def gamma(mean, shape):
    return stats.gamma(shape, scale=mean / shape)


def difference():
    """The gain is the difference of two normal inputs, and one is observed."""
    priors = [stats.norm(1, 1), stats.norm(0, 2)]
    return Problem(priors, lambda m: (0, m(0) - m(1)), {0: 1.0})


def trial():
    """Two arms observe their response rates. Four more inputs stay unknown."""

    def benefits(m):
        worth = m(2) * m(3)
        return m(0) * worth - m(4), m(1) * worth - m(4) - m(5)

    priors = [stats.beta(12, 18), stats.beta(6, 6), gamma(0.5, 10), gamma(20_000, 30)]
    priors += [gamma(3000, 4), gamma(700, 6)]
    return Problem(priors, benefits, {0: "binomial", 1: "binomial"})


def vaccine():
    """Three options, and a study of a rate, a proportion and a dose with an optimum."""

    def benefits(m):
        burden = m(0) * m(3)
        mismatch = m(2, 2) - 2 * m(2) + 1
        cheap = burden * m(1) - m(4)
        return 0, cheap, 1.5 * burden * m(1) - 400 * mismatch - m(4) - m(5)

    priors = [gamma(0.2, 3), stats.beta(5, 5), stats.norm(1.1, 0.5), gamma(5000, 12)]
    priors += [gamma(450, 20), stats.norm(130, 40), stats.uniform()]
    return Problem(priors, benefits, {0: "poisson", 1: "binomial", 2: 3.0})


PROBLEMS = {make.__name__: make for make in (difference, trial, vaccine)}
HEADER = ["Problem", "Method", "Error", "GAM's error", "Worst size", "Coverage"]
HEADER += ["Lowest", "Width", "Interval score", "Ten sizes over fit"]


@cached
def true_values(name):
    return PROBLEMS[name]().true_values()


def run(problem, n_rows, seed, args):
    X, benefits = problem.draw(n_rows, rng := np.random.default_rng(seed))
    known = {"input_distribution": problem.priors, "deterministic": True}
    gsa = skgsa.DecisionGSA(random_state=seed + 2**20, **known if args.declared else {})
    start = time.process_time()
    gsa.fit(X, benefits)
    fitted = time.process_time()
    found = gsa.sample_value(problem.observe if args.function else problem.study, SIZES)
    cost = (time.process_time() - fitted) / (fitted - start)
    studies = [(problem.observe(X, SIZES[k], rng), benefits) for k in SHARED]
    return np.column_stack([found.values, found.ci]), cost, studies


def score(name, args):
    evpi, truth = true_values(name)
    seeds = range(args.first_seed, args.first_seed + args.samples)
    runs = [run(PROBLEMS[name](), args.rows, seed, args) for seed in seeds]
    found, costs, studies = zip(*runs, strict=True)
    found, truth, peer = np.array(found) / evpi, truth / evpi, np.nan
    if not args.no_gam:
        peer = np.reshape(gam_values(chain(*studies)), (len(seeds), -1)) / evpi
    errors, ci = np.mean((found[..., 0] - truth) ** 2, axis=0), found[..., 1:]
    squares = errors[SHARED].mean(), np.mean((peer - truth[SHARED]) ** 2), errors.max()
    covered = ((ci[..., 0] <= truth) & (truth <= ci[..., 1])).mean(axis=0)
    return [
        name,
        "law declared" if args.declared else "nothing declared",
        *(f"{e**0.5:.4f}" for e in squares),
        *(f"{share:.0%}" for share in (covered.mean(), covered.min())),
        f"{np.diff(ci).mean():.3f}",
        f"{interval_score(ci, truth).mean():.3f}",
        f"{np.median(costs):.2f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=[*PROBLEMS])
    parser.add_argument("--rows", type=int, default=2000)
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--declared", action="store_true", help="declare the law")
    parser.add_argument("--function", action="store_true", help="as a user's study")
    parser.add_argument("--no-gam", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", skgsa.SensitivityWarning)
    rows = [score(name, args) for name in args.problems]
    title = f"{args.samples} samples of {args.rows:,} rows, in shares of the true EVPI"
    print_table(title, HEADER, rows)
