"""Rerun the paper's four studies, and print its figures beside ours.

    python benchmarks/paper_studies.py [--quick] [--battery 1C.txt] [studies ...]

``paper_figures.csv`` holds the tables of Barr and Rabitz, "Kernel-based Global
Sensitivity Analysis Obtained from a Single Data Set". Inputs count from 1, as there.
Where the paper gives only a plot, its conclusion in words stands beside our numbers.

To save time, the published CME estimators are tuned by leave-one-out and not by the
paper's simplex search. The convergence study tunes them once for each N and subset,
on a further sample.
"""

import argparse
import csv
import time
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed, parallel_config
from sklearn.base import clone
from tables import print_table

from skgsa import (
    ExactGSA,
    KernelGSA,
    NearestNeighborGSA,
    PickFreezeGSA,
    SensitivityWarning,
    datasets,
)
from skgsa.kernels import Gaussian, Mahalanobis

AFFINE_KERNEL = Gaussian(2.7203)
AFFINE_SUBSETS = [s for size in range(1, 5) for s in combinations(range(4), size)]
ESTIMATORS = {
    "KernelGSA (default)": KernelGSA(AFFINE_KERNEL),
    "Neighbours, full": NearestNeighborGSA(AFFINE_KERNEL),
    "Neighbours, subsample": NearestNeighborGSA(AFFINE_KERNEL, method="subsample"),
}
CME_KINDS = ["norm", "distance"]
PAPER_BATTERY_INPUTS = [0, 1, 2, 3, 5, 16]


def numbered(positions):
    return ", ".join(str(position + 1) for position in positions)


def our_figure(gsa, quantity, inputs, given):
    if quantity == "index":
        estimate = gsa.index(inputs, given)
        value, error = estimate.value, estimate.standard_error
    elif (report := getattr(gsa, f"{quantity}_", None)) is None:
        return "–"
    else:
        terms = getattr(report, "terms", None) or [(i,) for i in report.inputs]
        row = terms.index(tuple(inputs))
        value, error = report.values[row], report.standard_errors[row]
    return f"{value:z.4f}" + ("" if isinstance(gsa, ExactGSA) else f" ± {error:.4f}")


def compare(study, title, paper_order, analyses):
    """Print each of the paper's figures beside those of decomposed estimators."""
    orders = (numbered(gsa.ols_.order) for gsa in analyses.values())
    rows = [["learning sequence", paper_order, *orders]]
    with (Path(__file__).parent / "paper_figures.csv").open() as file:
        figures = [row for row in csv.DictReader(file) if row["study"] == study]
    for figure in figures:
        inputs, given = (
            [int(number) - 1 for number in figure[key].split()]
            for key in ("inputs", "given")
        )
        name = {"index": "β", "shapley": "Shapley", "anova": "ANOVA"}[
            figure["quantity"]
        ]
        label = " given ".join(filter(None, [numbered(inputs), numbered(given)]))
        ours = (
            our_figure(g, figure["quantity"], inputs, given) for g in analyses.values()
        )
        rows.append([f"{name} {label}", figure["value"], *ours])
    print_table(
        f"{title} (± one standard error)", ["Quantity", "Paper", *analyses], rows
    )
    for name, gsa in analyses.items():
        if gsa.warnings_:
            print(f"\n{name}, first of {len(gsa.warnings_)} warnings (columns from 0):")
            print(gsa.warnings_[0])


def closed_form_study(study, title, paper_order, kernel):
    problem = getattr(datasets, f"make_{study}")()
    analyses = {
        "Closed form": ExactGSA(problem.true_index, problem.data.shape[1]),
        "KernelGSA, N = 1,000": KernelGSA(kernel).fit(problem.data, problem.target),
    }
    for gsa in analyses.values():
        gsa.decompose(methods=["ols", "shapley"])
    compare(study, title, paper_order, analyses)


def linear(args):
    closed_form_study("linear", "Linear system", "2, 1, 3", "linear")


def affine(args):
    closed_form_study("affine", "Affine system", "3, 1, 2, 4", AFFINE_KERNEL)


