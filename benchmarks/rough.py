"""Measure convergence on noisy problems whose detail only many rows reveal.

    python benchmarks/rough.py [--rows 8000 64000] [--kernels linear rbf] [problems ...]

Each output is the sum of a rough part, a slope in another input and normal noise, with
variances 0.5, 0.3 and 0.2. The parts are independent, so the true index of a subset
that fixes some of them has a closed form for the linear kernel, and is a mean over
pairs of runs for the Gaussian one.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from tables import interval_score, print_table

from skgsa import KernelGSA, NearestNeighborGSA
from skgsa.kernels import Gaussian

SHARES = 0.5, 0.3, 0.2


def uniform(rng, n_rows):
    return pd.DataFrame(rng.random((n_rows, 6)), columns=list("abcdef"))


def levels(*shape):
    return np.random.default_rng(7).normal(size=shape)


def wave(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, np.sin(60 * X.a * X.b), "ab"


def districts(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, levels(20, 20)[(20 * X.a).astype(int), (20 * X.b).astype(int)], "ab"


def pairs_of_levels(rng, n_rows):
    X = uniform(rng, n_rows)
    a, b = (60 * X.a**2).astype(int), (12 * X.b).astype(int)
    return X.assign(a=a.astype(str), b=b.astype(str)), levels(60, 12)[a, b], "ab"


def remainder(rng, n_rows):
    X = uniform(rng, n_rows)
    X["e"] = (5 * X.a + 3 * X.b) % 1
    return X, X.e, "ab"


def rings(rng, n_rows):
    X = uniform(rng, n_rows).assign(a=rng.normal(size=n_rows))
    return X, np.sign(np.sin(9 * np.hypot(X.a, 3 * X.b - 1))), "ab"


def blocks(rng, n_rows):
    X = uniform(rng, n_rows)
    return (
        X,
        levels(6, 6, 6)[tuple((6 * X[list("abe")]).astype(int).to_numpy().T)],
        "abe",
    )


def tariff(rng, n_rows):
    X = uniform(rng, n_rows)
    zone, weight = (15 * X.a).astype(int), np.exp(3 * X.b)
    steps = levels(15, 21)[zone, weight.astype(int)]
    return X.assign(a=zone.astype(str), b=weight), steps, "ab"


def lookup(rng, n_rows):
    X = uniform(rng, n_rows)
    X["e"] = levels(12, 12)[(12 * X.a).astype(int), (12 * X.b).astype(int)]
    return X, np.tanh(X.e), "ab"


def stripes(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, np.abs((4 * (X.a + X.b**2 - X.e)) % 1 - 0.5), "abe"


def triage(rng, n_rows):
    X = uniform(rng, n_rows)
    urgent = np.where(X.a > 0.62, X.b < 0.35, (X.e > 0.8) | (X.f < 0.27))
    band = np.digitize(np.where(urgent, X.e, X.b), [0.2, 0.55, 0.9])
    return X, levels(2, 4)[urgent * 1, band], "abef"


def flowchart(rng, n_rows, depth=5):
    """Ask questions, each of which depends on the answers so far."""
    X, plan = uniform(rng, n_rows), np.random.default_rng(11)
    columns, cuts = plan.integers(4, size=2**depth), plan.uniform(0.2, 0.8, 2**depth)
    values, node = X[list("abef")].to_numpy(), np.ones(n_rows, dtype=int)
    for _ in range(depth):
        node = 2 * node + (values[np.arange(n_rows), columns[node]] > cuts[node])
    return X, levels(2 << depth)[node], "abef"


def diagonal(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, 1.0 * (X.a + X.b - X.e > 0.4), "abe"


def sawtooth(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, (2 * (X.a + X.b + X.e + X.f)) % 1, "abef"


def chequers(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, ((8 * X.a).astype(int) + (8 * X.b).astype(int)) % 2, "ab"


def small_leaves(rng, n_rows):
    return flowchart(rng, n_rows, depth=9)


def spikes(rng, n_rows):
    X, centres = uniform(rng, n_rows), np.random.default_rng(3).random((25, 2))
    distances = cdist(X[list("ab")], centres).min(axis=1)
    return X, np.exp(-distances / 0.025), "ab"


def territories(rng, n_rows):
    X, centres = uniform(rng, n_rows), np.random.default_rng(4).random((40, 3))
    return X, levels(40)[cdist(X[list("abe")], centres).argmin(axis=1)], "abe"


def chirp(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, np.sin(1 / (0.02 + X.a * X.b)) * (1 + X.e), "abe"


def parity(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, np.sign(X[list("abef")] - [0.3, 0.5, 0.6, 0.45]).prod(axis=1), "abef"


def ball(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, 1.0 * (np.square(X[list("abe")] - 0.4).sum(axis=1) < 0.25), "abe"


def ratio(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, 1.0 * (X.a / (0.2 + X.b) > 0.5 + X.e), "abe"


def terraces(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, np.floor(2 * X.a + 1.3 * X.b * X.e), "abe"


def spiral(rng, n_rows):
    X = uniform(rng, n_rows)
    z = X.a - 0.5 + 1j * (X.b - 0.5)
    return X, np.sign(np.sin(2 * np.angle(z) + 25 * np.abs(z))), "ab"


def winner(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, levels(4)[X[list("abef")].to_numpy().argmax(axis=1)], "abef"


def switch(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, np.where(X.a + X.f > 1.1, np.sin(12 * X.b), 2 * X.e), "abef"


def rounding(rng, n_rows):
    X = uniform(rng, n_rows)
    return X, (9 * X.a * X.b) % 1, "ab"


def shifts(rng, n_rows):
    X = uniform(rng, n_rows)
    site, hour = (12 * X.a).astype(int), (24 * X.b + 3 * X.e).astype(int)
    return X.assign(a=site.astype(str)), 1.0 * ((hour + 2 * site) % 12 < 5), "abe"


DEVELOPED_ON = wave, districts, pairs_of_levels, remainder, blocks
EDGES = diagonal, sawtooth, chequers, small_leaves, spikes, territories, chirp, parity
KEPT_ASIDE = rings, tariff, lookup, stripes
#: These were kept aside too.
JUMPS = ball, ratio, terraces, spiral, winner, switch, rounding, shifts
RULES = triage, flowchart


def draw(problem, n_rows, seed):
    """Return X, the output's three parts, and the inputs that fix the rough one."""
    rng = np.random.default_rng(seed)
    X, rough, inputs = problem(rng, n_rows)
    spread = np.std(problem(np.random.default_rng(0), 200_000)[1])
    parts = np.array([rough / spread, X.c * 12**0.5, rng.normal(size=n_rows)])
    return X, parts * np.sqrt(SHARES)[:, None], inputs


