"""Right answers and warnings on rows that were made for another purpose.

    python benchmarks/designs.py [--repeats 10] [--seed 0] [--only small search ...]

Needs SALib and Optuna. The truth for a small design is that of its polynomial, with
the inputs independent over their levels.
"""

import argparse
import warnings
from functools import partial
from itertools import combinations, product

import numpy as np
from scipy import linalg, optimize
from scipy.stats import qmc
from tables import interval_score, print_table

from skgsa import KernelGSA

FATAL = "Do not use these numbers."


def is_ruled_out(gsa):
    return any(warning.startswith(FATAL) for warning in gsa.warnings_)


def fraction(n_base, *generators):
    base = np.array(list(product([-1.0, 1], repeat=n_base)))
    return np.column_stack([base, *(base[:, list(g)].prod(axis=1) for g in generators)])


def plackett_burman(n_runs, n_factors):
    """Paley's construction, for one run more than a prime."""
    squares = np.arange(n_runs - 1) ** 2 % (n_runs - 1)
    first = np.where(np.isin(np.arange(n_runs - 1), squares), 1.0, -1)
    return np.vstack([linalg.circulant(first), -np.ones(n_runs - 1)])[:, :n_factors]


def composite(cube, n_centres, reach=None):
    axes = np.eye(cube.shape[1]) * (reach or len(cube) ** 0.25)
    return np.vstack([cube, axes, -axes, np.zeros((n_centres, len(axes)))])


def box_behnken(n_factors):
    pairs = combinations(np.eye(n_factors), 2)
    edges = [fraction(2) @ np.array(pair) for pair in pairs]
    return np.vstack([*edges, np.zeros((3, n_factors))])


def taguchi_9():
    a, b = np.divmod(np.arange(9), 3)
    return np.column_stack([a, b, (a + b) % 3, (a + 2 * b) % 3]) - 1.0


#: Each design, and whether it can tell a square and a product from other effects.
SMALL = {
    "2^(4-1)": (fraction(3, (0, 1, 2)), False),
    "2^(7-4)": (fraction(3, (0, 1), (0, 2), (1, 2), (0, 1, 2)), False),
    "2^(5-1)": (fraction(4, range(4)), True),
    "2^(8-4)": (fraction(4, *combinations(range(4), 3)), False),
    "2^(6-1)": (fraction(5, range(5)), True),
    "2^3 and centre points": (np.vstack([fraction(3), np.zeros((4, 3))]), False),
    "2^4, a run missing": (fraction(4)[1:], True),
    "Plackett-Burman 12": (plackett_burman(12, 11), False),
    "Plackett-Burman 12, twice": (np.tile(plackett_burman(12, 7), (2, 1)), False),
    "Plackett-Burman 20": (plackett_burman(20, 12), True),
    "Plackett-Burman 32": (plackett_burman(32, 31), False),
    "composite, 2 inputs": (composite(fraction(2), 5), True),
    "composite, 3 inputs": (composite(fraction(3), 6), True),
    "composite, 4 inputs, on faces": (composite(fraction(4), 2, reach=1), True),
    "composite, 5 inputs": (composite(fraction(4, range(4)), 6), True),
    "Box-Behnken 15": (box_behnken(3), True),
    "Taguchi 9": (taguchi_9(), False),
}


def polynomial(X, curved, rng, noise):
    """Return outputs of up to three inputs, and the true first and total indices."""
    chosen = rng.permutation(X.shape[1])[:3]
    slopes = rng.uniform(1, 3, len(chosen)) * rng.choice([-1, 1], len(chosen))

    def model(x):
        return x @ slopes + curved * (2 * x[:, 0] * x[:, 1] + 2 * x[:, -1] ** 2)

    grid = np.array(list(product(*X.T[chosen])))
    values = model(grid).reshape([len(X)] * len(chosen))
    first, total = np.zeros((2, X.shape[1]))
    for axis, j in enumerate(chosen):
        first[j] = np.moveaxis(values, axis, 0).reshape(len(X), -1).mean(axis=1).var()
        total[j] = values.var(axis=axis).mean()
    y = model(X[:, chosen]) + noise * values.std() * rng.normal(size=len(X))
    return y, np.r_[first, total] / (values.var() * (1 + noise**2))


def small_intervals(X, curved, noise, rng):
    y, truth = polynomial(X, curved, rng, noise)
    gsa = KernelGSA("linear").fit(X, y).decompose(methods="total")
    error = np.abs(np.r_[gsa.first_order_, gsa.total_.values] - truth).max()
    low, high = np.r_[gsa.first_order_ci_, gsa.total_.ci].T
    covered = (low - 1e-6 <= truth) & (truth <= high + 1e-6)
    score = interval_score(np.c_[low, high], truth).mean()
    return error, covered[truth > 1e-9].mean(), is_ruled_out(gsa), score


def score_small(*arguments):
    """Return the largest error, the coverage, and whether the rows are ruled out."""
    return small_intervals(*arguments)[:3]


def salib_sample(kind, n_inputs, size, rng, kept=1.0, **options):
    from SALib.sample import fast_sampler, morris, sobol

    names = [f"x{j}" for j in range(n_inputs)]
    problem = {"num_vars": n_inputs, "names": names, "bounds": [[0, 1]] * n_inputs}
    sampler = {"FAST": fast_sampler, "Morris": morris, "Saltelli": sobol}[kind]
    X = sampler.sample(problem, size, seed=int(rng.integers(1, 2**31)), **options)
    return X[rng.random(len(X)) < kept]