def tuned_embeddings(n_rows, seed):
    """Return the published regression of each subset, tuned but not fitted."""
    X, y = datasets.make_affine(n_rows, random_state=seed, return_X_y=True)
    gsa = KernelGSA(AFFINE_KERNEL, method="distance").fit(X, y)
    return [clone(gsa.embedding(subset)) for subset in AFFINE_SUBSETS]


def affine_errors(n_rows, seed, embeddings):
    """Return the error on one sample, for each subset and estimator."""
    problem = datasets.make_affine(n_rows, random_state=seed)
    X, y = problem.data, problem.target
    errors = []
    with warnings.catch_warnings(action="ignore", category=SensitivityWarning):
        fitted = [gsa.fit(X, y) for gsa in ESTIMATORS.values()]
        for subset, embedding in zip(AFFINE_SUBSETS, embeddings, strict=True):
            values = [gsa.index(subset).value for gsa in fitted]
            embedding.fit(X[:, subset], y)
            values += [embedding.isf(X[:, subset], kind).mean() for kind in CME_KINDS]
            errors.append(np.subtract(values, problem.true_index(subset)))
    return errors


def print_by_estimator(title, header, columns, style):
    names = [*ESTIMATORS, *(f"CME, {kind}" for kind in CME_KINDS)]
    cells = ([format(value, style) for value in column] for column in columns)
    print_table(title, ["Estimator", *header], zip(names, *cells, strict=True))


def convergence(args):
    sizes = [100, 250] if args.quick else [100, 250, 500, 750, 1000]
    seeds = range(1, 4 if args.quick else 31)
    tuned = Parallel()(delayed(tuned_embeddings)(n, seed=0) for n in sizes)
    # The axes are sizes, samples, subsets and estimators.
    errors = np.array(
        [
            Parallel()(delayed(affine_errors)(n, seed, embeddings) for seed in seeds)
            for n, embeddings in zip(sizes, tuned, strict=True)
        ]
    )
    print_by_estimator(
        f"Affine system: summed squared error × 1,000, mean of {len(seeds)} samples",
        [f"N = {n:,}" for n in sizes],
        1000 * np.square(errors).mean(axis=1).sum(axis=1),
        ".1f",
    )
    print(
        "\nPaper: both CME estimators beat both neighbour estimators, and agree from "
        "N = 250. The full neighbour estimator is slightly better than the subsample."
    )
    orders = np.array(list(map(len, AFFINE_SUBSETS)))
    print_by_estimator(
        f"Affine system: mean error at N = {sizes[-1]:,}, by size of the subset",
        range(1, 5),
        [errors[-1][:, orders == size].mean(axis=(0, 1)) for size in range(1, 5)],
        "+z.3f",
    )
    print("\nPaper: neighbours are biased low for three and four inputs.")


def reactor(args):
    n_rows, n_pairs = (200, 1000) if args.quick else (1000, 20_000)
    columns, deviations = {}, []
    for name in ["Independent", "Correlated"]:
        problem = datasets.make_reactor(n_rows, correlated=name == "Correlated")
        ours = KernelGSA().fit(problem.data, problem.target)
        reference = PickFreezeGSA(n_pairs).fit(problem.model, problem.sampler)
        columns |= {f"{name}, KernelGSA": ours, f"{name}, pick-freeze": reference}
        deviations.append(problem.target.std())
    print_table(
        f"Reactor: first-order indices from {n_rows:,} runs, or {n_pairs:,} pairs",
        ["Input", *columns],
        [
            [i + 1, *(our_figure(gsa, "index", [i], []) for gsa in columns.values())]
            for i in range(8)
        ],
    )
    ratio = deviations[0] / deviations[1]
    print(
        "\nPaper: if independent, inputs 1-4 lead, 7 and 8 are weaker, and 5 and 6 "
        "hardly count. If correlated, only 7 and 8 count, and the variance falls about "
        f"30-fold. Here the standard deviation falls {ratio:.0f}-fold and the variance "
        f"{ratio**2:.0f}-fold."
    )
    published = KernelGSA(input_kernel=Mahalanobis(), method="distance")
    # Its Shapley effects would take longer than all the studies together.
    published.fit(problem.data, problem.target).decompose(methods="ols")
    methods = ["shapley", "ols"]
    analyses = {
        "CME, distance, Mahalanobis": published,
        "KernelGSA": ours.decompose(methods=methods),
        f"Pick-freeze, {n_pairs:,} pairs": reference.decompose(methods=methods),
    }
    compare("reactor", "Reactor with correlation", "7, 3, 1, 4, 2, 5, 6, 8", analyses)


