"""
Battery: a curve as the output
==============================

Nineteen independent inputs determine a lithium-ion cell's voltage at 50 points of a
discharge. The runs are a **stand-in** for the paper's data: they come from a similar
cell and another simulator, so the indices differ from the paper's. See
:func:`~skgsa.datasets.load_battery`.
"""

from skgsa import KernelGSA
from skgsa.datasets import load_battery
from skgsa.plot import ConditionalOutputDisplay, InteractionDisplay

X, y = load_battery(return_X_y=True, as_frame=True)
X, y = X[:1000], y[:1000]  # A part of the 3,600 runs, for speed.

# %%
# Screen
# ------
# Each index is for the whole curve.

gsa = KernelGSA(threshold=0.02).fit(X, y)
gsa.summary().plot()

# %%
# Decompose what is left
# ----------------------
# The unexplained share shows what screening cost: it holds all that the dropped inputs
# would add.

gsa.decompose(gsa.get_feature_names_out(), methods=["ols", "anova"], max_order=2)
gsa.ols_.plot()

# %%
# The inputs are independent, so ANOVA terms are shares too.

InteractionDisplay.from_estimator(gsa)

# %%
# Along the curve
# ---------------
# Different inputs matter at different stages of the discharge.

gsa.by_output().plot()

# %%
# The embedding also gives the curve's distribution for chosen values of an input.

ConditionalOutputDisplay.from_estimator(gsa, "anode_porosity")
