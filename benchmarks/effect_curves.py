"""Compare effect curves with a penalised spline, on awkward inputs.

    python benchmarks/effect_curves.py [--samples 10] [--rows 1000] [--aside]

The peer is mgcv's P-spline with 20 functions, smoothed by REML, and needs Rscript.
Each input gets each shape, with normal noise. The error is the root mean square at the
effect's points, and a cell has ours over the peer's.
"""

import argparse
import io
import subprocess
import warnings

import numpy as np
from scipy.special import expit
from tables import cached, interval_score, print_table

from skgsa import KernelGSA

P_SPLINE = """
suppressMessages(library(mgcv))
rows <- read.table(file("stdin"), col.names = c("sample", "x", "y"))
for (own in split(rows, rows$sample)) {
  k <- min(20, length(unique(own$x)))
  fit <- suppressWarnings(gam(y ~ s(x, bs = "ps", k = k), data = own, method = "REML"))
  found <- predict(fit, data.frame(x = sort(unique(own$x))), se.fit = TRUE)
  writeLines(paste(c(found$fit, found$se.fit), collapse = " "))
}
"""


def mostly(rng, share, usual, rest):
    return np.where(rng.random(len(rest)) < share, usual, rest)


def rounded(rng, n, step=0.5, share=0.95):
    x = rng.normal(size=n)
    return mostly(rng, share, np.round(x / step) * step, x.round(2))


#: Each has most of its values between -2 and 2.
INPUTS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "mostly rounded": rounded,
    "97% one value": lambda rng, n: mostly(rng, 0.97, -2, rng.uniform(-2, 2, n)),
    "two clusters": lambda rng, n: rng.choice([-2, 1], n) + rng.random(n),
    "skewed": lambda rng, n: rng.lognormal(0, 0.7, n) - 2,
    "counts": lambda rng, n: rng.poisson(4, n) / 2 - 2,
}
INPUTS_ASIDE = {
    "uniform": lambda rng, n: rng.uniform(-2, 2, n),
    "heaped": lambda rng, n: rounded(rng, n, 1, 0.6),
    "80% in the middle": lambda rng, n: mostly(rng, 0.8, 0, rng.normal(size=n)),
    "70% zeros, skewed": lambda rng, n: mostly(rng, 0.7, 0, rng.exponential(1, n)) - 2,
    "capped": lambda rng, n: rng.normal(size=n).clip(-0.5, 1.5),
    "three islands": lambda rng, n: rng.choice([-2, 0, 2], n) + rng.normal(0, 0.1, n),
    "30% missing": lambda rng, n: mostly(rng, 0.3, np.nan, rng.normal(size=n)),
}
SHAPES = {
    "line": lambda x: 0.4 * x,
    "slight bend": lambda x: 0.4 * x + 0.05 * x**2,
    "wave": lambda x: np.sin(2 * x),
    "step": lambda x: 2 * expit(4 * x),
}
SHAPES_ASIDE = {
    "flat": lambda x: 0 * x,
    "bowl": lambda x: 0.4 * x**2,
    "kink": lambda x: np.maximum(x, 0.5),
    "bump": lambda x: 1.5 * np.exp(-2 * (x + 1) ** 2),
}


@cached
def p_splines(samples):
    """Return each sample's distinct values, with the peer's fit and standard errors."""
    known = [(x[~np.isnan(x)], y[~np.isnan(x)]) for x, y in samples]
    rows = np.vstack([np.c_[0 * x + i, x, y] for i, (x, y) in enumerate(known)])
    np.savetxt(table := io.StringIO(), rows)
    command = ["Rscript", "-e", P_SPLINE]
    printed = subprocess.check_output(command, input=table.getvalue(), text=True)
    return [
        (np.unique(x), *np.array(line.split(), float).reshape(2, -1))
        for (x, _), line in zip(known, printed.splitlines(), strict=True)
    ]


def scores(draw, shape, n_rows, n_samples):
    """Return ours and the peer's squared error, coverage and interval score."""
    samples, found = [], []
    for seed in range(n_samples):
        x = draw(rng := np.random.default_rng([seed, n_rows]), n_rows)
        samples.append((x, shape(np.nan_to_num(x)) + rng.normal(size=n_rows)))
    for (x, y), (places, *peer) in zip(samples, p_splines(samples), strict=True):
        gsa = KernelGSA("linear", on_missing="level")
        effect = gsa.fit(x[:, None], y).effect(0)
        fit, error = (np.interp(effect.points, places, part) for part in peer)
        bands = effect.ci, fit[:, None] + np.outer(error, [-1.96, 1.96])
        true = shape(effect.points)
        found.append(
            [
                [
                    np.mean((values - true) ** 2),
                    np.mean((ci[:, 0] <= true) & (true <= ci[:, 1])),
                    np.mean(interval_score(ci, true)),
                ]
                for values, ci in zip((effect.values, fit), bands, strict=True)
            ]
        )
    return np.mean(found, axis=0).T


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=10)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--aside", action="store_true", help="the problems kept aside")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    inputs, shapes = (INPUTS_ASIDE, SHAPES_ASIDE) if args.aside else (INPUTS, SHAPES)
    table = []
    for name, draw in inputs.items():
        found = np.array(
            [scores(draw, shape, args.rows, args.samples) for shape in shapes.values()]
        )
        ratios = np.sqrt(found[:, 0, 0] / found[:, 0, 1])
        pairs = (f"{a:.2f}; {b:.2f}" for a, b in found[:, 1:].mean(axis=0))
        table.append([name, *(f"{ratio:.2f}" for ratio in ratios), *pairs])
    header = ["Input", *shapes, "Coverage: ours; peer", "Interval score: ours; peer"]
    print_table(f"Error over the P-spline's, from {args.rows:,} rows", header, table)


if __name__ == "__main__":
    main()
