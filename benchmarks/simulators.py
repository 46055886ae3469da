"""Measure errors and intervals on outside simulators, by what the user declares.

    python benchmarks/simulators.py [--samples 4] [--first-seed 0] [parts ...]

The error is the root of the summed squared error of all first-order and total
indices. Coverage counts true values above 0.02. Run nothing else beside ``speed``.
"""

import argparse
import time
import warnings
from functools import cache
from itertools import product

import numpy as np
from tables import interval_score, print_table
from uq_models import (
    DEVELOPED_ON,
    KEPT_ASIDE,
    UNLEARNABLE,
    Simulator,
    cached,
    true_indices,
)

from skgsa import KernelGSA
from skgsa.kernels import Gaussian

LEARNABLE = DEVELOPED_ON | KEPT_ASIDE
SETS = {"developed on": DEVELOPED_ON, "kept aside": KEPT_ASIDE, "all": LEARNABLE}
#: The noise that one part adds, as a share of the output's standard deviation.
NOISE = 0.3
#: Below this, the true indices are no surer than the estimates.
FLOOR = 0.002


def analyse(name, n_rows, seed, said, kernel, noise):
    """Return the values, then both ends of the intervals: (3, 2, n_inputs)."""
    simulator, deviation = Simulator(name), true_indices(name, 0.0)[0]
    X, y = simulator.runs(n_rows, seed)
    rng = np.random.default_rng([seed, simulator.stream, 1])
    y = y + noise * deviation * rng.normal(size=n_rows)
    if said == "chaos":
        return np.array([polynomial_chaos(X, y, simulator)] * 3)
    knowledge = {
        "law": ("input_distribution", simulator.laws),
        "independent": ("input_distribution", "independent"),
        "deterministic": ("deterministic", True),
    }
    options = dict(knowledge[word] for word in said.split(", ") if word in knowledge)
    width = deviation * np.hypot(1, noise)
    gsa = KernelGSA(Gaussian(width) if kernel == "rbf" else kernel, **options).fit(X, y)
    total = gsa.decompose(methods="total").total_
    ends = np.moveaxis([gsa.first_order_ci_, total.ci], -1, 0)
    return np.array([[gsa.first_order_, total.values], *ends])


def polynomial_chaos(X, y, simulator):
    """Return OpenTURNS' first-order and total indices, given the true law."""
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    ot.Log.Show(ot.Log.NONE)

    def marginal(own):
        a, b, *rest = own.parameters
        return {
            "uniform": lambda: ot.Uniform(a, b),
            "normal": lambda: ot.Normal(a, b),
            "lognormal": lambda: ot.LogNormal(a, b),
            "triangular": lambda: ot.Triangular(a, rest[0], b),
            "trunc-normal": lambda: ot.TruncatedNormal(a, b, own.lower, own.upper),
            "trunc-gumbel": lambda: ot.TruncatedDistribution(
                ot.Gumbel(b, a), ot.Interval(*rest)
            ),
        }[own.distribution]()

    marginals = list(map(marginal, simulator.model.prob_input.marginals))
    basis = ot.OrthogonalProductPolynomialFactory(
        [ot.StandardDistributionPolynomialFactory(law) for law in marginals],
        ot.HyperbolicAnisotropicEnumerateFunction(len(marginals), 0.7),
    )

    def fit(n_terms):
        sparse = ot.LeastSquaresMetaModelSelectionFactory(
            ot.LARS(), ot.CorrectedLeaveOneOut()
        )
        chaos = ot.FunctionalChaosAlgorithm(
            ot.Sample(X),
            ot.Sample(y[:, None]),
            ot.JointDistribution(marginals),
            ot.FixedStrategy(basis, n_terms),
            ot.LeastSquaresStrategy(sparse),
        )
        chaos.run()
        return chaos.getResult()

    best = min(map(fit, (100, 400)), key=lambda result: min(result.getErrorHistory()))
    indices, columns = ot.FunctionalChaosSobolIndices(best), range(len(marginals))
    kinds = indices.getSobolIndex, indices.getSobolTotalIndex
    return [list(map(kind, columns)) for kind in kinds]


class Scores:
    """One estimator's results on one model. ``kinds`` picks first-order or totals."""

    def __init__(self, results, truth):
        self.values, self.low, self.high = np.swapaxes(results, 0, 1)
        self.truth = truth

    def error(self, kinds=slice(None)):
        squares = np.square(self.values - self.truth)[:, kinds]
        return np.sqrt(squares.sum() / len(squares))

    def covered(self, kinds=slice(None)):
        inside = (self.low <= self.truth) & (self.truth <= self.high)
        return inside[:, kinds][:, self.truth[kinds] > 0.02].ravel()

    def width(self, kinds=slice(None)):
        return (self.high - self.low)[:, kinds].mean()

    def score(self, kinds=slice(None)):
        intervals = np.stack([self.low, self.high], axis=-1)
        return interval_score(intervals, self.truth)[:, kinds].mean()


@cache
def study(seeds, names, n_rows, said, kernel="rbf", noise=0.0):
    truths = {name: true_indices(name, noise)[1][kernel] for name in names}
    # No change to skgsa can alter the peer's results, so they are kept between runs.
    work = cached(analyse) if said == "chaos" else analyse
    return {
        name: Scores([work(name, n_rows, s, said, kernel, noise) for s in seeds], truth)
        for name, truth in truths.items()
    }


def geometric(values):
    return np.exp(np.mean(np.log(list(values))))


def coverage(scores, names, kinds=slice(None)):
    return f"{np.concatenate([scores[n].covered(kinds) for n in names]).mean():.0%}"


HEADER = [
    "Error",
    "Error, kept aside",
    "Width",
    "Interval score",
    "First-order covered",
    "Totals covered",
]


