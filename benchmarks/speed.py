"""Measure speed and memory as ratios within one run. Run nothing else meanwhile.

    python benchmarks/speed.py [cases ...]

Both sides of every comparison get one core.
"""

import argparse
import cProfile
import multiprocessing
import pstats
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
from published import output_gram, published_index
from sklearn.datasets import load_breast_cancer
from sklearn.feature_selection import mutual_info_regression
from sklearn.gaussian_process.kernels import RBF
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV
from tables import print_table
from threadpoolctl import threadpool_limits

from skgsa import CMERegressor, KernelGSA, NearestNeighborGSA, datasets, hsic_scores
from skgsa._methods.default.model.marginalisation import Marginalisation


def seconds(work, repeats=1, clock=time.perf_counter):
    """Return the shortest of several times."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def compared(work, against, ours, theirs):
    return [
        work,
        against,
        f"{ours:.3g} s",
        f"{theirs:.3g} s",
        f"{theirs / ours:.3g} times faster",
    ]


def reactor():
    for correlated in (True, False):
        X, y = datasets.make_reactor(correlated=correlated, return_X_y=True)
        K, subsets = output_gram(y), ([6], [0, 2, 6], [0, 1, 2, 3, 6], range(8))
        each = np.mean(
            [
                seconds(lambda s=s, X=X, K=K: published_index(X[:, s], K))
                for s in subsets
            ]
        )
        ours = seconds(lambda X=X, y=y: KernelGSA().fit(X, y).decompose())
        name = "reactor" if correlated else "reactor without correlation"
        yield compared(
            f"{name}, `fit` and `decompose`", "published recipe", ours, 255 * each
        )


def salib():
    from SALib.analyze import delta

    X, y = datasets.make_ishigami(return_X_y=True)
    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[-np.pi, np.pi]] * 3}
    ours = seconds(lambda: KernelGSA().fit(X, y), 5)
    theirs = seconds(lambda: delta.analyze(problem, X, y), 2)
    yield compared("Ishigami, `fit`", "SALib `delta.analyze`", ours, theirs)


def openturns():
    import openturns as ot

    X, y = datasets.make_ishigami(return_X_y=True)
    ot.TBB.SetThreadsNumber(1)

    def peer():
        kernels = [ot.SquaredExponential([c.std(ddof=1)]) for c in (*X.T, y)]
        samples = ot.Sample(X), ot.Sample(y[:, None])
        hsic = ot.HSICEstimatorGlobalSensitivity(kernels, *samples, ot.HSICUStat())
        return hsic.getR2HSICIndices(), hsic.getPValuesAsymptotic()

    ours = seconds(lambda: hsic_scores(X, y), 5)
    yield compared("Ishigami, `hsic_scores`", "OpenTURNS HSIC", ours, seconds(peer, 2))


def information():
    X, y = datasets.make_friedman(100_000, return_X_y=True)
    ours = seconds(lambda: KernelGSA().fit(X, y), 2)
    theirs = seconds(lambda: mutual_info_regression(X, y), 2)
    yield compared("100,000 × 10, `fit`", "`mutual_info_regression`", ours, theirs)


def neighbors():
    from pyfirst import ShapleySobolKNN

    X, y = datasets.make_sobol_g(10_000, return_X_y=True)
    gsa = NearestNeighborGSA("linear")
    ours = seconds(lambda: gsa.fit(X, y).decompose(methods="shapley"), 2)
    theirs = seconds(lambda: ShapleySobolKNN(X, y, noise=False), 2)
    yield compared("10,000 × 8, neighbours' Shapley effects", "pyfirst", ours, theirs)


def searches():
    X, y = datasets.make_affine(1000, return_X_y=True)

    def timed(work):
        return seconds(work, 3, time.process_time)

    def searched(model, grid):
        return timed(lambda: GridSearchCV(model, grid).fit(X, y))

    def kernel_ridge(scales, alphas):
        grid = {"gamma": 0.5 / scales**2, "alpha": alphas}
        return searched(KernelRidge(kernel="rbf"), grid)

    def row(work, ours, theirs):
        cells = compared(work, "`KernelRidge`, the same grid", ours, theirs)
        return [*cells[:-1], f"{ours / theirs:.2g} times the time"]

    scales, alphas = np.array([0.5, 1, 2, 4]), [0.01, 0.1, 1]
    grid = {"input_kernel__length_scale": scales, "alpha": alphas}
    ours, theirs = searched(CMERegressor(RBF()), grid), kernel_ridge(scales, alphas)
    yield row("1,000 × 4, `GridSearchCV` around `CMERegressor`", ours, theirs)

    # An estimator keeps what it has searched, so each repeat needs a new one.
    fitted = [KernelGSA(param_grid=grid).fit(X, y) for _ in range(3)]
    ours = timed(lambda: fitted.pop().embedding([0, 1, 2, 3]))
    yield row("1,000 × 4, one subset's search in `KernelGSA`", ours, theirs)


def fit_gaussian_rows(n_rows):
    """Return the time, this process's peak memory, and the largest error."""
    slopes = np.array([3, 2, 2, 1, 1, 0.5, 0.5, 0, 0, 0])
    X = np.random.default_rng(0).normal(size=(n_rows, 10))
    y, gsa = X @ slopes, KernelGSA()
    with threadpool_limits(1):
        elapsed = seconds(lambda: gsa.fit(X, y), 2)
    total = slopes @ slopes
    mean_kernel = np.sqrt(total / (total + 2 * (total - np.r_[0, slopes] ** 2)))
    truth = (mean_kernel[1:] - mean_kernel[0]) / (1 - mean_kernel[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return elapsed, peak, np.abs(gsa.first_order_ - truth).max()


def million():
    results = []
    for n_rows in (100_000, 1_000_000):
        # A new process, so that its peak memory is this fit's own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            results.append(pool.submit(fit_gaussian_rows, n_rows).result())
    (small, _, _), (large, peak, error) = results
    outcome = f"{large / small:.3g} times the time, {peak:.2f} GiB, error {error:.4f}"
    yield [
        "1,000,000 × 10, `fit`",
        "100,000 rows",
        f"{large:.3g} s",
        f"{small:.3g} s",
        outcome,
    ]


def battery():
    X, y = datasets.load_battery(return_X_y=True)
    gsa = KernelGSA()
    ours = seconds(lambda: gsa.fit(X, y).decompose(methods="shapley"))
    K = output_gram(y)
    theirs = seconds(lambda: published_index(X[:, :5], K))
    row = compared(
        "battery, 19 Shapley effects", "published recipe, one subset", ours, theirs
    )
    row[-1] += f", standard errors up to {gsa.shapley_.standard_errors.max():.4f}"
    yield row


def wide():
    for n_inputs in (30, 50):
        X, y = datasets.make_friedman(2000, n_inputs=n_inputs, return_X_y=True)
        active = KernelGSA()
        exact = seconds(
            lambda a=active, X=X, y=y: a.fit(X[:, :5], y).decompose(methods="shapley")
        )
        gsa = KernelGSA()
        ours = seconds(lambda g=gsa, X=X, y=y: g.fit(X, y).decompose(methods="shapley"))
        error = np.abs(
            gsa.shapley_.values - np.pad(active.shapley_.values, (0, n_inputs - 5))
        )
        work = f"`friedman` padded to {n_inputs}, Shapley effects"
        outcome = f"largest difference {error.max():.4f}"
        yield [
            work,
            "its five active inputs",
            f"{ours:.3g} s",
            f"{exact:.3g} s",
            outcome,
        ]


def profile():
    """Print where a decomposition's time goes, and how hard it works the core."""
    stages = {
        "fitting the model": ("process.py", "fit"),
        "marginalisation": ("marginalisation.py", "__call__"),
        "ridge regressions": ("smoother.py", "smoother", "__call__"),
        "second-stage features": ("second_stage.py", "__call__"),
        "test for lack of fit": ("lack_of_fit.py", "__call__"),
    }
    square = np.random.default_rng(0).normal(size=(2000, 2000)).astype(np.float32)
    peak = 2 * 2000**3 / seconds(lambda: square @ square, 3)
    problems = {
        "breast cancer": load_breast_cancer(return_X_y=True),
        "`sobol_g`, 4,000 rows": datasets.make_sobol_g(4000, return_X_y=True),
    }
    rows = []
    for name, (X, y) in problems.items():
        profiler, work, by_fold = cProfile.Profile(), [], Marginalisation._by_fold

        def counted(self, functions, coefficients, work=work, run=by_fold):
            # Two fits, and a multiplication and an addition for each of their terms.
            start, found = time.perf_counter(), run(self, functions, coefficients)
            operations = 2 * found.size * coefficients.shape[-1]
            work.append((operations, time.perf_counter() - start))
            return found

        with mock.patch.object(Marginalisation, "_by_fold", counted):
            profiler.runcall(lambda X=X, y=y: KernelGSA().fit(X, y).decompose())
        stats = pstats.Stats(profiler)
        spent = [
            sum(
                timing[3]
                for (path, _, called), timing in stats.stats.items()
                if path.endswith(place[0]) and called in place[1:]
            )
            for place in stages.values()
        ]
        shares = [*spent, stats.total_tt - sum(spent)] / np.float64(stats.total_tt)
        rate = np.divide(*np.sum(work, axis=0))
        hot = f"{rate / 1e9:.0f} of {peak / 1e9:.0f} GFlop/s, {rate / peak:.0%}"
        rows.append([name, *(f"{share:.0%}" for share in shares), hot])
    header = [
        "Problem",
        *stages,
        "the rest",
        "Sums over inducing points, beside matrix multiplication",
    ]
    print_table("Where the time goes", header, rows)
    return []


def main():
    cases = (
        reactor,
        salib,
        openturns,
        information,
        neighbors,
        searches,
        million,
        battery,
        wide,
        profile,
    )
    by_name = {case.__name__: case for case in cases}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(by_name)}")
    chosen = parser.parse_args().cases or by_name
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        rows = [row for name in chosen for row in by_name[name]()]
    if rows:
        print_table("Speed", ["Work", "Against", "Ours", "Theirs", "Result"], rows)


if __name__ == "__main__":
    main()
