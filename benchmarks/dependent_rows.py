"""Coverage and false alarms on rows that are not independent runs.

    python benchmarks/dependent_rows.py [--repeats 40] [--totals] [--only chain ...]

In every design the inputs are independent with a variance of 1, and y is linear in
them, so the true Sobol' indices are known. The second table counts how often
independent rows are taken for dependent ones.
"""

import argparse
import warnings
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.stats import qmc
from sklearn.datasets import make_blobs

from skgsa import KernelGSA, NearestNeighborGSA, SensitivityWarning


class Rows(NamedTuple):
    X: np.ndarray
    slopes: list
    #: Its variance is `noise_variance`.
    noise: np.ndarray | float
    noise_variance: float
    groups: np.ndarray | None
    weights: np.ndarray | None = None


def uniform(rng, *shape):
    return rng.uniform(-(3**0.5), 3**0.5, shape)


def steps_of(length):
    return (np.arange(length) - (length - 1) / 2) / np.arange(length).std()


def shuffled(design):
    def draw(rng):
        rows = design(rng)
        order = rng.permutation(len(rows.X))
        noise = np.broadcast_to(rows.noise, len(order))[order]
        return rows._replace(X=rows.X[order], noise=noise, groups=rows.groups[order])

    return draw


def crossed(rng, n_scenarios, n_policies, kept=1.0):
    labels = np.array(list(product(range(n_scenarios), range(n_policies))))
    labels = labels[rng.random(len(labels)) < kept]
    scenarios, policies = uniform(rng, n_scenarios, 3), uniform(rng, n_policies, 2)
    X = np.hstack([scenarios[labels[:, 0]], policies[labels[:, 1]]])
    return Rows(X, [1, 0, 0, 2, 0], 0.0, 0.0, labels)


