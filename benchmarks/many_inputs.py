"""Time the Shapley effects of 100 inputs, in products of two 1,000 × 1,000 matrices.

    python benchmarks/many_inputs.py [--samples 3]

The output is 15 linear terms of falling size and one product of two inputs, on 2,000
rows of independent normals. Run nothing else meanwhile.
"""

import argparse
import time

import numpy as np
from tables import print_table
from threadpoolctl import threadpool_limits

from skgsa import KernelGSA

#: The slopes fall in even steps, or so that the first few carry most of the variance.
SLOPES = {"evenly": np.linspace(1, 0.3, 15), "steeply": 0.85 ** np.arange(15)}
#: The inputs of the product have no linear terms, so nothing else gives them away.
PAIR = 20, 21


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def one_sample(seed, falling, unit):
    slopes = np.pad(SLOPES[falling], (0, 85))
    X = np.random.default_rng(seed).normal(size=(2000, len(slopes)))
    y, gsa = X @ slopes + X[:, PAIR].prod(axis=1), KernelGSA("linear")
    seconds = cpu_seconds(lambda: gsa.fit(X, y).decompose(methods="shapley"))
    truth = slopes**2 + np.isin(range(len(slopes)), PAIR) / 2
    error = np.abs(gsa.shapley_.values - truth / truth.sum()).max()
    errors = f"{error:.4f}", f"{gsa.shapley_.standard_errors.max():.4f}"
    return [falling, seed, f"{seconds:.1f}", f"{seconds / unit:.0f}", *errors]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=3)
    seeds = range(parser.parse_args().samples)
    square = np.random.default_rng(0).random((1000, 1000))
    unit = min(cpu_seconds(lambda: square @ square) for _ in range(10))
    rows = [one_sample(seed, falling, unit) for falling in SLOPES for seed in seeds]
    header = ["Slopes fall", "Seed", "Seconds", "Matrix products", "Largest error"]
    header.append("Largest standard error")
    print_table("Shapley effects of 100 inputs", header, rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
