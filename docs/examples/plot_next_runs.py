"""
Which runs to make next
=======================

A model with two inputs fails where its output passes a limit. After 30 random runs, we
choose 20 more for the indices, and 20 for the chance of failure.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from skgsa import KernelGSA


def model(X):
    return np.sin(5 * X[:, 0]) * X[:, 1] + np.cos(4 * X[:, 1] + 2 * X[:, 0]) / 2


LIMIT = 0.35
X = np.random.default_rng(0).random((30, 2))
gsa = KernelGSA(input_distribution=[stats.uniform()] * 2, deterministic=True)
gsa.fit(X, model(X))
batches = {
    "For the indices": gsa.suggest(20),
    "For the chance of failure": gsa.suggest(20, of=lambda y: y > LIMIT),
}

# %%
# The first batch fills the gaps and the edges. The second gathers at the limit, which
# is the line.

grid = np.mgrid[0:1:60j, 0:1:60j]
surface = model(grid.reshape(2, -1).T).reshape(60, 60)
_, axes = plt.subplots(1, 2, figsize=(7, 3.6), sharey=True, layout="constrained")
for ax, (title, runs) in zip(axes, batches.items(), strict=True):
    ax.contour(*grid, surface, [LIMIT], colors="black", linewidths=1)
    ax.plot(*X.T, ".", color="grey", label="made")
    ax.plot(*runs.T, "o", clip_on=False, label="suggested")
    ax.set(title=title, xlabel="first input")
axes[0].set_ylabel("second input")
axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

# %%
# The summary keeps the last batch, and what the model expects of it.

gsa.summary(effects=False).next_runs.plot()
