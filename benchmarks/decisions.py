"""The value of information beside mgcv's GAM, on problems with true values.

    python benchmarks/decisions.py [--samples 20] [--problems cohort] [--settings rows]

The GAM needs ``Rscript`` on the path, with mgcv. Its results are kept in the temporary
folder, by a hash of the data, so only the first run pays for them.
"""

import argparse
import hashlib
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from decision_problems import PROBLEMS, true_values
from tables import interval_score, print_table

import skgsa

CACHE = Path(tempfile.gettempdir(), "skgsa-gam")
#: A tensor product of more inputs has more coefficients than there are rows.
GAM_INPUTS = 4
#: The default of R's voi: each option's gain over the first, on cubic splines.
GAM = """
width <- as.integer(commandArgs(TRUE)[1])
for (file in commandArgs(TRUE)[-1]) {
  table <- read.csv(file, header = FALSE)
  inputs <- names(table)[seq_len(width)]
  knots <- if (width == 4) 4 else 5
  smooth <- sprintf("te(%s, bs = 'cr', k = %d)", toString(inputs), knots)
  means <- cbind(0, sapply(setdiff(names(table), inputs), function(gain) {
    fitted(mgcv::gam(reformulate(smooth, gain), data = table))
  }))
  cat(sprintf("%.10g\\n", mean(apply(means, 1, max)) - max(colMeans(means))))
}
"""


def gam_values(cases):
    """Return the value for each (X, benefits) of one width, from one start of R."""
    paths, new = [], {}
    for X, benefits in cases:
        table = np.column_stack([X, benefits[:, 1:] - benefits[:, :1]])
        digest = hashlib.sha256(GAM.encode() + table.astype(np.float32).tobytes())
        paths.append(kept := CACHE / digest.hexdigest())
        if not kept.exists():
            new[kept] = table
    if new:
        with tempfile.TemporaryDirectory() as folder:
            script, files = Path(folder, "gam.R"), [Path(folder, p.name) for p in new]
            script.write_text(GAM)
            for file, table in zip(files, new.values(), strict=True):
                np.savetxt(file, table, delimiter=",")
            command = ["Rscript", script, str(X.shape[1]), *files]
            values = subprocess.check_output(command, text=True).split()
        CACHE.mkdir(exist_ok=True)
        for kept, value in zip(new, values, strict=True):
            kept.write_text(value)
    return [float(kept.read_text()) for kept in paths]


def run_gam(problem, X, benefits, random_state):
    """Return each subset's value, with no interval. The last row is for the EVPI."""
    found = np.full((len(problem.subsets) + 1, 3), np.nan)
    for row, subset in zip(found, problem.subsets, strict=False):
        if len(subset) <= GAM_INPUTS:
            [row[0]] = gam_values([(X[:, subset], benefits)])
    return found


def run_skgsa(problem, X, benefits, **settings):
    gsa = skgsa.DecisionGSA(**settings).fit(X, benefits)
    estimates = [*map(gsa.value, problem.subsets), gsa.evpi_]
    return np.array([(estimate.value, *estimate.ci) for estimate in estimates])


def run_declared(problem, X, benefits, random_state):
    known = {"input_distribution": problem.declared, "deterministic": True}
    return run_skgsa(problem, X, benefits, random_state=random_state, **known)


SETTINGS = {"gam": run_gam, "rows": run_skgsa, "declared": run_declared}
TITLES = {"gam": "mgcv's GAM", "rows": "nothing declared", "declared": "law declared"}
HEADER = ["Problem", "Method", f"Error, up to {GAM_INPUTS} inputs", "Error, all"]
HEADER += ["Error of the EVPI", "Coverage", "Lowest", "Width"]
HEADER += ["Interval score", "Seconds"]


def score(name, setting, n_rows, seeds):
    problem, (evpi, truth) = PROBLEMS[name](), true_values(name)
    start = time.process_time()
    found = [
        # The estimator's seed differs from that of the rows, as a user's would.
        SETTINGS[setting](problem, *problem.draw(n_rows, s), random_state=s + 2**20)
        for s in seeds
    ]
    seconds = (time.process_time() - start) / len(seeds)
    values, lows, highs = np.moveaxis(found, -1, 0) / evpi
    truth = np.r_[truth, evpi] / evpi
    errors = (values - truth)[:, :-1]
    small = [len(subset) <= GAM_INPUTS for subset in problem.subsets]
    cells = [name, TITLES[setting], f"{np.sqrt(np.mean(errors[:, small] ** 2)):.4f}"]
    if setting == "gam":
        return cells + [""] * (len(HEADER) - len(cells))
    covered = ((lows <= truth + 1e-9) & (truth - 1e-9 <= highs)).mean(axis=0)
    return [
        *cells,
        f"{np.sqrt(np.mean(errors**2)):.4f}",
        f"{np.sqrt(np.mean((values[:, -1] - 1) ** 2)):.4f}",
        *(f"{share:.0%}" for share in (covered.mean(), covered.min())),
        f"{np.mean(highs - lows):.3f}",
        f"{interval_score(np.stack([lows, highs], axis=-1), truth).mean():.3f}",
        f"{seconds:.1f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=[*PROBLEMS])
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=[*SETTINGS])
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", skgsa.SensitivityWarning)
    seeds = range(args.first_seed, args.first_seed + args.samples)
    rows = [
        score(name, setting, args.rows, seeds)
        for name in args.problems
        for setting in args.settings
    ]
    title = f"{len(seeds)} samples of {args.rows:,} rows, in shares of the true EVPI"
    print_table(title, HEADER, rows)
