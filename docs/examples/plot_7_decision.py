"""
A decision: what is worth learning?
===================================

A health service must choose between two drugs. Their net benefits depend on 19
uncertain inputs, and there are 1,000 runs. Which inputs deserve a study first?
"""

import matplotlib.pyplot as plt
import numpy as np

from skgsa import DecisionGSA, willingness_curve
from skgsa.datasets import make_decision

case = make_decision(as_frame=True)
gsa = DecisionGSA().fit(case.data, case.target)

# %%
# The choice today
# ----------------
# The new drug is better on average, yet it loses in four runs out of ten. Knowing
# everything would avoid those losses, and that is the most that any study is worth.

gsa.summary().options.plot()
print(gsa.evpi_)

# %%
# Each input's value
# ------------------
# Only three inputs are worth much on their own. The others move the benefits too, but
# seldom far enough to change the choice.

gsa.summary().plot()

# %%
# The best order to learn in
# --------------------------
# Once the leading inputs are known, the call is closer in many cases. Inputs that had
# no value on their own then gain one. The bars are shares of the EVPI.

gsa.decompose(methods="ols").ols_.plot()

# %%
# What to do with the answer
# --------------------------
# After a study of the two leading inputs, the choice depends on what it finds.

known = ["new_response_years", "old_response_gain"]
choices = gsa.choose(case.data, inputs=known)
_, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
for option, marker in zip(gsa.options_, "xo", strict=True):
    rows = case.data[choices == option]
    ax.scatter(*known, s=8, marker=marker, label=option, data=rows)
ax.set(xlabel=known[0], ylabel=known[1])
ax.legend(title="Choose", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
print(gsa.value(known))

# %%
# How large a study to buy
# ------------------------
# Each patient shows the length of a response to within about three years. The result
# would guide 20,000 decisions.

found = gsa.sample_value({"new_response_years": 3.0}, [5, 10, 20, 50, 100, 200, 400])
found.plot()
found.net_benefit(population=20_000, fixed_cost=1e6, unit_cost=1e4).plot()

# %%
# At other prices
# ---------------
# So far a year in full health was worth 10,000. At a low price the cheaper drug is
# always better, and nothing is worth learning.

prices = np.r_[0:8000:2000, 10_000, 15_000]
willingness_curve(DecisionGSA(), case.data, case.costs, case.effects, prices).plot()
