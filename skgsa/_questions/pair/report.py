"""The report of how the output's mean changes with two inputs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgsa._names import named, quote
from skgsa._questions.effect.report import point_labels, typed_points
from skgsa._reports import text
from skgsa._reports.base import KEYS_SHOWN, Report
from skgsa._typing import Array, Label

#: From this share of the output's variance, an interaction is called large.
LARGE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class PairEffectReport(Report):
    """The output's mean over two inputs.

    Attributes
    ----------
    inputs : tuple of str or int
        The two columns.
    output : str
        The name of what is averaged.
    kinds : tuple of str
        What each input holds, as in :class:`EffectReport`.
    points : tuple of two ndarrays
        For each input, its values without the outer 1%, or its commonest levels.
    values : ndarray of shape (n_first, n_second) or (n_first, n_second, n_outputs)
        The mean in the output's units, or the chance. It is NaN where no rows are near.
    ci : ndarray of shape (n_first, n_second, ..., 2)
        A confidence interval at each point.
    confidence_level : float
        The level of each interval.
    outputs : tuple of str
        The name of each output in ``values``.
    interactions : ndarray of shape (n_outputs,)
        The share of each output's variance that lies in this grid, but that no sum of
        one curve for each input can express.
    n_samples : int
        The rows used.
    probability : bool
        Whether the output is the chance of an event or of a class.

    Examples
    --------
    >>> import numpy as np
    >>> from skgsa import KernelGSA
    >>> X = np.random.default_rng(0).integers(2, size=(60, 2))
    >>> KernelGSA().fit(X, X[:, 0] != X[:, 1]).effect([0, 1]).values.round() + 0
    array([[0., 1.],
           [1., 0.]])
    """

    inputs: tuple[Label, ...]
    output: str
    kinds: tuple[str, ...]
    points: Any
    values: Array
    ci: Array
    confidence_level: float
    outputs: tuple[str, ...]
    interactions: Array
    n_samples: int
    probability: bool

    _display = "PairEffectDisplay"

    def __post_init__(self) -> None:
        points = tuple(map(typed_points, self.points, self.kinds))
        object.__setattr__(self, "points", points)

    @property
    def empty(self) -> Array:
        """Where no rows are near, as Booleans of shape (n_first, n_second)."""
        return np.isnan(self._shown()[1])

    def _shown(self) -> tuple[str, Array]:
        """Return the name and the grid of the output with the largest interaction."""
        grids = np.atleast_3d(self.values)
        known = grids[~np.isnan(grids[..., 0])]
        sizes = np.ptp(known, axis=0) if len(known) else 0
        k = np.argmax(sizes * np.sqrt(self.interactions))
        return self.outputs[k], grids[..., k]

    def _interaction(self) -> float:
        return float(self.interactions[self.outputs.index(self._shown()[0])])

    def _title(self) -> str:
        return f"Effect of {named(self.inputs)} on {self.output}"

    def _sentence(self) -> str:
        name, grid = self._shown()
        if self.empty.all():
            return f"No rows lie where the law puts {named(self.inputs)}."
        share, both = self._interaction(), named(self.inputs)
        verb = "act together on" if share >= LARGE else "show little interaction in"
        start = f"{both} {verb} {name}, for {share:.0%} of its variance"
        place = np.unravel_index(np.nanargmax(grid), grid.shape)
        labels = map(point_labels, self.points, self.kinds)
        peak = zip(self.inputs, labels, place, strict=True)
        where = " and ".join(f"{quote(x)} at {own[k]}" for x, own, k in peak)
        low, high = text.amounts(np.array([np.nanmin(grid), np.nanmax(grid)]))
        return text.capitalised(
            f"{start}. Over the two, the {'chance' if self.probability else 'mean'} "
            f"runs from {low} to {high}, and is highest with {where}."
        )

    def _table(self) -> text.PrintedTable:
        grid, labels = self._shown()[1], map(point_labels, self.points, self.kinds)
        rows, columns = (text.spread_over(size, KEYS_SHOWN) for size in grid.shape)
        if self.kinds[0] == "category":
            rows = np.arange(len(grid))
        first, second = map(np.array, labels)
        cells = np.where(np.isnan(grid.ravel()), "-", text.amounts(grid.ravel()))
        table = {" \\ ".join(map(str, self.inputs)): first[rows].tolist()}
        for k in columns:
            # A heading must differ from the others, and from those of words.
            heading = f"{second[k]} " * (second[k] in table) or str(second[k])
            table[heading] = cells.reshape(grid.shape)[rows, k].tolist()
        return table

    def _notes(self) -> list[str]:
        notes = [f"The table shows {self._shown()[0]}."] * (len(self.outputs) > 1)
        notes += ["- marks where there are no rows."] * bool(self.empty.any())
        return [*notes, "to_frame() has every point, with its interval."]

    @property
    def _n_keys(self) -> int:  # type: ignore[override]
        return self.values.ndim

    def _columns(self) -> dict[str, Any]:
        axes = *self.points, np.array(self.outputs)
        names = ("first_point", "second_point", "output")[: self.values.ndim]
        places = np.indices(self.values.shape).reshape(len(names), -1)
        keys = {name: axes[k][places[k]] for k, name in enumerate(names)}
        low, high = self.ci.reshape(-1, 2).T
        return {**keys, "value": self.values.ravel(), "ci_low": low, "ci_high": high}
