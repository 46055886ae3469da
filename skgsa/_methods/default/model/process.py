"""The shared model: a Gaussian process, fitted on all rows and without each fold.

It estimates g(x) = E[z | X = x] for the output's principal components z, under the
prior covariance

    Πⱼ (1 − wⱼ + wⱼ k(xⱼ, x′ⱼ)) + a exp(−|(x − x′) A|² / 2) + b x·x′,

with independent noise. `Search` chooses the hyperparameters. The posterior mean is then
a ridge regression on a `Basis`, at a cost that is linear in the rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skgsa._linalg.cross_fitting import CrossFittedRidge
from skgsa._linalg.folds import Folds
from skgsa._methods.components import PrincipalComponents
from skgsa._methods.default.model.basis import Basis, Whitened
from skgsa._methods.default.model.kernel import Axis, coordinates
from skgsa._methods.default.model.mixes import Mixes
from skgsa._methods.default.model.search import Hyperparameters, Search
from skgsa._methods.sample import Sample
from skgsa._typing import Array

#: A fold's fit lacks 3% of the rows, and their spread gives errors to within 13%.
_FOLDS = 32
#: The inducing points that are tried first, and the most. A prediction costs as many.
_INDUCING_POINTS = 400, 1200
#: The last doubling must have cut the error by this share for another to be tried.
_WORTH_DOUBLING = 0.1
#: The most that fewer inducing points may add to the error, as a share of it.
_SLACK = 0.03
#: So small a share of the output moves no index.
_NEGLIGIBLE = 1e-6
#: These rows tell a column's share of g to within about 10%.
_PROBED_ROWS = 256


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """g(x) = basis(x) · coefficients, a prediction of the output's components."""

    #: The sample's columns, in the order of the points' coordinates.
    columns: tuple[int, ...]
    basis: Basis
    components: PrincipalComponents
    #: Of shape (n_folds + 1, n_functions, n_components). The last saw every row.
    coefficients: Array
    #: For each row: its coordinates, the fold that leaves it out, and g with and
    #: without that fold. ``fitted`` is shrunk towards ``held_out``.
    points: Array
    folds: Folds
    fitted: Array
    held_out: Array
    #: The share of a row's own pull on g that ``fitted`` keeps.
    shrinkage: float
    #: The prior's variances: that of the noise, b and a.
    variances: Array

    @classmethod
    def fit(
        cls, sample: Sample, columns: Sequence[int], tick: Callable[[], Any] = int
    ) -> Self:
        """Learn the output from columns that vary. ``tick`` is called at each step."""
        values = sample.inputs[:, list(columns)]
        scales: list[Any] = [sample.scales[j] for j in columns]
        axes = list(map(Axis.fit, values.T, scales))
        points = coordinates(axes, values)
        del values
        chosen = Search(sample, columns, axes, points, tick).run()

        n_factors = 1 if sample.groups is None else sample.groups.shape[1]
        count = max(round(_FOLDS ** (1 / n_factors)), 2)
        folds = Folds.of(sample.groups, len(points), count)
        basis, coefficients, seen, held_out = _solve(
            chosen, points, folds, sample.groups
        )
        tick()
        shrinkage = _shrinkage(chosen.components.values, seen, held_out)
        return cls(
            columns=tuple(columns),
            basis=basis,
            components=chosen.components,
            coefficients=coefficients,
            points=points,
            folds=folds,
            fitted=held_out + shrinkage * (seen - held_out),
            held_out=held_out,
            shrinkage=shrinkage,
            variances=chosen.variances,
        )

    def predict(self, values: Array, fits: slice = slice(-1, None)) -> Array:
        """Return g of shape (n_fits, n_points, n_components), given all columns."""
        points = coordinates(self.basis.kernel.axes, values[:, self.columns])
        return self.basis.evaluate(points, self.coefficients[fits])

    @property
    def cost(self) -> int:
        """Return about how many products a prediction takes."""
        product, metric, trend = self.basis.split(self.coefficients[-1])
        n_factors = len(self.basis.kernel.columns) + 1
        return (len(product) + len(metric)) * n_factors + len(trend)

    def mixes(self, first: Array, second: Array) -> Mixes:
        """Return a quick way to g at mixes of two sets of points, given all columns."""
        return Mixes(
            self.columns, self.basis, self.coefficients, self.precision, first, second
        )

    def part(self, rows: slice) -> Self:
        """Return the same model, with what it holds of some of the rows."""
        return replace(
            self,
            components=replace(self.components, values=self.components.values[rows]),
            points=self.points[rows],
            folds=self.folds.take(rows),
            fitted=self.fitted[rows],
            held_out=self.held_out[rows],
        )

    @cached_property
    def sensitivities(self) -> Array:
        """Return how far g moves when each column takes another row's value."""
        points = self.points[:_PROBED_ROWS]
        changes = np.empty(points.shape[1])
        before = self.basis.evaluate(points, self.coefficients[-1])
        for j in range(len(changes)):
            moved = points.copy()
            moved[:, j] = np.roll(points[:, j], 1)
            change = self.basis.evaluate(moved, self.coefficients[-1]) - before
            changes[j] = np.square(change).sum()
        return changes

    @property
    def ranking(self) -> Array:
        """Return the places of all columns, the one that moves g most first."""
        return np.argsort(-self.sensitivities, kind="stable")

    @property
    def leading_columns(self) -> Array:
        """Return the places of the columns that move g, the strongest first."""
        changes = self.sensitivities
        return self.ranking[: np.sum(changes > changes.max() / 100)]

    @cached_property
    def held_out_error(self) -> float:
        """Return the share of the components that g misses on held-out rows."""
        residuals = self.components.values - self.held_out
        return float(np.square(residuals).sum(axis=1).mean())

    @cached_property
    def precision(self) -> Any:
        """Return single precision, if its rounding is lost in the model's own error."""
        # Each rounding has a variance of at most eps² / 12, so this allows for 48.
        noise = 2 * np.finfo(np.float32).eps * np.linalg.norm(self.coefficients[-1])
        return np.float32 if noise**2 < self.held_out_error / 100 else np.float64