def figures(scores):
    """Return the entries under `HEADER`."""
    errors = (
        geometric(max(scores[n].error(), FLOOR) for n in names)
        for names in (LEARNABLE, KEPT_ASIDE)
    )
    width = geometric(scores[n].width() for n in LEARNABLE)
    score = geometric(scores[n].score() for n in LEARNABLE)
    covered = (coverage(scores, LEARNABLE, kind) for kind in (0, 1))
    return [*(f"{x:.4f}" for x in (*errors, width, score)), *covered]


def knowledge(seeds):
    levels = (
        "law, deterministic",
        "independent, deterministic",
        "deterministic",
        "nothing",
    )
    found = {said: study(seeds, tuple(LEARNABLE), 200, said) for said in levels}
    rows = [[said, *figures(scores)] for said, scores in found.items()]
    print_table("N = 200", ["The user says", *HEADER], rows)
    rows = [
        [n, *(f"{s[n].error():.4f} ({coverage(s, [n])})" for s in found.values())]
        for n in LEARNABLE
    ]
    print_table("Errors and coverage at N = 200", ["Model", *levels], rows)


def totals(seeds):
    rows = []
    for n_rows in (200, 1000):
        found = study(seeds, tuple(LEARNABLE), n_rows, "deterministic")
        found = found | study(seeds, tuple(UNLEARNABLE), n_rows, "deterministic")
        least = min(found, key=lambda n: found[n].covered(1).mean())
        rows.append(
            [
                n_rows,
                coverage(found, found, 1),
                f"{coverage(found, [least], 1)} ({least})",
                coverage(found, UNLEARNABLE, 1),
                f"{geometric(found[n].width(1) for n in LEARNABLE):.3f}",
                f"{geometric(found[n].score(1) for n in LEARNABLE):.3f}",
            ]
        )
    header = ["N", "Covered", "Least", "Unlearnable", "Width", "Interval score"]
    print_table("Totals with deterministic=True alone", header, rows)


def chaos(seeds):
    ours, theirs = (
        study(seeds, tuple(LEARNABLE), 200, said, "linear")
        for said in ("law, deterministic", "chaos")
    )
    rows = []
    for title, names in SETS.items():
        a, b = ([max(s[n].error(), FLOOR) for n in names] for s in (ours, theirs))
        worse = [n for n, x, y in zip(names, a, b, strict=True) if x > y]
        errors = geometric(a), geometric(b), geometric(a) / geometric(b)
        score = f"{geometric(ours[n].score() for n in names):.4f}"
        cells = [*(f"{e:.4f}" for e in errors), coverage(ours, names), score]
        rows.append([title, *cells, ", ".join(worse)])
    header = ["Models", "Ours", "Chaos", "Ratio", "Ours covered", "Interval score"]
    header += ["Chaos is better on"]
    print_table("Sobol' indices with the law declared, N = 200", header, rows)


def noisy(seeds):
    rows = [
        [said, *figures(study(seeds, tuple(LEARNABLE), 200, said, noise=NOISE))]
        for said in ("law", "independent", "nothing")
    ]
    title = f"With noise of {NOISE} standard deviations, N = 200"
    print_table(title, ["The user says", *HEADER], rows)


def seconds(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def speed(seeds):
    """Time ``fit`` and ``decompose()`` beside the chaos, with up to 10 inputs."""

    def times(simulator, seed):
        X, y = simulator.runs(200, seed)
        gsa = KernelGSA("linear", input_distribution=simulator.laws, deterministic=True)
        peer = seconds(polynomial_chaos, X, y, simulator)
        return peer, seconds(gsa.fit, X, y), seconds(gsa.decompose)

    simulators = {n: s for n in LEARNABLE if len((s := Simulator(n)).laws) <= 10}
    # The first call pays for imports.
    times(simulators["Ishigami"], 0)
    found = {
        name: np.mean([times(simulator, seed) for seed in seeds], axis=0)
        for name, simulator in simulators.items()
    }
    table = {
        f"{name} ({len(simulators[name].laws)})": (
            peer,
            fit,
            rest,
            fit / peer,
            (fit + rest) / peer,
        )
        for name, (peer, fit, rest) in found.items()
    }
    table["geometric mean"] = list(map(geometric, zip(*table.values(), strict=True)))
    rows = [[name, *(f"{x:.2f}" for x in row)] for name, row in table.items()]
    header = [
        "Model (inputs)",
        "Chaos",
        "fit",
        "decompose",
        "fit / chaos",
        "Both / chaos",
    ]
    print_table("CPU seconds with the law declared, N = 200", header, rows)
    print(f"\nThe mixes run at {hot_path():.0%} of the rate of a large matrix product.")


def hot_path():
    """Return the useful arithmetic of all mixes of 8 inputs, as a share of the peak."""
    simulator = Simulator("SobolG")
    gsa = KernelGSA("linear", input_distribution=simulator.laws, deterministic=True)
    integral = gsa.fit(*simulator.runs(200, 0)).__skgsa_analysis__().cache.method.fit()
    keys = np.array(list(product([False, True], repeat=8)))
    # Each prediction is one dot product over the inducing points.
    process, found = integral.model.process, []
    spent = seconds(
        lambda: found.extend(a.size + b.size for a, b in integral._at_mixes(keys))
    )
    rate = 2 * sum(found) * len(process.basis.inducing_points) / spent
    square = np.ones((2000, 2000), process.precision)
    return rate / (2 * 2000**3 / seconds(np.matmul, square, square))


def main():
    parts = {part.__name__: part for part in (knowledge, totals, chaos, noisy, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--samples", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.parts or parts:
        parts[name](range(options.first_seed, options.first_seed + options.samples))


if __name__ == "__main__":
    main()