SALIB = {
    f"{kind}, {d} inputs, N = {size}{f', {kept:.0%} kept' * (kept < 1)}": partial(
        salib_sample, kind, d, size, kept=kept
    )
    for kind, d, size, kept in [
        ("FAST", 3, 65, 1),
        ("FAST", 4, 1000, 1),
        ("FAST", 8, 100, 1),
        ("FAST", 6, 300, 0.85),
        ("Morris", 3, 10, 1),
        ("Morris", 4, 20, 1),
        ("Morris", 6, 4, 1),
        ("Morris", 8, 10, 1),
        ("Morris", 8, 15, 0.9),
        ("Morris", 20, 10, 1),
        ("Saltelli", 3, 16, 0.9),
        ("Saltelli", 4, 128, 0.9),
        ("Saltelli", 6, 64, 0.6),
    ]
}


def score_salib(draw, rng):
    X = draw(rng)
    gsa = KernelGSA("linear").fit(X, 2 * X[:, 0] + X[:, 1])
    truth = np.r_[0.8, 0.2, np.zeros(X.shape[1] - 2)]
    low, high = gsa.first_order_ci_.T
    covered = np.mean((low <= truth) & (truth <= high))
    alarms = np.mean(gsa.pvalues_[2:] < 0.05)
    score = interval_score(gsa.first_order_ci_, truth).mean()
    return gsa.n_independent_, covered, score, alarms, is_ruled_out(gsa)


def nelder_mead(loss, n_inputs, budget, rng):
    start = rng.uniform(-4, 4, n_inputs)
    optimize.minimize(loss, start, method="Nelder-Mead", options={"maxfev": budget})


def evolution(loss, n_inputs, budget, rng):
    optimize.differential_evolution(
        loss,
        [(-5, 5)] * n_inputs,
        maxiter=budget // (10 * n_inputs),
        popsize=10,
        polish=False,
        seed=rng,
    )


def parzen(loss, n_inputs, budget, rng):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=int(rng.integers(2**31)))
    optuna.create_study(sampler=sampler).optimize(
        lambda trial: loss(
            [trial.suggest_float(f"x{j}", -5, 5) for j in range(n_inputs)]
        ),
        n_trials=budget,
    )


SEARCHES = {
    "Nelder-Mead, 60 runs": partial(nelder_mead, budget=60),
    "Nelder-Mead, 300 runs": partial(nelder_mead, budget=300),
    "differential evolution, 300 runs": partial(evolution, budget=300),
    "differential evolution, 2,000 runs": partial(evolution, budget=2000),
    "TPE, 50 runs": partial(parzen, budget=50),
    "TPE, 100 runs": partial(parzen, budget=100),
}


def search_log(search, rng):
    """Minimise a random bumpy bowl of two or three inputs, among up to seven."""
    n_inputs, rows = rng.integers(3, 8), []
    centre = rng.uniform(-3, 3, rng.integers(2, 4))
    power, bumps = rng.choice([0.5, 1, 2]), rng.choice([0, 0.3])

    def loss(x):
        offsets = np.array(x)[: len(centre)] - centre
        value = np.sum(np.abs(offsets) ** power - bumps * np.cos(3 * offsets))
        rows.append([*x, value])
        return value

    search(loss, n_inputs, rng=rng)
    return np.array(rows)[:, :-1], np.array(rows)[:, -1]


PLAIN = {
    "uniform": lambda rng, n, d: rng.random((n, d)),
    "normal": lambda rng, n, d: rng.normal(size=(n, d)),
    "Latin hypercube": lambda rng, n, d: qmc.LatinHypercube(d, seed=rng).random(n),
    "two or three levels": lambda rng, n, d: rng.integers(
        rng.integers(2, 4), size=(n, d)
    ),
}


def plain_sample(draw, rng):
    X = draw(rng, rng.choice([12, 20, 40, 100, 400]), rng.integers(2, 11))
    signal = (
        np.square(X[:, :2] - X.mean()).sum(axis=1) if rng.random() < 0.5 else X[:, 0]
    )
    return X, signal + rng.choice([0.01, 1]) * rng.normal(size=len(X))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--only", nargs="+", default=["small", "salib", "search", "plain"]
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(options.seed)

    def means(score, *arguments, times=1):
        found = [score(*arguments, rng) for _ in range(times * options.repeats)]
        return [f"{mean:.3f}" for mean in np.atleast_1d(np.mean(found, axis=0))]

    def rules_out(draw, rng):
        return is_ruled_out(KernelGSA("linear").fit(*plain_sample(draw, rng)))

    def rules_out_in_two_orders(search, rng):
        X, y = search_log(search, rng)
        orders = slice(None), np.argsort(y)
        return [is_ruled_out(KernelGSA("linear").fit(X[o], y[o])) for o in orders]

    if "small" in options.only:
        header = ["Largest error", "Covered", "Ruled out", "Interval score"]
        rows = [
            [name, *(x for s in (0, 0.2) for x in means(small_intervals, *design, s))]
            for name, design in SMALL.items()
        ]
        print_table("Exact, then with noise", ["Design", *header, *header], rows)
    if "salib" in options.only:
        rows = [[name, *means(score_salib, draw)] for name, draw in SALIB.items()]
        header = [
            "Design",
            "Runs",
            "Covered",
            "Interval score",
            "p < 0.05, idle",
            "Ruled out",
        ]
        print_table("SALib's samples", header, rows)
    if "search" in options.only:
        rows = [[n, *means(rules_out_in_two_orders, s)] for n, s in SEARCHES.items()]
        print_table("Logs of a search", ["Search", "Ruled out", "Once sorted"], rows)
    if "plain" in options.only:
        rows = [
            [name, *means(rules_out, draw, times=25)] for name, draw in PLAIN.items()
        ]
        print_table("Plain samples", ["Inputs", "Ruled out"], rows)


if __name__ == "__main__":
    main()
