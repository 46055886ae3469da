"""
Feature selection in a pipeline
===============================

scikit-learn's diabetes data have ten correlated measurements and a noisy target. With
``n_features_to_select``, :class:`~skgsa.KernelGSA` keeps the first steps of the
learning sequence, and passes over a feature that repeats one already kept.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skgsa import KernelGSA

X, y = load_diabetes(return_X_y=True, as_frame=True)

# %%
# Choose how many to keep
# -----------------------
# The model after it predicts a mean, so the selector gets the linear output kernel.
# Selection happens inside each fold, so the scores do not flatter it.

pipeline = Pipeline([("select", KernelGSA("linear")), ("model", RidgeCV())])
counts = [1, 2, 3]
search = GridSearchCV(pipeline, {"select__n_features_to_select": counts}, cv=3)
search.fit(X, y)

_, ax = plt.subplots(layout="constrained")
results = search.cv_results_
ax.errorbar(counts, results["mean_test_score"], results["std_test_score"], marker="o")
ax.set(xlabel="Features kept", ylabel="Held-out R², ± spread over folds", xticks=counts)

# %%
# Look inside the selector
# ------------------------

selector = search.best_estimator_["select"]
print(selector.get_feature_names_out())

# %%
# Two features give most of what can be explained, and about half of the target's
# variance stays unexplained.

selector.decompose(methods="ols", stop_early=True).ols_.plot()
