"""Time the HTML report beside the analysis, and beside matplotlib's own cost.

    python benchmarks/report.py [tables ...]

The last column divides the page's time by that of as many empty figures, each laid out
and saved as SVG.
"""

import io
import sys
import tempfile
import time
import warnings
from pathlib import Path

from matplotlib.figure import Figure
from sklearn.datasets import load_diabetes, make_friedman1
from tables import print_table

from skgsa import KernelGSA, write_report

TABLES = {
    "diabetes": lambda: load_diabetes(return_X_y=True, as_frame=True),
    "wide": lambda: make_friedman1(300, 100, random_state=0),
}


def timed(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def analyse(X, y):
    gsa = KernelGSA().fit(X, y).decompose()
    gsa.summary()
    return gsa


def empty_figures(count):
    for _ in range(count):
        figure = Figure(layout="constrained")
        figure.subplots()
        figure.savefig(io.BytesIO(), format="svg")


def measure(name):
    analysis, gsa = timed(analyse, *TABLES[name]())
    empty_figures(1)
    with tempfile.TemporaryDirectory() as folder:
        page, _ = timed(write_report, gsa, path := Path(folder, "report.html"))
        count = path.read_text("utf-8").count("<img")
    floor, _ = timed(empty_figures, count)
    return name, count, f"{page / analysis:.2f}", f"{page / floor:.1f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["Table", "Pictures", "Page / analysis", "Page / empty figures"]
    print_table("The report", header, map(measure, sys.argv[1:] or TABLES))
