"""The output's distribution, given chosen values of one input."""

from typing import Any, Self

import numpy as np
from sklearn.isotonic import isotonic_regression

from skgsa._displays import base
from skgsa._displays.base import COLOURS, GREY, Display
from skgsa._displays.columns import ColumnAxis, distinct_labels, training_columns
from skgsa._typing import Array

_LINES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))
_BAND = (0.1, 0.5, 0.9)
_MAX_CLASSES = 20
#: Bands thinner than this share of a curve's range would vanish in the picture.
_THIN_BAND = 0.15


def distribution(y: Array, weights: Array) -> tuple[Array, Array]:
    """Return the distinct outputs, and the probability up to and including each.

    Weights may be negative, so their running sum is replaced by the nearest
    function that rises from 0 to 1.
    """
    distinct, codes = np.unique(y, return_inverse=True)
    running = np.bincount(codes, weights).cumsum()
    below = isotonic_regression(running, y_min=0, y_max=1)
    below[-1] = 1
    return distinct, below


def _quantiles(y: Array, weights: Array) -> Array:
    distinct, below = distribution(y, weights)
    return distinct[np.searchsorted(below, _BAND)]


def _typical_values(column: ColumnAxis) -> Array:
    """Return each level, or else a low, a middle and a high value."""
    if column.levels is not None and len(column.levels) <= len(COLOURS):
        return column.values[column.typical_rows(0)]
    if column.is_categorical:
        rows = column.typical_rows(0)
        counts = np.bincount(column.positions[column.positions >= 0])
        return column.values[rows[np.argsort(-counts, kind="stable")[:3]]]
    order = np.argsort(column.positions, kind="stable")
    rows = order[(np.array(_BAND) * len(order)).astype(int)]
    return column.values[rows[np.unique(column.positions[rows], return_index=True)[1]]]


def _select_output(y: Array, output: int | None) -> Array:
    if y.dtype == object and np.ndim(y.flat[0]):
        raise ValueError(
            "Outputs of unequal length have no common axis to draw. Summarise them "
            "with estimator.embedding(input).expect instead."
        )
    y = y.reshape(len(y), -1)
    if output is not None and output not in range(y.shape[1]):
        raise ValueError(
            f"output must be a position from 0 to {y.shape[1] - 1}; got {output!r}."
        )
    if output is None and y.shape[1] > 1 and y.dtype.kind not in "fiu":
        raise ValueError("y has several columns of labels. Choose one with output=.")
    return y if output is None and y.shape[1] > 1 else y[:, output or 0]


