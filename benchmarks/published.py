"""The published recipe, written plainly on dense matrices, as a yardstick for speed.

Five-fold cross-validation and Nelder-Mead choose the input kernel's bandwidth and
the penalty. The index is the mean of the distance function.
"""

import numpy as np
from scipy.linalg import solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from sklearn.model_selection import KFold

#: What the simplex search typically needs. It is cut off there, in its favour.
EVALUATIONS = 45


def output_gram(y):
    rows = np.reshape(y, (len(y), -1))
    return np.exp(
        -cdist(rows, rows, "sqeuclidean") / (2 * rows.var(axis=0, ddof=1).sum())
    )


def weights(train_gram, cross_gram, penalty):
    ridge = train_gram + penalty * np.eye(len(train_gram))
    return solve(ridge, cross_gram, assume_a="pos", check_finite=False)


def published_index(X, K, evaluations=EVALUATIONS):
    """Return the index of all of X's columns, for the output Gram matrix K."""
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    distances = cdist(X, X, "sqeuclidean")
    folds = list(KFold(5, shuffle=True, random_state=0).split(X))

    def input_gram(log_width):
        return np.exp(-distances / (2 * np.exp(2 * log_width)))

    def loss(logs):
        L, total = input_gram(logs[0]), 0.0
        for train, test in folds:
            within, across = np.ix_(train, train), np.ix_(train, test)
            w = weights(L[within], L[across], np.exp(logs[1]) + 1e-9)
            total += K[test, test].sum() + np.sum(w * (K[within] @ w - 2 * K[across]))
        return total / len(X)

    start = np.log([np.sqrt(X.shape[1]), 0.1])
    options = {"maxfev": evaluations, "initial_simplex": start + np.eye(3, 2)}
    logs = minimize(loss, start, method="Nelder-Mead", options=options).x
    L, n = input_gram(logs[0]), len(X)
    shifted = weights(L, L, np.exp(logs[1]) + 1e-9) - 1 / n
    spread = np.trace(K) / n - (K.sum() - np.trace(K)) / (n * (n - 1))
    return np.sum(shifted * (K @ shifted)) / n / spread
