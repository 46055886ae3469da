"""
Affine system: estimators against the truth
===========================================

In y = x1 + x2 + 2 x3 the inputs are correlated normals. A fourth input, x4, is not in
the model but follows x3 closely. With the Gaussian output kernel every index has a
closed form, so the estimators' errors can be seen.
"""

import numpy as np

from skgsa import ExactGSA, KernelGSA, NearestNeighborGSA
from skgsa.datasets import make_affine
from skgsa.kernels import Gaussian
from skgsa.plot import IndexDisplay, ISFDisplay, LearningTableDisplay

problem = make_affine(1000, as_frame=True)
X, y = problem.data, problem.target
# The output's true standard deviation, which the closed forms assume.
kernel = Gaussian(2.7203)
gsa = KernelGSA(kernel).fit(X, y).decompose(methods=["ols", "shapley", "pme"])

# %%
# An input that only stands in
# ----------------------------
# On its own x4 is informative. Once x1, x2 and x3 are known it adds nothing.

LearningTableDisplay.from_estimator(gsa)

# %%
# Its Shapley effect is about as large as that of x1, for what it tells about x3.

gsa.shapley_.plot()

# %%
# Proportional effects give it nothing, and return that share mostly to x3.

gsa.pme_.plot()

# %%
# Where x3 matters
# ----------------
# Any value of x3 narrows the output's distribution by the same amount, so the norm
# function is flat. Extreme values move it furthest, so the distance function is a bowl.
# The dotted lines are the closed forms.

ax = ISFDisplay.from_estimator(gsa, "x3").ax_
points = np.linspace(-2, 2, 50)
for kind in ("distance", "norm"):
    ax.plot(points, problem.true_isf("x3", points, kind), "k:")

# %%
# The paper's estimators
# ----------------------
# On the same 400 rows, the two embedding estimators nearly agree. Neighbours are
# noisier.

estimators = {
    "norm": KernelGSA(kernel, method="norm"),
    "distance": KernelGSA(kernel, method="distance"),
    "neighbours": NearestNeighborGSA(kernel),
}
fitted = {name: each.fit(X[:400], y[:400]) for name, each in estimators.items()}
exact = ExactGSA(problem.true_index, problem.feature_names)
IndexDisplay.from_estimator({"closed form": exact, **fitted})
