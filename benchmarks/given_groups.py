"""Measure what passing ``groups`` costs, by what the groups share.

    python benchmarks/given_groups.py [--samples 20] [--first-seed 0]

Three of eight inputs explain 0.15 of the variance of 3,000 rows. The groups share
part of the noise, and the last inputs may be fixed within them.
"""

import argparse
import warnings

import numpy as np
from tables import interval_score, print_table

from skgsa import KernelGSA

N_ROWS, TRUTH = 3000, 0.15
#: The number of groups, the share of the noise that they share, and the fixed inputs.
DESIGNS = [
    (None, 0, 0),
    (10, 0, 0),
    (30, 0, 0),
    (100, 0, 0),
    (10, 0.3, 0),
    (30, 0.3, 0),
    (30, 0.3, 3),
    (30, 1, 8),
]


def one_sample(seed, n_groups, shared, n_fixed):
    """Return the truth, and the index and interval of the first three inputs."""
    rng = np.random.default_rng(seed)
    X, noise, groups = rng.normal(size=(N_ROWS, 8)), rng.normal(size=N_ROWS), None
    if n_groups:
        groups = np.arange(N_ROWS) * n_groups // N_ROWS
        common = rng.normal(size=(n_groups, 1 + n_fixed))[groups]
        noise = np.sqrt(1 - shared) * noise + np.sqrt(shared) * common[:, 0]
        X[:, 8 - n_fixed :] = common[:, 1:]
    truth = TRUTH * (n_fixed < 8)
    y = np.sqrt(truth / 2) * (X[:, 0] + X[:, 1] * X[:, 2]) + np.sqrt(1 - truth) * noise
    index = KernelGSA("linear").fit(X, y, groups=groups).index([0, 1, 2])
    return truth, index.value, *index.ci


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    options, rows = parser.parse_args(), []
    seeds = range(options.first_seed, options.first_seed + options.samples)
    warnings.simplefilter("ignore")
    for design in DESIGNS:
        found = np.array([one_sample(seed, *design) for seed in seeds])
        truth, value, low, high = found.T
        score = interval_score(found[:, 2:], truth)
        means = truth, value, abs(value - truth), high - low, score
        covered = np.mean((low <= truth) & (truth <= high))
        rows.append([*design, *(f"{x.mean():.3f}" for x in means), f"{covered:.0%}"])
    header = ["Groups", "Shared noise", "Fixed inputs", "Truth", "Index", "Error"]
    print_table("Three inputs", [*header, "Width", "Interval score", "Covered"], rows)


if __name__ == "__main__":
    main()
