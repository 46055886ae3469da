"""Coverage, width and interval score of NearestNeighborGSA, against pick-freeze.

    python benchmarks/neighbor_intervals.py [--aside] [--samples N]

The allowance for bias was developed without the problems of ``--aside``.
"""

import argparse
import warnings

import numpy as np
from scipy import stats
from tables import interval_score

from skgsa import NearestNeighborGSA, PickFreezeGSA
from skgsa.samplers import GaussianSampler, IndependentSampler

NOISE = np.random.default_rng(0)


def uniform(count, low=0.0, width=1.0):
    return IndependentSampler([stats.uniform(low, width)] * count)


def normal(count, correlation=0.0):
    lags = np.abs(np.subtract.outer(range(count), range(count)))
    return GaussianSampler(np.zeros(count), correlation**lags)


def noise(x):
    return NOISE.normal(size=x.shape[1])


#: Each has the inputs' law, and the output as a function of the list of columns.
PROBLEMS = {
    "difference": (normal(5), lambda x: x[0] - x[1]),
    "noisy sum": (normal(4), lambda x: 2 * x[0] + x[1] + noise(x)),
    "Ishigami": (
        uniform(3, -np.pi, 2 * np.pi),
        lambda x: np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2,
    ),
    "Friedman": (
        uniform(10),
        lambda x: (
            10 * np.sin(np.pi * x[0] * x[1])
            + 20 * (x[2] - 0.5) ** 2
            + 10 * x[3]
            + 5 * x[4]
            + noise(x)
        ),
    ),
    "correlated": (normal(4, 0.7), lambda x: x[0] + x[1] * x[2]),
    "step": (uniform(4), lambda x: (x[0] + x[1] > 1) + 0.5 * x[2]),
    "Sobol' g": (
        uniform(6),
        lambda x: np.prod(
            [(abs(4 * x[j] - 2) + a) / (1 + a) for j, a in enumerate([0, 1, 4.5, 9])],
            axis=0,
        ),
    ),
    "skewed ratio": (
        IndependentSampler([stats.lognorm(0.4)] * 5),
        lambda x: x[0] * x[1] / (1 + x[2]),
    ),
    "oscillator": (uniform(4), lambda x: np.exp(-2 * x[0]) * np.cos(7 * x[1] + x[2])),
    "spreading noise": (uniform(3), lambda x: x[0] + x[1] * noise(x) / 2),
    "weakest link": (normal(7, 0.4), lambda x: x[:4].min(axis=0)),
    "counts": (
        IndependentSampler(
            [stats.poisson(3), stats.bernoulli(0.4), *[stats.norm()] * 3]
        ),
        lambda x: x[0] * x[1] + x[2],
    ),
    "many inputs": (uniform(15), lambda x: 0.6 ** np.arange(8) @ x[:8]),
}
ASIDE = {
    "beam": (uniform(5, 1.0), lambda x: x[0] * x[1] ** 3 / (x[2] * x[3] ** 2)),
    "bump": (uniform(4, -1.0, 2.0), lambda x: np.exp(-3 * (x[0] ** 2 + x[1] ** 2))),
    "saturating": (
        normal(6, 0.5),
        lambda x: np.tanh(x[0] + x[1] - x[3]) + 0.3 * noise(x),
    ),
    "switch": (uniform(5), lambda x: np.where(x[0] > 0.4, x[1], 2 * x[2])),
    "coin": (normal(4), lambda x: 1.0 * (x[0] + 0.5 * x[1] > noise(x))),
    "queue": (
        IndependentSampler([stats.expon(), stats.randint(1, 5), *[stats.gamma(3)] * 2]),
        lambda x: np.maximum(x[0] + x[2] - x[1], 0),
    ),
    "chain of products": (normal(8), lambda x: x[0] + x[0] * x[1] + x[2] * x[3] / 2),
}


def true_indices(law, model, kernel):
    """Return the first-order indices and the totals, to about 0.004."""
    gsa = PickFreezeGSA(100_000, output_kernel=kernel, random_state=0)
    gsa.fit(lambda X: model(X.T), law).decompose(methods="total")
    return np.array([gsa.first_order_, gsa.total_.values])


def intervals(law, model, kernel, n_rows, seed):
    X = law.sample(n_rows, np.random.default_rng([n_rows, seed]))
    gsa = NearestNeighborGSA(kernel).fit(X, model(X.T)).decompose(methods="total")
    return gsa.first_order_ci_, gsa.total_.ci


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aside", action="store_true")
    parser.add_argument("--samples", type=int, default=10)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Problem | Rows | First-order | Width | Score | Totals | Width | Score |")
    print("| --- " * 8 + "|")
    for name, (law, model) in (ASIDE if args.aside else PROBLEMS).items():
        truths = {k: true_indices(law, model, k) for k in ("linear", "rbf")}
        truth = np.repeat(list(truths.values()), args.samples, axis=0).clip(0)
        for n_rows in (300, 3000):
            ends = [
                intervals(law, model, kernel, n_rows, seed)
                for kernel in truths
                for seed in range(args.samples)
            ]
            low, high = np.moveaxis(ends, -1, 0)
            held = (low <= truth) & (truth <= high)
            figures = np.mean([held, high - low, interval_score(ends, truth)], (1, 3))
            cells = " | ".join("{:.0%} | {:.3f} | {:.3f}".format(*f) for f in figures.T)
            print(f"| {name} | {n_rows:,} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
