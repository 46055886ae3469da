"""
Every picture
=============

Each display of :mod:`skgsa.plot`, on Ishigami's function,
y = (1 + 0.1 x3⁴) sin x1 + 7 sin² x2. Its third input acts only together with the first.
"""

import numpy as np

from skgsa import KernelGSA, plot
from skgsa.datasets import make_ishigami

X, y = make_ishigami(return_X_y=True, as_frame=True)
gsa = KernelGSA().fit(X, y).decompose()

# %%
# Indices
# -------
# Each input tells more once the others are known than it does alone.

plot.IndexDisplay.from_estimator(gsa)

# %%

plot.ShapleyDisplay.from_estimator(gsa)

# %%
# The learning sequence
# ---------------------

plot.LearningSequenceDisplay.from_estimator(gsa)

# %%

plot.LearningTableDisplay.from_estimator(gsa)

# %%
# ANOVA terms
# -----------

plot.AnovaDisplay.from_estimator(gsa)

# %%

plot.InteractionDisplay.from_estimator(gsa)

# %%
# Inner statistical functions
# ---------------------------
# Near 0, x3 narrows the output's distribution. Near its ends it widens it, and the norm
# function turns negative.

plot.ISFDisplay.from_estimator(gsa, "x3")

# %%

plot.ISFDisplay.from_estimator(gsa, ["x1", "x3"])

# %%
# The output given an input
# -------------------------
# x3 changes the spread of the output, and leaves its centre in place.

plot.ConditionalOutputDisplay.from_estimator(gsa, "x3", [0.0, 2.0, 3.0])

# %%
# Sensitivity over time
# ---------------------
# This output is a curve that passes from x1 to x2.

time = np.linspace(0, 1, 20)
curves = np.outer(X["x1"], 1 - time) + np.outer(X["x2"], time)
KernelGSA().fit(X, curves).by_output().plot()

# %%
# Checks
# ------

plot.ConvergenceDisplay.from_estimator(KernelGSA(), X, y)

# %%

plot.BandwidthDisplay.from_estimator(KernelGSA(), X, y)
