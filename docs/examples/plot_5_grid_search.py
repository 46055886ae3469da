"""
Grid search: how many features to keep
======================================

scikit-learn's diabetes table has ten correlated measurements and a noisy target. With
``n_features_to_select``, :class:`~skgsa.KernelGSA` keeps the first steps of the
learning sequence, and passes over a feature that repeats one already kept.
``GridSearchCV`` finds how many steps are worth keeping.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skgsa import KernelGSA

X, y = load_diabetes(return_X_y=True, as_frame=True)

# %%
# Search
# ------
# The model after the selector predicts a mean, so the selector gets the linear output
# kernel. Selection happens inside each fold, so the scores do not flatter it.

pipeline = Pipeline([("select", KernelGSA("linear")), ("model", RidgeCV())])
counts = [1, 2, 3, 5, 10]
search = GridSearchCV(pipeline, {"select__n_features_to_select": counts}, cv=3)
search.fit(X, y)

# %%
# Draw the scores
# ---------------
# The second feature adds much. After that the gains are small beside the differences
# between the folds.

results = search.cv_results_
folds = [results[f"split{fold}_test_score"] for fold in range(search.n_splits_)]
_, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.plot(counts, results["mean_test_score"], "o-", label="mean")
ax.scatter(counts * len(folds), folds, color="grey", marker="_", label="each fold")
ax.set(xlabel="Features kept", ylabel="R² on held-out rows", xticks=counts)
ax.legend(loc="lower right")

# %%
# The best score may well belong to all ten. If each measurement has a cost, these three
# do nearly as well:

selector = KernelGSA("linear", n_features_to_select=3).fit(X, y)
print(selector.get_feature_names_out())