def true_index(problem, fixed, kernel):
    if kernel == "linear":
        return np.dot(fixed, SHARES)
    parts = draw(problem, 400_000, 1)[1]
    steps = np.diff(parts)
    shared, apart = (
        np.exp(-np.square(np.dot(free, steps)) / 2).mean()
        for free in (np.subtract(1, fixed), np.ones(3))
    )
    return (shared - apart) / (1 - apart)


def measure(problem, n_rows, kernel, seed):
    """Return for each subset the truth, ours, its interval and the neighbours' low."""
    X, parts, own = draw(problem, n_rows, seed)
    subsets = {
        own: (1, 0, 0),
        own + "d": (1, 0, 0),
        "cd": (0, 1, 0),
        own + "c": (1, 1, 0),
        "abcdef": (1, 1, 0),
    }
    output_kernel = Gaussian(1.0) if kernel == "rbf" else kernel
    ours, neighbours = (
        kind(output_kernel=output_kernel).fit(X, parts.sum(axis=0))
        for kind in (KernelGSA, NearestNeighborGSA)
    )
    found = []
    for names, fixed in subsets.items():
        index, peer = ours.index(list(names)), neighbours.index(list(names))
        truth = true_index(problem, fixed, kernel)
        found.append([truth, index.value, *index.ci, peer.ci[0]])
    return np.array(found)


def summary(title, found):
    truth, value, low, high, neighbours = found.T
    errors = value - truth
    numbers = np.abs(errors).mean(), max(errors.max(), 0), np.mean(high - low)
    covered = f"{np.mean((low <= truth) & (truth <= high)):.0%}"
    score = f"{interval_score(found[:, 2:4], truth).mean():.3f}"
    cells = [*(f"{x:.3f}" for x in numbers), covered, score]
    return [title, *cells, np.sum(high < neighbours)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", help="by default all")
    parser.add_argument("--rows", type=int, nargs="+", default=[8000, 64_000])
    parser.add_argument("--kernels", nargs="+", default=["linear", "rbf"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    sets = {
        "developed on": DEVELOPED_ON,
        "kept aside": KEPT_ASIDE,
        "rules": RULES,
        "edges": EDGES,
        "jumps": JUMPS,
    }
    header = ["Problems", "Mean error", "Most too high", "Width", "Covered", "Score"]
    for n_rows in options.rows:
        for kernel in options.kernels:
            rows, start = [], time.process_time()
            for title, problems in sets.items():
                found = {
                    p.__name__: np.vstack(
                        [measure(p, n_rows, kernel, seed) for seed in options.seeds]
                    )
                    for p in problems
                    if p.__name__ in (options.problems or [p.__name__])
                }
                rows += [summary(*item) for item in found.items()]
                rows += (
                    [summary(title, np.vstack(list(found.values())))] if found else []
                )
            title = f"{n_rows:,} rows, {kernel} ({time.process_time() - start:.0f} s)"
            print_table(title, [*header, "Below neighbours"], rows)


if __name__ == "__main__":
    main()
