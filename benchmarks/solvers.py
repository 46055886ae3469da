"""Time each special solver against the general one that would give the same result.

python benchmarks/solvers.py
"""

import time
from timeit import Timer

import numpy as np
from scipy.interpolate import BSpline
from tables import print_table

from skgsa._linalg.cross_fitting import CrossFittedRidge
from skgsa._linalg.designs import Design, linear_basis, locate
from skgsa._linalg.folds import Folds
from skgsa._linalg.regression import regress
from skgsa._linalg.ridge import Ridge
from skgsa._linalg.smoother import smoother


def main():
    rng = np.random.default_rng(0)
    wide, targets = rng.normal(size=(2000, 400)), rng.normal(size=(2000, 8))
    narrow, single = wide[:, :40].astype(np.float32), targets.astype(np.float32)
    folds, features = Folds.of(None, 2000), np.c_[np.ones(2000), wide]
    design, runs = Design(np.asarray, wide), np.arange(2000)[:, None]
    values, knots = rng.random(100_000), np.linspace(0, 1, 512)
    pairs = {
        "Smoother against Ridge": (
            lambda: smoother(narrow, None, None)(single),
            lambda: regress(wide[:, :40], targets, None, None),
        ),
        "CrossFittedRidge against Ridge": (
            lambda: CrossFittedRidge(features.__getitem__, targets).fit(1.0, folds),
            lambda: list(Ridge(design, targets, runs).residuals(1.0)),
        ),
        "linear_basis against SciPy": (
            lambda: linear_basis(*locate(values, knots), len(knots)),
            lambda: BSpline.design_matrix(values, np.pad(knots, 1, "edge"), 1),
        ),
    }
    rows = []
    for name, both in pairs.items():
        timers = (Timer(run, timer=time.process_time) for run in both)
        ours, general = (min(timer.repeat(3, 3)) for timer in timers)
        rows.append([name, f"{ours / general:.2f}"])
    print_table("Special solvers", ["Solver", "Share of the time"], rows)


if __name__ == "__main__":
    main()