def _shrinkage(known: Array, seen: Array, held_out: Array) -> float:
    """Return how far to follow the fit where it has seen a row.

    By its own account g misses only part of what it cannot predict, and the rest is
    noise. But a fit through every row may mistake noise for detail. So it is believed
    for at most half, which is never further than half from the truth.
    """
    residuals = known - held_out
    claimed = np.vdot(residuals, seen - held_out) / (np.vdot(residuals, residuals) or 1)
    return float(0.5 / max(claimed, 0.5))


def _solve(
    chosen: Hyperparameters,
    points: Array,
    folds: Folds,
    groups: Array | None,
) -> tuple[Basis, Array, Array, Array]:
    """Return the smallest basis that will do, its coefficients and both predictions."""
    (noise, *variances), targets = chosen.variances, chosen.components.values
    # Detail that ten rows could not tell from noise needs no point.
    tolerance = np.clip(noise * 10 / len(points), 1e-11, 0.5)
    limit, most = _INDUCING_POINTS
    while True:
        candidates = points[: 2 * limit]
        basis = Basis.of(
            chosen.kernel, chosen.metric_kernel, candidates, tolerance, limit
        )
        features = Whitened(basis, points, *variances)
        ridge, count = CrossFittedRidge(features, targets), len(basis.inducing_points)
        counts = np.unique(-(-count // 2 ** np.arange(5)))
        # The likelihood saw few rows and the exact kernel, so its penalty may be off.
        penalty = ridge.best_penalty(noise / 10, groups)
        errors = ridge.nested_errors(ridge.size - count + counts, penalty)
        gain = errors[-2] - errors[-1] if count == limit else 0
        if gain and groups is not None:
            # What rows of one group foretell of each other is no gain.
            residuals = targets - ridge.fit(penalty, folds)[2]
            gain -= max(np.square(residuals).sum(axis=1).mean() - errors[-1], 0)
        pays = gain > _WORTH_DOUBLING * (errors[-1] + 100 * _NEGLIGIBLE)
        if not pays or limit >= min(most, len(points)):
            break
        limit = min(2 * limit, most)
    # Fewer points are less work, and will do if the loss is within the standard error.
    allowed = errors.min() * (1 + min(np.sqrt(2 / len(points)), _SLACK)) + _NEGLIGIBLE
    enough = counts[np.argmax(errors <= max(allowed, errors.min()))]
    ridge.keep(ridge.size - count + enough)
    slopes, seen, held_out = ridge.fit(penalty, folds)
    return basis.leading(enough), features.coefficients(slopes, enough), seen, held_out
