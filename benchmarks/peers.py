"""Compare Sobol' indices and Shapley effects with those of other libraries.

    python benchmarks/peers.py [--quick] [--samples 20]

Every method gets the same 1,000 runs. skgsa uses the linear output kernel, for which
its indices are theirs. A method appears only where it estimates that quantity: the
ones that assume independent inputs are left out of the correlated problem. It needs
the ``benchmarks`` extra.
"""

import argparse
import contextlib
import io
import os
import time
import warnings

os.environ.setdefault("MPLBACKEND", "Agg")  # shapleyx draws as it fits.

import numpy as np
import openturns as ot
import pandas as pd
from joblib import Parallel, delayed, parallel_config
from pyfirst import ShapleySobolKNN
from SALib.analyze import delta, hdmr, rbd_fast
from shapleyx import rshdmr
from shapleyx.utilities.mc_shapley import MultivariateNormal
from simulators import polynomial_chaos
from tables import print_table
from uq_models import Simulator, true_indices

from skgsa import ExactGSA, KernelGSA, NearestNeighborGSA, datasets

QUANTITIES = ["first-order indices", "Shapley effects"]


def skgsa_method(estimator, **knowledge):
    def analyse(X, y):
        gsa = estimator("linear", **knowledge).fit(X, y).decompose(methods="shapley")
        return gsa.first_order_, gsa.shapley_.values

    return analyse


def salib_method(module, key):
    def analyse(X, y):
        problem = {
            "num_vars": X.shape[1],
            "names": [f"x{i}" for i in range(X.shape[1])],
            "bounds": np.column_stack([X.min(axis=0), X.max(axis=0)]).tolist(),
        }
        return module.analyze(problem, X, y, seed=1)[key][: X.shape[1]], None

    return analyse


def openturns_ranks(X, y):
    ranks = ot.RankSobolSensitivityAlgorithm(ot.Sample(X), ot.Sample(y[:, None]))
    return np.array(ranks.getFirstOrderIndices()), None


def openturns_chaos(X, y):
    """Fit the default polynomial chaos, with uniform inputs over the sampled range."""
    inputs = ot.JointDistribution([ot.Uniform(x.min(), x.max()) for x in X.T])
    chaos = ot.FunctionalChaosAlgorithm(ot.Sample(X), ot.Sample(y[:, None]), inputs)
    chaos.run()
    indices = ot.FunctionalChaosSobolIndices(chaos.getResult())
    return [indices.getSobolIndex(i) for i in range(X.shape[1])], None


def pyfirst_neighbours(X, y):
    return None, ShapleySobolKNN(X, y, noise=False)


def shapleyx_surrogate(X, y):
    runs = pd.DataFrame(X).add_prefix("x").assign(Y=y)
    surrogate = rshdmr(runs, resampling=False, n_jobs=1)
    sobol, shapley, _ = surrogate.run_all()
    return surrogate, list(runs.columns[:-1]), sobol, shapley


def shapleyx_independent(X, y):
    _, names, sobol, shapley = shapleyx_surrogate(X, y)
    first_order = sobol.set_index("derived_labels")["index"].reindex(
        names, fill_value=0
    )
    return first_order, shapley.set_index("label")["scaled effect"][names]


def shapleyx_correlated(X, y):
    """Sample its surrogate from a normal distribution fitted to the runs."""
    inputs = MultivariateNormal(X.mean(axis=0), np.cov(X, rowvar=False))
    surrogate = shapleyx_surrogate(X, y)[0]
    table = surrogate.get_mc_shapley(joint=inputs, k_max=None, random_state=0)
    return table["sobol_first"], table["effect"]


GENERAL = {
    "skgsa KernelGSA": skgsa_method(KernelGSA),
    "skgsa NearestNeighborGSA": skgsa_method(NearestNeighborGSA),
    "SALib delta": salib_method(delta, "S1"),
    "SALib rbd_fast": salib_method(rbd_fast, "S1"),
    "OpenTURNS ranks": openturns_ranks,
    "pyfirst": pyfirst_neighbours,
}
PROBLEMS = {
    "Ishigami": (
        datasets.make_ishigami,
        GENERAL
        | {
            "skgsa KernelGSA, told the law and that there is no noise": skgsa_method(
                KernelGSA,
                input_distribution=datasets.make_ishigami().sampler,
                deterministic=True,
            ),
            "SALib hdmr": salib_method(hdmr, "Sa"),
            "OpenTURNS polynomial chaos, told the inputs are uniform": openturns_chaos,
            "shapleyx, without its bootstrap": shapleyx_independent,
        },
    ),
    "The paper's correlated linear system": (
        datasets.make_linear,
        GENERAL | {"shapleyx, told the inputs are normal": shapleyx_correlated},
    ),
}


