"""Compare suggested runs with random ones and with a Sobol' sequence.

    python benchmarks/next_runs.py [--samples 2] [--first-seed 0] [--models Piston]

Each simulator has 100 random runs and gets 50 more, with its law and ``deterministic``
declared. The error of the indices is the root of the summed squared error of all
first-order and total indices. The kernel alternates between linear and Gaussian. The
event is that the output passes its 95% quantile. Means of errors are geometric.
"""

import argparse
import warnings

import numpy as np
from scipy.stats import gmean, qmc
from tables import cached, print_table
from uq_models import DEVELOPED_ON, KEPT_ASIDE, Simulator, true_indices

from skgsa import KernelGSA
from skgsa.kernels import Gaussian

FIRST, MORE, CHANCE = 100, 50, 0.05
DESIGNS = "random", "Sobol'", "suggested"
#: A mean of ratios would rest on the errors that are near 0 by luck. No estimate is
#: taken to be better than this, which is about the error of the true values.
FLOOR = 1e-4
#: For the indices and for the chance, a few times what their integrals can miss.
HARD = 0.005, 0.0006


@cached
def true_limit(name):
    simulator = Simulator(name)
    points = qmc.Sobol(len(simulator.laws), seed=0).random_base2(18)
    return np.quantile(simulator.model(simulator.inputs(points)), 1 - CHANCE)


def run(name, seed):
    """Return for each aim and design the error, the coverage and any refusal."""
    simulator, (deviation, truths) = Simulator(name), true_indices(name, 0.0)
    kind = ("linear", "rbf")[(seed + simulator.stream) % 2]
    truth, limit = truths[kind], true_limit(name)
    X = simulator.runs(FIRST + MORE, seed)[0]

    def event(y):
        return y > limit

    def fit(more):
        runs = np.vstack([X[:FIRST], more])
        kernel = Gaussian(deviation) if kind == "rbf" else kind
        gsa = KernelGSA(kernel, input_distribution=simulator.laws, deterministic=True)
        return gsa.fit(runs, simulator.model(runs))

    def is_refused(gsa):
        return any("close in on" in warning for warning in gsa.warnings_)

    def of_indices(gsa):
        total = gsa.decompose(methods="total").total_
        error = np.linalg.norm([gsa.first_order_, total.values] - truth)
        low, high = np.moveaxis([gsa.first_order_ci_, total.ci], -1, 0)
        covered = ((low <= truth) & (truth <= high))[truth > 0.02]
        return error, covered.mean(), is_refused(gsa)

    def of_chance(gsa):
        found = gsa.mean(of=event)
        covered = found.ci[0] <= CHANCE <= found.ci[1]
        return abs(found.value - CHANCE), covered, is_refused(gsa)

    first = fit(X[:0])
    sobol = qmc.Sobol(X.shape[1], seed=seed).random(64)[:MORE]
    plain = fit(X[FIRST:]), fit(simulator.inputs(sobol))
    return [
        list(map(of_indices, [*plain, fit(first.suggest(MORE))])),
        list(map(of_chance, [*plain, fit(first.suggest(MORE, of=event))])),
    ]


def summarise(title, results, hard):
    """``results`` has for each simulator an array of (sample, design, measure).

    Where the Sobol' runs leave an error above ``hard``, most of it is the model's.
    """
    errors = {n: np.mean(r[..., 0] ** 2, axis=0) ** 0.5 for n, r in results.items()}
    errors = {name: error.clip(FLOOR) for name, error in errors.items()}
    sets = {"developed on": DEVELOPED_ON, "kept aside": KEPT_ASIDE, "all": results}
    sets["hard"] = [name for name in errors if errors[name][1] > hard]
    rows = {
        label: own
        for label, names in sets.items()
        if (own := [name for name in results if name in names])
    }
    worst = min(errors, key=lambda name: errors[name][0] / errors[name][2])
    table = []
    for label, names in (rows | {f"worst: {worst}": [worst]}).items():
        error = gmean([errors[name] for name in names])
        _, covered, refused = np.mean([results[name] for name in names], (0, 1)).T
        table.append(
            [f"{label} ({len(names)})", *(f"{e:.4f}" for e in error)]
            + [f"{ratio:.2f}" for ratio in error[:2] / error[2]]
            + [f"{share:.0%}" for share in (covered[0], covered[2], refused[2])]
        )
    header = ["Simulators", *DESIGNS, "Gain on random", "Gain on Sobol'"]
    header += ["Coverage, random", "Coverage, suggested", "Taken for a search"]
    print_table(title, header, table)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    # With its 30 inputs, MorrisM is the slowest.
    models = [name for name in (*DEVELOPED_ON, *KEPT_ASIDE) if name != "MorrisM"]
    parser.add_argument("--models", nargs="+", default=models)
    parser.add_argument("--samples", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(args.first_seed, args.first_seed + args.samples)
    found = {n: np.array([run(n, s) for s in seeds], float) for n in args.models}
    for aim, title in enumerate(["Error of the indices", "Error of a chance of 5%"]):
        summarise(title, {name: own[:, aim] for name, own in found.items()}, HARD[aim])
