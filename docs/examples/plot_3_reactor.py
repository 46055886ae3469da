"""
Reactor: strongly correlated inputs
===================================

Four reactions each have an uncertain prefactor, ``logA``, and activation energy,
``Ea``. The output is the final concentration of one product. Parameters fitted to the
same experiments are almost perfectly correlated, and that changes every conclusion.
"""

from skgsa import KernelGSA
from skgsa.datasets import make_reactor
from skgsa.plot import IndexDisplay

analyses = {}
for name, correlated in [("independent", False), ("correlated", True)]:
    X, y = make_reactor(correlated=correlated, return_X_y=True, as_frame=True)
    analyses[name] = KernelGSA().fit(X, y)

# %%
# With and without correlation
# ----------------------------
# Taken as independent, the parameters of the first two reactions lead. With their
# correlations their effects cancel, and only the fourth reaction seems to count.

IndexDisplay.from_estimator(analyses)

# %%
# Why screening would mislead
# ---------------------------
# Each of those four parameters has an index near 0. Together they explain all that the
# fourth reaction leaves.

gsa = analyses["correlated"]
print(gsa.index(["logA1", "Ea1", "logA2", "Ea2"], given="logA4"))

# %%
# The learning sequence finds them. ``Ea4`` is a function of ``logA4``, so it adds
# nothing once that is known.

gsa.decompose(methods=["ols", "shapley"])
gsa.ols_.plot()

# %%
# Shapley effects give the two twins equal shares, and the third reaction none.

gsa.shapley_.plot()