@contextlib.contextmanager
def quiet():
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        yield


def one_sample(problem, seed):
    """Return, for each method, two mean squared errors and the seconds taken."""
    make, methods = PROBLEMS[problem]
    runs = make(1000, random_state=seed)
    exact = ExactGSA(runs.true_index, runs.data.shape[1]).decompose(methods="shapley")
    truths = exact.first_order_, exact.shapley_.values
    rows = []
    for analyse in methods.values():
        start = time.process_time()
        with quiet():
            estimates = analyse(runs.data.copy(), runs.target.copy())
        errors = [
            np.nan
            if values is None
            else np.mean((np.array(values, float) - truth) ** 2)
            for values, truth in zip(estimates, truths, strict=True)
        ]
        rows.append([*errors, time.process_time() - start])
    return rows


def compare(problem, n_samples):
    names = list(PROBLEMS[problem][1])
    tasks = (delayed(one_sample)(problem, seed) for seed in range(n_samples))
    results = np.array(Parallel()(tasks))
    errors = np.sqrt(results[..., :2].mean(axis=0))
    seconds = np.median(results[..., 2], axis=0)
    print_table(
        f"{problem}: root mean squared error, N = 1,000, {n_samples} sample(s)",
        ["Method", *(name[0].upper() + name[1:] for name in QUANTITIES), "CPU seconds"],
        [
            [name, *("–" if np.isnan(e) else f"{e:.4f}" for e in row), f"{spent:.2f}"]
            for name, row, spent in zip(names, errors, seconds, strict=True)
        ],
    )
    for quantity, column in zip(QUANTITIES, errors.T, strict=True):
        better = [n for n, e in zip(names, column, strict=True) if e < column[0]]
        print(f"\nBeats KernelGSA on {quantity}: {'; '.join(better) or 'none'}.")


def borehole_sample(seed):
    """Return each method's error of first-order and total indices, and its seconds."""
    simulator = Simulator("Borehole")
    X, y = simulator.runs(200, seed)

    def ours():
        gsa = KernelGSA("linear", input_distribution=simulator.laws, deterministic=True)
        return gsa.fit(X, y).first_order_, gsa.decompose().total_.values

    def shapleyx():
        _, names, sobol, _ = shapleyx_surrogate(X, y)
        terms = dict(zip(sobol["derived_labels"], sobol["index"], strict=True))
        totals = [sum(v for k, v in terms.items() if n in k.split("_")) for n in names]
        return [terms.get(name, 0) for name in names], totals

    rows, truth = [], true_indices("Borehole")[1]["linear"]
    for analyse in (ours, lambda: polynomial_chaos(X, y, simulator), shapleyx):
        start = time.process_time()
        with quiet():
            squares = np.square(np.array(analyse()) - truth).sum()
        rows.append([squares, time.process_time() - start])
    return rows


def borehole(n_samples):
    results = np.array(Parallel()(map(delayed(borehole_sample), range(n_samples))))
    names = "skgsa, every decomposition", "OpenTURNS polynomial chaos", "shapleyx"
    errors, seconds = np.sqrt(results[..., 0].mean(0)), np.median(results[..., 1], 0)
    rows = zip(names, errors.round(4), seconds.round(2), strict=True)
    title = f"Borehole with its law declared, N = 200, {n_samples} sample(s)"
    print_table(title, ["Method", "Error", "CPU seconds"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--quick", action="store_true", help="one sample")
    parser.add_argument("--n-jobs", type=int, default=-1, help="default: all cores")
    args = parser.parse_args()
    with parallel_config(n_jobs=1 if args.quick else args.n_jobs):
        for problem in PROBLEMS:
            compare(problem, 1 if args.quick else args.samples)
        borehole(1 if args.quick else args.samples)


if __name__ == "__main__":
    main()
