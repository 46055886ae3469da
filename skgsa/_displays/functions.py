"""The inner statistical functions: where in its range an input tells most."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from skgsa._displays import base
from skgsa._displays.base import COLOURS, PALE, WIDTH, Display
from skgsa._displays.columns import ColumnAxis, training_columns
from skgsa._typing import Array

_MEANINGS = {
    "distance": "distance: how far the output moves",
    "norm": "norm: how certain the output becomes",
}
_N_POINTS = 150
_MAX_SURFACE_ROWS = 10_000


class ISFDisplay(Display):
    """The inner statistical functions of one input, or one of them for two inputs.

    Both functions average to the index. For one input they stand over its
    density. For two, each cell shows the mean over the rows in it, and cells
    without rows are blank, so nothing is extrapolated. The outer 0.5% at each end
    of a continuous input is left out, as are all but the 30 commonest categories.

    Use :meth:`from_estimator` to make one.

    Attributes
    ----------
    rows : ndarray of shape (n_points,)
        The rows of the embedding's ``X_fit_`` at which the functions were taken.
    functions : dict of str to ndarray of shape (n_points,)
        Their values, by kind.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_affine
    >>> from skgsa.plot import ISFDisplay
    >>> gsa = KernelGSA().fit(*make_affine(300, return_X_y=True))
    >>> list(ISFDisplay.from_estimator(gsa, 2).functions)
    ['distance', 'norm']
    """

    def __init__(
        self, columns: Sequence[ColumnAxis], rows: Array, functions: Mapping[str, Array]
    ) -> None:
        self._columns = columns
        self.rows = rows
        self.functions = functions

    @classmethod
    def from_estimator(
        cls, estimator: Any, inputs: Any, *, kind: str | None = None, ax: Any = None
    ) -> Self:
        """Evaluate the functions on the training inputs, and draw them.

        Parameters
        ----------
        estimator : KernelGSA
            A fitted estimator.
        inputs : str, int or list of them
            Inputs with one column or two in all.
        kind : {"distance", "norm"}, default=None
            By default both for one column, and ``"distance"`` for two.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure.

        Returns
        -------
        ISFDisplay
            With ``ax_`` and ``figure_`` set.
        """
        return cls._evaluate(estimator, inputs, kind).plot(ax)

    @classmethod
    def _evaluate(cls, estimator: Any, inputs: Any, kind: str | None = None) -> Self:
        embedding, columns = training_columns(estimator, inputs)
        if len(columns) > 2:
            raise ValueError(
                f"A picture holds one column or two, and {inputs!r} has "
                f"{len(columns)}. Choose fewer, or evaluate estimator.isf yourself."
            )
        kinds = [kind] if kind else list(_MEANINGS)
        if len(columns) == 1:
            rows = columns[0].typical_rows(_N_POINTS)
        else:
            order = np.random.default_rng(0).permutation(len(embedding.X_fit_))
            rows, kinds = order[:_MAX_SURFACE_ROWS], kinds[:1]
        points = embedding.X_fit_[rows]
        return cls(columns, rows, {k: estimator.isf(inputs, points, k) for k in kinds})

    def _size(self) -> tuple[float, float]:
        # The names of many levels stand upright, and take room.
        is_low = len(self._columns) == 1 and len(self._columns[0].levels or ()) <= 10
        return WIDTH, 3.2 if is_low else 4.6

    def _draw(self, ax: Any) -> None:
        draw = self._draw_curves if len(self._columns) == 1 else self._draw_surface
        draw(ax)
        for column, axis in zip(self._columns, "xy", strict=False):
            column.label(ax, axis)

    def _draw_curves(self, ax: Any) -> None:
        (column,) = self._columns
        x, continuous = column.positions[self.rows], column.levels is None
        handles = []
        styles = zip(COLOURS, ("-", "--"), "os", strict=False)
        for (kind, values), (colour, line, marker) in zip(
            self.functions.items(), styles, strict=False
        ):
            shape = line if continuous else marker
            handles += ax.plot(x, values, shape, color=colour, label=_MEANINGS[kind])

        edges, bins = column.bins(30)
        counts = np.bincount(bins[bins >= 0], minlength=len(edges) - 1)
        # The density keeps to the lowest quarter of the axes, whatever their scale.
        heights = 0.25 * counts / counts.max()
        style = {"color": PALE, "zorder": 0, "transform": ax.get_xaxis_transform()}
        if continuous:
            places = np.asarray(ax.convert_xunits(edges), dtype=float)
            ax.stairs(heights, places, fill=True, **style)
        else:
            ax.bar(x, heights, 0.6, **style)
        handles.append(base.matplotlib("patches").Patch(color=PALE, label="data"))

        values = np.concatenate([[0, 0.01], *self.functions.values()])
        ax.set_ylim(1.1 * values.min(), 1.1 * values.max())
        ax.set_ylabel("Inner statistical function")
        base.legend_above(ax, handles)

    def _draw_surface(self, ax: Any) -> None:
        ((kind, values),) = self.functions.items()
        count = int(np.clip(np.sqrt(len(self.rows) / 5), 5, 40))
        (x_edges, x_bins), (y_edges, y_bins) = (c.bins(count) for c in self._columns)
        cells = np.array([y_bins[self.rows], x_bins[self.rows]])
        inside = (cells >= 0).all(axis=0)
        sums, counts = np.zeros((2, len(y_edges) - 1, len(x_edges) - 1))
        np.add.at(sums, tuple(cells[:, inside]), values[inside])
        np.add.at(counts, tuple(cells[:, inside]), 1)
        means = np.ma.array(sums / np.maximum(counts, 1), mask=counts == 0)
        mesh = ax.pcolormesh(x_edges, y_edges, means, cmap="viridis")
        ax.figure.colorbar(mesh, ax=ax, label=_MEANINGS[kind])