def battery(args):
    cell = datasets.load_battery(args.battery)
    n_rows = 500 if args.quick else len(cell.data)
    gsa = KernelGSA().fit(cell.data[:n_rows], cell.target[:n_rows])
    source = "a stand-in cell" if cell.is_stand_in else args.battery
    kept = gsa.get_support(indices=True).tolist()
    gsa.decompose(kept, methods="ols")
    print_table(
        f"Battery: inputs that pass screening at 0.005, {n_rows:,} runs of {source}",
        ["Input", "Name", "First-order", "Gain", "Cumulative"],
        [
            [
                i + 1,
                cell.feature_names[i],
                *(f"{v:.3f}" for v in (gsa.first_order_[i], *step)),
            ]
            for i, *step in zip(
                gsa.ols_.order, gsa.ols_.gains, gsa.ols_.cumulative, strict=True
            )
        ],
    )
    print(
        f"\nPaper: {numbered(PAPER_BATTERY_INPUTS)} pass, and explain 0.950 together."
    )
    gsa.decompose(PAPER_BATTERY_INPUTS, methods=["shapley", "anova", "ols"])
    analyses = {f"KernelGSA on {source}": gsa}
    compare("battery", "Battery: the paper's six inputs", "3, 6, 1, 4, 17, 2", analyses)
    if cell.is_stand_in:
        uniform_particle_sizes(cell.data[:n_rows], cell.target[:n_rows])


def uniform_particle_sizes(X, y):
    """Weight the stand-in's normal sizes to be uniform, as the published runs' are.

    Their ranges are not on record, so two are tried.
    """
    scores, rows = (X[:, [14, 15]] - 2e-6) / [0.1354e-6, 0.3896e-6], []
    for reach in (np.inf, np.sqrt(3), 1):
        weights = np.exp(np.square(scores).sum(axis=1) / 2) if reach < np.inf else 1
        weights = weights * (np.abs(scores) < reach).all(axis=1)
        gsa = KernelGSA().fit(X, y, sample_weight=weights)
        leaders = numbered(np.argsort(-gsa.first_order_)[:5])
        shares = gsa.first_order_[15], gsa.index(PAPER_BATTERY_INPUTS).value
        law = f"uniform, ± {reach:.2f} deviations" if reach < np.inf else "normal"
        rows.append([law, leaders, *(f"{share:.3f}" for share in shares)])
    headings = ["Sizes", "Leading inputs", "Input 16", "The paper's six"]
    print_table("Battery: other laws of the particle sizes", headings, rows)


STUDIES = {f.__name__: f for f in [linear, affine, convergence, reactor, battery]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help=f"default: {' '.join(STUDIES)}")
    parser.add_argument("--quick", action="store_true", help="few rows and samples")
    parser.add_argument("--battery", metavar="PATH", help="the published battery file")
    parser.add_argument("--n-jobs", type=int, default=-1, help="default: all cores")
    args = parser.parse_args()
    if unknown := set(args.studies) - set(STUDIES):
        parser.error(f"unknown studies {sorted(unknown)}; choose from {list(STUDIES)}")
    warnings.simplefilter("ignore", SensitivityWarning)  # `compare` prints them.
    with parallel_config(n_jobs=1 if args.quick else args.n_jobs):
        for name in args.studies or STUDIES:
            start = time.perf_counter()
            STUDIES[name](args)
            print(f"\nThe {name} study took {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
