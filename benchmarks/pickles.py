"""Time the loading of a pickle against the work that it saves.

python benchmarks/pickles.py [rows]
"""

import pickle
import sys
from time import process_time

import numpy as np
from tables import print_table

from skgsa import CMERegressor, DecisionGSA, KernelGSA
from skgsa.datasets import make_ishigami


def timed(work):
    start = process_time()
    return work(), process_time() - start


def row(fit, ask):
    fitted, fitting = timed(fit)
    content = pickle.dumps(fitted)
    loaded, loading = timed(lambda: pickle.loads(content))
    difference = np.abs(np.subtract(ask(loaded), ask(fitted))).max()
    figures = f"{len(content) / 1e6:.1f}", f"{loading / fitting:.2%}", f"{difference:g}"
    return type(fitted).__name__, *figures


if __name__ == "__main__":
    n_rows = int(sys.argv[1]) if sys.argv[1:] else 3000
    X, y = make_ishigami(n_rows, return_X_y=True)
    benefits = np.c_[y, np.full(n_rows, 3.5)]
    cases = [
        (lambda: KernelGSA().fit(X, y).decompose([0, 1]), lambda g: g.index([0, 2]).ci),
        (lambda: DecisionGSA().fit(X, benefits), lambda g: g.value([0, 2]).ci),
        (lambda: CMERegressor().fit(X, y), lambda model: model.predict(X[:100])),
    ]
    header = "Estimator", "MB", "Loading over fitting", "Change in a new answer"
    print_table("Pickles", header, [row(*case) for case in cases])
