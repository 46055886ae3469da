"""The model's predictions for rows that it did not see, against their outputs."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import binomtest

from skgsa._displays import base
from skgsa._displays.base import COLOURS, GREY, Display
from skgsa._reports import text

#: For each kind: what is predicted, the horizontal axis and the vertical one.
_WORDS = {
    "output": ("the output", "Held-out prediction", "Output"),
    "component": (
        "the output's leading principal component",
        "Held-out prediction",
        "Leading principal component of the output",
    ),
    "label": (
        "whether a row is in one class",
        "Held-out chance of the class",
        "Share of rows in the class,\nwith 95% interval",
    ),
}
#: More points than this only darken the picture, and swell its file.
_MAX_POINTS = 2000
_MAX_BINS = 10
#: With fewer rows, the interval of a bin's share spans over a third of the axis.
_ROWS_PER_BIN = 30
#: The advice for an R² of at least each key.
_ADVICE = {
    0.9: "The model misses little, so the indices rest on a good fit.",
    0.5: "The rest is noise, or detail that the model misses. If it is detail, some "
    "inputs matter more than their indices show.",
    -np.inf: "Unless the output is mostly noise, the model misses much, and a small "
    "index does not show that an input is idle.",
}


class PredictionDisplay(Display):
    """Held-out predictions against the outputs: how far to trust the model.

    The points of a good model hug the diagonal. At most 2,000 rows are drawn, chosen
    at random. For labels, the rows are binned by their predicted chance of one
    class, and each point is the share of a bin that is in that class.

    Parameters
    ----------
    observed, predicted : array-like of shape (n_samples,)
        The outputs, and the predictions made without them.
    kind : {"output", "component", "label"}, default="output"
        What is predicted: the output, its leading principal component, or a class.
        For a class, ``observed`` is 0 or 1 and ``predicted`` is a chance.

    Attributes
    ----------
    score : float
        The R² of the predictions, over all the rows.
    verdict : str
        What that means for the indices, in plain words.

    Examples
    --------
    >>> from skgsa.plot import PredictionDisplay
    >>> PredictionDisplay([0, 2, 4], [1, 2, 3]).plot().score
    0.75
    """

    def __init__(
        self, observed: ArrayLike, predicted: ArrayLike, kind: str = "output"
    ) -> None:
        if kind not in _WORDS:
            raise ValueError(f"kind must be one of {tuple(_WORDS)}; got {kind!r}.")
        self.observed = np.asarray(observed, dtype=float)
        self.predicted = np.asarray(predicted, dtype=float)
        self.kind = kind
        if self.observed.ndim != 1 or self.observed.shape != self.predicted.shape:
            raise ValueError(
                "observed and predicted need one number for each row; got the shapes "
                f"{self.observed.shape} and {self.predicted.shape}."
            )
        # In units of the range, so that no square overflows or vanishes.
        unit = np.ptp(self.observed)
        self.score = 0.0
        if unit:
            error = np.mean(((self.observed - self.predicted) / unit) ** 2)
            self.score = float(1 - error / np.var(self.observed / unit))

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Draw the held-out predictions of the model behind an estimator's indices.

        Parameters
        ----------
        estimator : KernelGSA
            A fitted estimator, with the default method.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure.

        Returns
        -------
        PredictionDisplay
            With ``ax_`` and ``figure_`` set.
        """
        if (display := cls._evaluate(estimator)) is None:
            raise ValueError(
                f"This {type(estimator).__name__} holds no model of the output, so it "
                "has no predictions to draw. Pass a KernelGSA fitted with its default "
                "method."
            )
        return display.plot(ax)

    @classmethod
    def _evaluate(cls, estimator: Any) -> Self | None:
        if not hasattr(estimator, "__skgsa_analysis__"):
            return None
        held_out = estimator.__skgsa_analysis__().held_out()
        return None if held_out is None else cls(*held_out)

    @property
    def verdict(self) -> str:
        advice = next(words for least, words in _ADVICE.items() if self.score >= least)
        return f"{self._accuracy()} {advice}"

    def _accuracy(self) -> str:
        # Rounded down, so that an imperfect model is never said to predict 100%.
        percent = int(100 * max(self.score, 0))
        return (
            f"On rows that it did not see, the model predicts {percent}% of the "
            f"variance of {_WORDS[self.kind][0]}."
        )

    def _size(self) -> tuple[float, float]:
        return base.WIDTH, 4.2

    def _draw(self, ax: Any) -> None:
        draw = self._draw_shares if self.kind == "label" else self._draw_rows
        points = draw(ax)
        limits = [*ax.get_xlim(), *ax.get_ylim()]
        ends = min(limits), max(limits)
        lines = ax.plot(ends, ends, color=GREY, lw=0.8, zorder=0, label="perfect")
        lines += ax.plot([], [], " ", label=f"R² = {text.number(self.score)}")
        _, xlabel, ylabel = _WORDS[self.kind]
        ax.set(xlim=ends, ylim=ends, xlabel=xlabel, ylabel=ylabel)
        ax.locator_params(nbins=6)
        base.legend_above(ax, [points, *lines])

    def _draw_rows(self, ax: Any) -> Any:
        count = len(self.observed)
        rows = np.random.default_rng(0).choice(count, min(count, _MAX_POINTS), False)
        sample = f"{len(rows):,} of " if len(rows) < count else ""
        style = {"s": 12, "color": COLOURS[0], "alpha": 0.5, "linewidths": 0}
        label = sample + text.counted(count, "row")
        return ax.scatter(
            self.predicted[rows], self.observed[rows], label=label, **style
        )

    def _draw_shares(self, ax: Any) -> Any:
        count = len(self.observed)
        n_bins = np.clip(count // _ROWS_PER_BIN, 2, _MAX_BINS)
        # Equal chances share a bin, or the order of the rows would shape the picture.
        edges = np.quantile(self.predicted, np.arange(1, n_bins) / n_bins)
        places = [np.searchsorted(edges, self.predicted, s) for s in ("left", "right")]
        _, bins, sizes = np.unique(sum(places), return_inverse=True, return_counts=True)
        chances = np.bincount(bins, self.predicted) / sizes
        hits = np.bincount(bins, self.observed)
        tests = map(binomtest, hits.astype(int), sizes)
        low, high = np.transpose([test.proportion_ci() for test in tests])
        ax.vlines(chances, low, high, color=COLOURS[0], linewidth=1)
        ax.set_xlim(-0.02, 1.02)
        label = f"{text.counted(count, 'row')} in {text.counted(len(sizes), 'bin')}"
        return ax.plot(chances, hits / sizes, "o", color=COLOURS[0], label=label)[0]
