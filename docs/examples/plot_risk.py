"""
Risk: would a lower load limit pay?
===================================

A made-up beam fails if it bends by more than 30 mm. The inputs' distributions are
known, and there are 150 runs.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from skgsa import KernelGSA

law = {
    "load": stats.uniform(10, 10),
    "length": stats.uniform(1.8, 0.4),
    "stiffness": stats.lognorm(0.1, scale=6),
}
rng = np.random.default_rng(0)
X = pd.DataFrame({name: own.rvs(150, random_state=rng) for name, own in law.items()})
bend = (X["load"] * X["length"] ** 3 / X["stiffness"]).rename("bend")


def fails(bend):
    return bend > 30


# %%
# The chance of failure
# ---------------------
# Counting the runs that failed leaves it vague. With the distributions declared, every
# run helps to find where failure begins.

print(KernelGSA().fit(X, bend).mean(of=fails))
gsa = KernelGSA(input_distribution=law, deterministic=True).fit(X, bend)
print(gsa.mean(of=fails))

# %%
# What if the load stayed under 18?
# ---------------------------------
# The same model answers, with no new runs.

limited = gsa.what_if({"load": stats.uniform(10, 8)})
figure, (top, bottom) = plt.subplots(2, figsize=(6.4, 3.2), layout="constrained")
limited.mean(of=fails, relative_to=gsa).plot(top)
limited.quantile(0.95, relative_to=gsa).plot(bottom)
print(*limited.summary().sentences[:3], sep="\n")