class ConditionalOutputDisplay(Display):
    """The output's distribution given values of an input, from the embedding.

    A number is drawn as distribution functions, a class label as probabilities,
    and a curve as its median with a band from 10% to 90%. The band is the spread
    that the other inputs leave, not a confidence interval. If the curves vary too
    little for bands to show, their overall median is subtracted.

    Parameters
    ----------
    y : ndarray of shape (n_samples,) or (n_samples, n_outputs)
        The training outputs.
    weights : ndarray of shape (n_values, n_samples)
        For each value of the input, weights on the rows that sum to 1.
    labels : list of str
        One for each value.
    name : str
        The input's name.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_affine
    >>> from skgsa.plot import ConditionalOutputDisplay
    >>> gsa = KernelGSA().fit(*make_affine(300, return_X_y=True))
    >>> ConditionalOutputDisplay.from_estimator(gsa, 2, [-1.0, 1.0]).labels
    ['-1', '1']
    """

    def __init__(self, y: Array, weights: Array, labels: list[str], name: str) -> None:
        self.y = y
        self.weights = weights
        self.labels = labels
        self.name = name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        input: Any,
        values: Any = None,
        *,
        output: int | None = None,
        ax: Any = None,
    ) -> Self:
        """Weigh the training outputs for each value, and draw them.

        Parameters
        ----------
        estimator : KernelGSA
            A fitted estimator.
        input : str or int
            An input of one column.
        values : array-like, default=None
            Up to six values in the input's own units. By default its levels if
            they are few, else the three commonest categories, or the 10%, 50% and
            90% quantiles.
        output : int, default=None
            The one output column to draw. By default several are taken as a curve.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure.

        Returns
        -------
        ConditionalOutputDisplay
            With ``ax_`` and ``figure_`` set.
        """
        embedding, (column, *others) = training_columns(estimator, input)
        if others:
            raise ValueError(
                f"{input!r} has several columns. Choose an input with one."
            )
        if values is None:
            values = _typical_values(column)
        values = np.array(values, dtype=column.values.dtype).ravel()
        if not 0 < len(values) <= len(COLOURS):
            raise ValueError(
                f"Pass 1 to {len(COLOURS)} values, which colours can tell apart; got "
                f"{len(values)}."
            )
        y = _select_output(np.asarray(embedding.y_fit_), output)
        # With one column, there is no order for names to guard. It is our own copy.
        vars(embedding).pop("feature_names_in_", None)
        weights = embedding.predict_weights(values[:, None])
        return cls(y, weights, distinct_labels(values, 3), column.name).plot(ax)

    def _draw(self, ax: Any) -> None:
        if self.y.ndim > 1:
            self._draw_bands(ax)
        elif self.y.dtype.kind in "fiu":
            self._draw_distributions(ax)
        else:
            self._draw_classes(ax)
        base.legend_beside(ax, title=base.short_labels([self.name], 24)[0])

    def _styled(self) -> list[tuple[Array, dict[str, Any]]]:
        styles = zip(base.short_labels(self.labels, 24), COLOURS, _LINES, strict=False)
        return [
            (weights, {"label": label, "color": colour, "linestyle": line})
            for weights, (label, colour, line) in zip(self.weights, styles, strict=True)
        ]

    def _draw_distributions(self, ax: Any) -> None:
        even = np.full(len(self.y), 1 / len(self.y))
        overall = {"label": "all rows", "color": GREY, "linewidth": 0.8}
        for weights, style in [*self._styled(), (even, overall)]:
            distinct, below = distribution(self.y, weights)
            ax.step([distinct[0], *distinct], [0, *below], where="post", **style)
        low, high = np.quantile(self.y, [0.002, 0.998])
        if low < high:
            ax.set_xlim(low - 0.03 * (high - low), high + 0.03 * (high - low))
        ax.locator_params(axis="x", nbins=6)
        ax.set(xlabel="Output", ylabel="Probability of this value or less")

    def _draw_bands(self, ax: Any) -> None:
        x, name = np.arange(self.y.shape[1]), "Output"
        overall = np.quantile(self.y, _BAND, axis=0)
        baseline = np.zeros(len(x))
        if np.ptp(overall, axis=0).max() < _THIN_BAND * np.ptp(overall[1]):
            baseline, name = overall[1], "Output minus its overall median"
        for weights, style in self._styled():
            quantiles = np.transpose([_quantiles(y, weights) for y in self.y.T])
            low, median, high = quantiles - baseline
            ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
            ax.plot(x, median, **style)
        ax.locator_params(axis="x", integer=True)
        ax.set(xlabel="Output column", ylabel=f"{name}\n(median, and 10% to 90%)")

    def _draw_classes(self, ax: Any) -> None:
        classes, codes = np.unique(self.y.astype(str), return_inverse=True)
        shown = np.sort(np.argsort(-np.bincount(codes), kind="stable")[:_MAX_CLASSES])
        width = 0.8 / len(self.weights)
        for k, (weights, style) in enumerate(self._styled()):
            shares = np.bincount(codes, weights).clip(0)
            x = np.arange(len(shown)) - 0.4 + (k + 0.5) * width
            ax.bar(x, shares[shown] / shares.sum(), width, **style)
        base.label_columns(ax, range(len(shown)), classes[shown])
        ax.set(xlabel="Output", ylabel="Probability")
