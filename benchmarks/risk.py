"""Measure chances, quantiles and what-ifs on outside simulators, beside counting rows.

    python benchmarks/risk.py [--samples 10] [--rows 150] [--what-if] [parts ...]

The event is that the output passes its true 95% quantile. The what-if cuts the
riskiest 5% off the leading input's law. Errors are roots of mean
squares, and means over simulators are geometric.
"""

import argparse
import warnings
from functools import cache

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import qmc
from tables import cached, interval_score, print_table
from uq_models import DEVELOPED_ON, KEPT_ASIDE, Simulator

from skgsa import KernelGSA

SETS = {"developed on": DEVELOPED_ON, "kept aside": KEPT_ASIDE}
#: What is declared, and the noise as a share of the output's standard deviation.
PARTS = {
    "exact": (("input_distribution", "deterministic"), 0.0),
    "noisy": (("input_distribution",), 0.3),
    "undeclared": ((), 0.3),
}
QUESTIONS = "chance", "quantile", "mean", "what-if chance", "its change"
Q, KEPT = 0.95, 0.95
simulator = cache(Simulator)


class Cut:
    """A law without its upper end, or without its lower one."""

    def __init__(self, law, upper):
        self.law, self.upper = law, upper

    def ppf(self, levels):
        return self.law.ppf(np.asarray(levels) * KEPT + (1 - KEPT) * (not self.upper))


@cached
def truth(name, noise):
    """Return y's deviation, the input to change, the end to cut, and each answer."""
    own = simulator(name)
    uniform = qmc.Sobol(len(own.laws), seed=1).random_base2(18)
    y = own.model(own.inputs(uniform))
    blur = noise * y.std() + 1e-12 * y.std()

    def chances(limit):
        return ndtr((y - limit) / blur)

    limit = brentq(lambda t: chances(t).mean() + Q - 1, y.min(), y.max() + 2 * blur)
    kept = np.hstack([uniform > 1 - KEPT, uniform < KEPT])
    afters = chances(limit) @ kept / kept.sum(axis=0)
    (upper, column), after = divmod(int(afters.argmin()), len(own.laws)), afters.min()
    return y.std(), column, upper, [1 - Q, limit, y.mean(), after, after - (1 - Q)]


def answers(name, n_rows, seed, part, what_if):
    """Return each question's value, interval and count of rows, less the truth."""
    (said, noise), own = PARTS[part], simulator(name)
    deviation, column, upper, true = truth(name, noise)
    X, y = own.runs(n_rows, seed)
    rng = np.random.default_rng([seed, own.stream, 1])
    y = y + noise * deviation * rng.normal(size=n_rows)
    known = {"input_distribution": own.laws, "deterministic": True}
    gsa = KernelGSA(**{key: known[key] for key in said}, random_state=seed).fit(X, y)

    def event(output):
        return output > true[1]

    found = [gsa.mean(of=event), gsa.quantile(Q), gsa.mean()]
    counted = [event(y).mean(), np.quantile(y, Q), y.mean()]
    if what_if:
        try:
            other = gsa.what_if({column: Cut(own.laws[column], upper)})
        except ValueError:  # The test of independence has raised a false alarm.
            return None
        change = other.mean(of=event, relative_to=gsa)
        levels = own.laws[column].cdf(X[:, column])
        after = event(y[levels < KEPT if upper else levels > 1 - KEPT]).mean()
        found += [change.after, change]
        counted += [after, after - counted[0]]
    table = [[f.value, *f.ci, count] for f, count in zip(found, counted, strict=True)]
    units = np.array([1, deviation, deviation, 1, 1])[: len(table), None]
    return (np.array(table) - np.array(true)[: len(table), None]) / units


def figures(results):
    """Sum up arrays of shape (n_samples, 4), one for each simulator."""

    def pooled(figure):
        return stats.gmean([figure(own) for own in results])

    error, counting = (
        pooled(lambda r, k=k: np.mean(r[:, k] ** 2) ** 0.5) for k in (0, 3)
    )
    ends = np.vstack(results)[:, 1:3]
    return [
        f"{error:.4f}",
        f"{counting / error:.1f}",
        f"{np.mean((ends[:, 0] <= 1e-9) & (ends[:, 1] >= -1e-9)):.0%}",
        f"{pooled(lambda r: np.median(r[:, 2] - r[:, 1])):.4f}",
        f"{pooled(lambda r: interval_score(r[:, 1:3], 0).clip(max=10).mean()):.4f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--samples", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--rows", type=int, default=150)
    parser.add_argument("--sets", nargs="+", choices=list(SETS), default=list(SETS))
    parser.add_argument("--each", action="store_true", help="list every simulator")
    parser.add_argument("--what-if", action="store_true", help="measure those too")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.samples)
    warnings.simplefilter("ignore")
    header = ["Question", "Simulators", "Error", "Gain over counting", "Coverage"]
    header += ["Width", "Interval score"]
    for part in args.parts:
        found, refused = {}, 0
        for name in (name for own in args.sets for name in SETS[own]):
            runs = [
                answers(name, args.rows, seed, part, args.what_if) for seed in seeds
            ]
            found[name] = np.array([run for run in runs if run is not None])
            refused += len(runs) - len(found[name])
        groups = {own: SETS[own] for own in args.sets} | {"all": found}
        groups |= {name: [name] for name in found if args.each}
        rows = [
            [question, label, *figures([found[name][:, k] for name in names])]
            for k, question in enumerate(QUESTIONS[: None if args.what_if else 3])
            for label, names in groups.items()
        ]
        print_table(part + f", {refused} what-ifs refused" * args.what_if, header, rows)


if __name__ == "__main__":
    main()