def steps(rng, n_runs, length, discrete=False, ragged=False):
    run, step = np.divmod(np.arange(n_runs * length), length)
    settings = uniform(rng, n_runs, 3)
    if discrete:
        settings = rng.choice(steps_of(9), (n_runs, 3))
    if ragged:
        kept = step < rng.integers(length // 4, length + 1, n_runs)[run]
        run, step = run[kept], step[kept]
    X = np.column_stack([settings[run], (step - step.mean()) / step.std()])
    return Rows(X, [1, 0, 0, 0.5], rng.normal(size=n_runs)[run], 1.0, run)


def near_copies(rng, n_batches, size, error, n_columns=4, uneven=False):
    sizes = rng.integers(1, 2 * size, n_batches) if uneven else size
    batch = np.repeat(np.arange(n_batches), sizes)
    X = uniform(rng, n_batches, n_columns)[batch]
    X = (X + error * rng.normal(size=X.shape)) / np.hypot(1, error)
    slopes = [1] + [0] * (n_columns - 1)
    return Rows(X, slopes, rng.normal(size=n_batches)[batch], 1.0, batch)


def chain(rng, n_rows, correlation):
    shocks = rng.normal(size=(n_rows + 1000, 7)) * np.sqrt(1 - correlation**2)
    draws = lfilter([1], [1, -correlation], shocks, axis=0)[1000:]
    blocks = np.arange(n_rows) * 20 // n_rows
    return Rows(draws[:, 1:], [1, 0.5, 0, 0, 0, 0], draws[:, 0] / 2, 0.25, blocks)


def metropolis(rng, n_rows):
    X = np.empty((n_rows, 4))
    point = rng.normal(size=4)
    for row in X:
        proposal = point + 0.8 * rng.normal(size=4)
        if 2 * np.log(rng.random()) < point @ point - proposal @ proposal:
            point = proposal
        row[:] = point
    return Rows(X, [1, 0.5, 0, 0], 0.0, 0.0, np.arange(n_rows) * 20 // n_rows)


def copies(rng, n_runs):
    run = rng.integers(n_runs, size=3 * n_runs)
    noise = rng.normal(size=n_runs)[run]
    return Rows(uniform(rng, n_runs, 4)[run], [1, 1, 0, 0], noise, 1.0, run)


def importance(rng, n_rows):
    """Draw wide, correlated inputs, and weigh them to independent ones."""
    covariance = 1.2 * np.eye(4) + 0.6
    X = rng.multivariate_normal(np.zeros(4), covariance, n_rows)
    excess = np.linalg.inv(covariance) - np.eye(4)
    weights = np.exp(np.sum(X @ excess * X, axis=1) / 2)
    return Rows(X, [1, 0.5, 0, 0], rng.normal(size=n_rows) / 2, 0.25, None, weights)


DEPENDENT = {
    "crossed 40 x 10": partial(crossed, n_scenarios=40, n_policies=10),
    "crossed 30 x 30, shuffled": shuffled(
        partial(crossed, n_scenarios=30, n_policies=30)
    ),
    "crossed 100 x 6": partial(crossed, n_scenarios=100, n_policies=6),
    "crossed 60 x 12, a fifth lost": partial(
        crossed, n_scenarios=60, n_policies=12, kept=0.8
    ),
    "steps 40 x 50, discrete": partial(steps, n_runs=40, length=50, discrete=True),
    "steps 40 x 50, discrete, shuffled": shuffled(
        partial(steps, n_runs=40, length=50, discrete=True)
    ),
    "steps 200 x 5": partial(steps, n_runs=200, length=5),
    "steps 20 x 40, unequal": partial(steps, n_runs=20, length=40, ragged=True),
    "near copies 100 x 5": partial(near_copies, n_batches=100, size=5, error=0.01),
    "near copies 300 x 2, shuffled": shuffled(
        partial(near_copies, n_batches=300, size=2, error=0.03)
    ),
    "near copies 25 x 20, shuffled": shuffled(
        partial(near_copies, n_batches=25, size=20, error=0.01)
    ),
    "near copies 100 x 5, 2 columns": shuffled(
        partial(near_copies, n_batches=100, size=5, error=0.01, n_columns=2)
    ),
    "near copies 100 x 5, loose": shuffled(
        partial(near_copies, n_batches=100, size=5, error=0.07)
    ),
    "near copies 100 x 5, uneven": shuffled(
        partial(near_copies, n_batches=100, size=5, error=0.01, uneven=True)
    ),
    "chain 2,000 at 0.95": partial(chain, n_rows=2000, correlation=0.95),
    "chain 500 at 0.6": partial(chain, n_rows=500, correlation=0.6),
    "chain 5,000 at 0.99": partial(chain, n_rows=5000, correlation=0.99),
    "chain 3,000, Metropolis": partial(metropolis, n_rows=3000),
    "copies of 200 runs": partial(copies, n_runs=200),
    "weights on 1,000 rows": partial(importance, n_rows=1000),
}


def sorted_by(X, *columns):
    return X[np.lexsort(X[:, columns[::-1]].T)]


def correlated(rng, n, correlation=0.9):
    return rng.multivariate_normal(
        np.zeros(4), correlation + (1 - correlation) * np.eye(4), n
    )


def curve(rng, n):
    x = rng.uniform(-1, 1, n)
    return np.column_stack([x, x**2, np.sin(6 * x)])


def mixture(rng, n, parts):
    seed = rng.integers(2**31)
    return make_blobs(n, 5, centers=parts, shuffle=False, random_state=seed)[0]


def sequence(engine, rng, n):
    return engine(12, seed=rng.integers(2**31)).random(n)


INDEPENDENT = {
    "uniform": lambda rng, n: rng.random((n, 3)),
    "heavy tails": lambda rng, n: np.exp(3 * rng.normal(size=(n, 3))),
    "discrete": lambda rng, n: rng.integers(0, [2, 3, 5, 9], (n, 4)),
    "one-hot": lambda rng, n: np.eye(10)[np.arange(n) % 10],
    "dependent": correlated,
    "dependent, rounded": lambda rng, n: correlated(rng, n, 0.995).round(1),
    "on a curve": curve,
    "on a curve, rounded": lambda rng, n: curve(rng, n).round(2),
    "on a curve, sorted": lambda rng, n: sorted_by(curve(rng, n), 0),
    "zero together": lambda rng, n: (
        rng.random((n, 3)).round(3) * (rng.random((n, 1)) > 0.1)
    ),
    "sorted by one": lambda rng, n: sorted_by(correlated(rng, n), 0),
    "sorted by several": lambda rng, n: sorted_by(correlated(rng, n).round(1), 0, 1, 2),
    "discrete, sorted": lambda rng, n: sorted_by(
        rng.integers(3, size=(n, 6)), *range(5)
    ),
    "3 clusters in turn": partial(mixture, parts=3),
    "10 clusters in turn": partial(mixture, parts=10),
    "Latin hypercube": partial(sequence, qmc.LatinHypercube),
    "Sobol'": partial(sequence, qmc.Sobol),
    "Halton": partial(sequence, qmc.Halton),
}


def fit(estimator, rows, given):
    y = rows.X @ rows.slopes + rows.noise
    return estimator("linear").fit(
        rows.X, y, rows.weights, rows.groups if given else None
    )


def score(draw, estimator, given, repeats, totals):
    """Return the median count of runs, coverages, sizes, false alarms and power."""
    # The tests borrow the designs above, without this folder on their path.
    from tables import interval_score

    found = []
    for seed in range(repeats):
        rows = draw(np.random.default_rng(seed))
        gsa, squares = fit(estimator, rows, given), np.square(rows.slopes)
        truth, idle = squares / (squares.sum() + rows.noise_variance), squares == 0
        ci = gsa.decompose(methods="total").total_.ci if totals else gsa.first_order_ci_
        covered = (ci[:, 0] <= truth + 1e-9) & (truth - 1e-9 <= ci[:, 1])
        called = gsa.pvalues_ < 0.05
        shares = (
            covered[~idle],
            covered[idle],
            np.ptp(ci, axis=1),
            interval_score(ci, truth),
            called[idle],
            called[~idle],
        )
        found.append([gsa.n_independent_, *map(np.mean, shares)])
    return np.median(found, axis=0)[0], *np.mean(found, axis=0)[1:]


def false_detections(draw, n_rows, repeats):
    """Count the tables, as drawn and as sorted by y, whose rows get grouped."""
    count = 0
    for seed in range(repeats):
        rng = np.random.default_rng(seed)
        X = draw(rng, n_rows)
        y = X[:, 0] + 2 * X[:, 1] + 0.1 * rng.normal(size=n_rows)
        order = np.argsort(y) if seed % 4 == 3 else np.arange(n_rows)
        gsa = NearestNeighborGSA("linear").fit(X[order], y[order])
        count += gsa.n_independent_ < n_rows or any(
            "groups" in w for w in gsa.warnings_
        )
    return count


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=40)
    parser.add_argument("--totals", action="store_true", help="score total indices")
    parser.add_argument("--only", nargs="+", help="designs that start with these words")
    parser.add_argument(
        "--neighbors", action="store_true", help="only they, and without groups"
    )
    args = parser.parse_args()
    warnings.simplefilter("ignore", SensitivityWarning)
    warnings.filterwarnings("ignore", "The balance properties")

    print(
        "| Design | Estimator | Groups | Runs | Covered, active | Covered, idle | "
        "Width | Interval score | p < 0.05, idle | p < 0.05, active |"
    )
    print("|---" * 10 + "|")
    settings = list(product((KernelGSA, NearestNeighborGSA), (False, True)))
    if args.neighbors:
        settings = [(NearestNeighborGSA, False)]
    for name, (estimator, given) in product(DEPENDENT, settings):
        if name.startswith(tuple(args.only or [""])):
            runs, *shares = score(
                DEPENDENT[name], estimator, given, args.repeats, args.totals
            )
            cells = [
                name,
                estimator.__name__,
                "given" if given else "found",
                f"{runs:.0f}",
            ]
            print(
                "|", " | ".join(cells + [f"{s:.2f}" for s in shares]), "|", flush=True
            )
    if args.neighbors or (args.only and "independent" not in args.only):
        return
    sizes = (30, 128, 500, 2048)
    print(
        f"\n| Grouped wrongly, of {args.repeats} |",
        " rows | ".join(map(str, sizes)),
        "rows |",
    )
    print("|---" * (len(sizes) + 1) + "|")
    for name, draw in INDEPENDENT.items():
        counts = (false_detections(draw, n, args.repeats) for n in sizes)
        print(f"| {name} |", " | ".join(map(str, counts)), "|", flush=True)


if __name__ == "__main__":
    main()
