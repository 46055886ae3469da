"""
Linear system: indices that disagree
====================================

In y = 3 x1 + 2.1 x2 + 1.9 x3 the inputs are standard normal, and x2 and x3 have a
correlation of 0.8. Which input matters most depends on the question. The linear output
kernel makes each index a share of variance.
"""

from skgsa import ExactGSA, KernelGSA
from skgsa.datasets import make_linear
from skgsa.plot import IndexDisplay

problem = make_linear(1000, as_frame=True)
estimated = KernelGSA(output_kernel="linear").fit(problem.data, problem.target)
exact = ExactGSA(problem.true_index, problem.feature_names, dependent=["x2", "x3"])
analyses = {"1,000 runs": estimated, "closed form": exact}
for gsa in analyses.values():
    gsa.decompose(methods=["ols", "shapley"])

# %%
# One input at a time
# -------------------
# Knowing x2 also tells much about x3, and the other way round. So each of them beats
# x1, although x1 has the largest coefficient.

IndexDisplay.from_estimator(analyses, kind="first_order")

# %%
# Shared out
# ----------
# Shapley effects split what x2 and x3 have in common, and x1 comes first.

IndexDisplay.from_estimator(analyses, kind="shapley")

# %%
# In turn
# -------
# Neither ranking gives the best pair to measure. The learning sequence does: once x2 is
# known, x1 adds nearly all that is left.

print(exact.ols_)

# %%
# The same from the 1,000 runs:

print(estimated.ols_)
