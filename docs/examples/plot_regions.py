"""
Regions: where a joint leaks
============================

In these 400 made-up tests, a joint leaks under a high load if its gap is narrow.
One of the three seals also gives way in the cold.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skgsa import KernelGSA

rng = np.random.default_rng(0)
load = rng.uniform(10, 20, 400)
X = pd.DataFrame(
    {
        "load": load,
        "gap": rng.uniform(0, 0.6, 400) + 0.04 * (20 - load),
        "seal": rng.choice(["cork", "rubber", "steel"], 400),
        "temperature": rng.uniform(-20, 40, 400),
        "age": rng.uniform(0, 10, 400),
    }
)
brittle = (X["seal"] == "rubber") / (1 + np.exp((X["temperature"] + 5) / 3))
leak = load * np.exp(-2 * X["gap"]) + 10 * brittle + rng.normal(0, 0.5, 400)
gsa = KernelGSA().fit(X, leak.rename("leak"))

# %%
# The boxes
# ---------
# There is one for each way to fail. Neither limits the age, which does nothing.

found = gsa.regions(of=lambda leak: leak > 10)
print(found)
found.plot()

# %%
# Two inputs together
# -------------------
# The first box is a rectangle around a curved boundary. No test had a low load with a
# narrow gap, so the picture says nothing there. The cold matters for one seal only.

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
gsa.effect(["load", "gap"], of=lambda leak: leak > 10).plot(left)
gsa.effect(["seal", "temperature"]).plot(right)
