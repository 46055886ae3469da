"""Time the default call on real tables, beside the release. Run nothing else meanwhile.

    python benchmarks/real_tables.py [--data FOLDER] [tables ...]

Two tables ship with scikit-learn. The others are read from FOLDER, if it holds
``hiv_inputs.csv``, ``hiv_outputs.csv`` and ``reentry.txt`` from the ``HIV`` and
``Reentry_freestream_conditions`` studies of github.com/paulcon/as-data-sets.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from release import workers
from sklearn.datasets import load_breast_cancer, load_diabetes
from tables import print_table

REPORTS = "total_", "shapley_", "ols_"


def hiv(folder):
    files = "hiv_inputs.csv", "hiv_outputs.csv"
    return [pd.read_csv(folder / name, index_col=0).to_numpy() for name in files]


def reentry(folder):
    table = pd.read_csv(folder / "reentry.txt", skipinitialspace=True)
    return table.iloc[:, 1:8], table["q_{st}"]


TABLES = {
    "diabetes": lambda _: load_diabetes(return_X_y=True),
    "cancer": lambda _: load_breast_cancer(return_X_y=True),
    "hiv": hiv,
    "reentry": reentry,
}


def decompose(X, y):
    from skgsa import KernelGSA

    start = time.process_time()
    gsa = KernelGSA().fit(X, y).decompose()
    seconds = time.process_time() - start
    intervals = [getattr(gsa, name).ci for name in REPORTS]
    return {
        "seconds": seconds,
        "explained": 1 - gsa.unexplained_,
        "widths": np.array([np.ptp(ci, axis=1).mean() for ci in intervals]),
        "negative": sum(int((ci[:, 1] < 0).sum()) for ci in intervals),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}")
    parser.add_argument("--data", type=Path)
    options = parser.parse_args()
    rows, gains = [], []
    for name in options.tables or list(TABLES)[: None if options.data else 2]:
        X, y = TABLES[name](options.data)
        results = []
        for released in (True, False):
            with workers(released, 1) as pool:
                results.append(pool.submit(decompose, X, y).result())
        old, new = results
        gains.append(old["seconds"] / new["seconds"])
        rows.append(
            [
                name,
                "{:,} × {}".format(*X.shape),
                f"{old['seconds']:.0f} → {new['seconds']:.1f}",
                f"{gains[-1]:.1f}",
                f"{old['explained']:.3f} → {new['explained']:.3f}",
                ", ".join(f"{ratio:.2f}" for ratio in new["widths"] / old["widths"]),
                f"{old['negative']} → {new['negative']}",
            ]
        )
    rows.append(
        ["geometric mean", "", "", f"{np.exp(np.log(gains).mean()):.1f}", *[""] * 3]
    )
    header = ["Table", "Size", "Seconds", "Times faster", "Explained"]
    header += ["Widths: total, Shapley, sequence", "Intervals below 0"]
    print_table("The release, then this version", header, rows)


if __name__ == "__main__":
    main()
