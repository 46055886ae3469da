"""From a cross-fitted regression to an index and its errors.

With rᵢ and r̃ᵢ the residuals of row i under the fits with and without it, and tᵢ the
part of its output that Φ leaves out, the row's score and the index are

    ψᵢ = ⟨rᵢ, r̃ᵢ⟩ + tᵢ,      β̂ = 1 − mean(ψ) / V̂.

A fitted residual is too small by as much as a held-out one is too large, so the fit's
variance cancels in their product. The score is insensitive to first-order errors of
the fit, as in Williamson, Gilbert, Simon and Carone (2023), so its variance gives the
interval. What is of second order is allowed for by name in `measure_fit`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skgsa._linalg.blocks import BLOCK_ROWS
from skgsa._linalg.cells import within_groups
from skgsa._methods.default.learner import BIAS_PER_VARIANCE, SubsetFit
from skgsa._methods.default.shrinkage import NO_SHRINKAGE, Shrinkage
from skgsa._methods.measurement import Measurement
from skgsa._methods.sample import MAX_OPTIMISM, ROWS_PER_COLUMN, Sample
from skgsa._methods.scales import CategoricalScale
from skgsa._typing import Array, Subset

#: An effect goes unseen if it gains less log likelihood than about 5, which is a share
#: of 10 / n of the noise. This puts that at the end of a 95% interval.
_UNSEEN = 5
#: Outputs in a long tail are this many times harder to learn from one column, and from
#: several, than from the nearest output. These two come from simulation.
_BIAS_PER_ISOLATION = 3, 6
#: A fit that spends this many degrees of freedom is a local mean, which has bias. With
#: few it is nearly parametric, and has none. This comes from simulation.
_LOCAL_FREEDOM = 800
#: Where rows are so few that no test shows what a fit lacks, it lacks up to this many
#: times its optimism. That held on rough problems and real tables of 150 to 500 rows.
_BIAS_PER_OPTIMISM = 2
#: Past this share of rows in levels too rare to use, an index is only a lower bound.
_MAX_RARE = 0.1


def _scores(sample: Sample, fit: SubsetFit) -> tuple[Array, float]:
    """Return each row's ⟨r, r̃⟩, and the mean of ‖r̃‖²."""
    products = np.einsum("ij,ij->i", fit.fitted, fit.held_out).astype(float)
    return products, sample.mean_square(fit.held_out)


@dataclass(frozen=True, eq=False)
class Allowances:
    """What all subsets of one learner have in common."""

    #: The share of Φ's spread that lies where no other output comes near.
    isolation: float
    shrinkage: Shrinkage = NO_SHRINKAGE
    #: What that shrinkage takes from the index of all columns.
    selection_optimism: float = 0.0
    #: What carrying one column can cost a fit: its share of the whole fit's optimism.
    column_cost: float = 0.0
    #: The squared bias that goes with each unit of optimism.
    roughness: float = 0.0
    #: For each column, the effect that it may have although the learner ignores it.
    unseen: Array | float = 0.0

    @classmethod
    def of_output(cls, sample: Sample) -> Self:
        """Return those that hold for any learner."""
        outputs, features = sample.outputs[:BLOCK_ROWS], sample.features[:BLOCK_ROWS]
        if outputs.dtype.kind != "f" or outputs[0].size > 1 or features.shape[1] == 1:
            return cls(0.0)
        ordered = features[np.argsort(outputs.ravel(), kind="stable")]
        steps = np.square(np.diff(ordered, axis=0)).sum()
        return cls(float(steps / (2 * len(sample.inputs))))

    def given(self, sample: Sample, whole: SubsetFit, columns: Subset) -> Self:
        """Add what the fit on all the columns tells."""
        products, error = _scores(sample, whole)
        total = sample.total
        optimism = max(error - sample.mean(products), 0) / total
        unexplained = (error + sample.mean(sample.tail)) / total
        n_runs = sample.effective_size(whole.held_out)
        freedom = n_runs * optimism / max(unexplained, 1e-12)
        explained = float(np.clip(1 - unexplained + optimism, 0, 1))
        shrinkage = Shrinkage.of(sample, whole, unexplained, len(columns))
        return replace(
            self,
            roughness=BIAS_PER_VARIANCE * min(freedom / _LOCAL_FREEDOM, 1) ** 2,
            shrinkage=shrinkage,
            selection_optimism=explained - shrinkage(sample, whole, explained),
            column_cost=optimism / len(columns),
        )


def unseen_effects(
    sample: Sample, whole: SubsetFit, ignored: Sequence[int], noise: float
) -> Array:
    """Return for each column the error of taking it for idle, if a learner does."""
    n_runs = sample.sizes_by_column(whole.held_out)
    sizes = _UNSEEN * noise * sample.concentration / n_runs
    return np.isin(range(len(sizes)), ignored) * sizes


def measure_fit(
    sample: Sample, fit: SubsetFit, columns: Subset, allowances: Allowances
) -> Measurement:
    """Return the index of a regression on some columns, with all of its errors.

    With n the `Sample.effective_size`, c the `Sample.concentration`, u = mean⟨r, r̃⟩ / V̂
    and the optimism o = mean‖r̃‖² / V̂ − u, the terms are:

    influence
        The first-order error: row i's is ((1 − β̂) V̂ᵢ − ψᵢ) / V̂.
    variance
        The influences vanish at an index of 0, where the fit's own noise remains:
        2 (c u / n)² for its constant.
    column errors
        The rest of that noise, 2 c² u o / n, split evenly among the columns. Each adds
        its cost and its unseen effect. They cancel where two subsets share a column.
    bias
        o / 2, so that a 95% interval reaches the held-out index, a sure lower bound.
        Then mean(t) / V̂, which a fit might have explained.
    bias bound
        The learner's lack of fit, or the roughness times o if that is more. Then a
        multiple of the isolation, times β̂⁴ since only a sharp fit feels it.
    headroom
        For a lower bound, the bias bound plus all that too few runs leave open. Neither
        passes the pure error.
    unassigned
        The selection optimism, which shrinkage takes away. It may be real, and any
        column's, so it does not cancel in a difference.
    """
    products, error = _scores(sample, fit)
    total, n_runs = sample.total, sample.effective_size(fit.held_out)
    by_column_runs = sample.sizes_by_column(fit.held_out)
    unexplained = max(sample.mean(products) / total, 0)
    optimism = max(error / total - unexplained, 0)
    noise = 2 * unexplained * (sample.concentration / n_runs) ** 2
    found = sample.measure(products + sample.tail, noise * unexplained)

    held = np.zeros(sample.inputs.shape[1])
    held[list(columns)] = 1
    by_column = noise * n_runs**2 / by_column_runs * optimism / len(columns)
    by_column += allowances.column_cost**2
    isolated = _BIAS_PER_ISOLATION[len(columns) > 1] * allowances.isolation
    lacking = max(fit.lack_of_fit / total, allowances.roughness * optimism)
    lacking += isolated * found.value**4
    unlearned = _unlearned(sample, fit, columns, by_column_runs) * unexplained
    rare = _rare_levels(sample, columns)
    lower_bound = optimism + unlearned > MAX_OPTIMISM or rare > _MAX_RARE
    headroom = max(lacking, _BIAS_PER_OPTIMISM * optimism) + unlearned + rare
    ceiling = 1 - found.value
    if lower_bound or lacking > np.linalg.norm(found.influence):
        ceiling = min(ceiling, _above_pure_error(sample, columns, products))
    return Measurement(
        value=allowances.shrinkage(sample, fit, found.value),
        influence=found.influence,
        variance=found.variance,
        column_errors=held * np.sqrt(by_column + allowances.unseen**2),
        bias=float(optimism / 2 + sample.mean(sample.tail) / total),
        bias_bound=float(min(lacking, ceiling)),
        unassigned=allowances.selection_optimism,
        lower_bound=bool(lower_bound),
        headroom=float(min(headroom, ceiling)),
        choices={"model": fit.name},
    )


def with_shortfall(found: Measurement, rival: Measurement) -> Measurement:
    """Let an index reach as high as that of a learner which explains more.

    The shortfall is measured, not bounded, so it carries over to any sum of indices.
    """
    if rival.value <= found.value:
        return found
    return replace(
        found,
        bias_bound=rival.value - found.value + rival.bias_bound,
        influence=np.r_[found.influence, rival.influence - found.influence],
        variance=max(found.variance, rival.variance),
        bias=max(found.bias, rival.bias),
        column_errors=np.maximum(found.column_errors, rival.column_errors),
    )


def with_unassigned(
    found: Measurement, unassigned: float, explained: float
) -> Measurement:
    """Allow for a share of the output that is no noise, but that no fit has placed.

    A subset holds between none and all of it. The index becomes the subset's part of
    what is explained, so an input that explains nothing gets nothing.
    """
    share = min(found.value / max(explained, unassigned, 1e-9), 1)
    bias_correction = share * unassigned
    value = min(found.value + bias_correction, 1.0)
    return replace(
        found,
        value=value,
        bias_correction=bias_correction,
        unassigned=unassigned,
        bias_bound=0.0,
    )


def _unlearned(sample: Sample, fit: SubsetFit, columns: Subset, sizes: Array) -> float:
    """Return the share of the residuals that too few runs cannot tell from noise."""
    if ROWS_PER_COLUMN * len(columns) > sample.n_weighted:
        return 1.0
    if sample.groups is None or ROWS_PER_COLUMN * np.sum(1 / sizes[[*columns]]) <= 1:
        return 0.0
    within = within_groups(fit.held_out, sample.groups, sample.weights)
    return 1 - sample.mean_square(within) / (sample.mean_square(fit.held_out) or 1)


def _rare_levels(sample: Sample, columns: Subset) -> float:
    """Return the largest share of rows that are alone in their level of a category."""
    scales = (sample.scales[j] for j in columns)
    shares = (s.singletons for s in scales if isinstance(s, CategoricalScale))
    return max(shares, default=0.0)


def _above_pure_error(sample: Sample, columns: Subset, products: Array) -> float:
    """Return the most that a fit can lack, given the rows that repeat their point.

    No function of the columns explains how such rows differ: that is pure error.
    """
    cells = sample.cells(columns)
    counts = np.bincount(cells)[cells]
    within = within_groups(sample.features, cells[:, None], None)
    pure = np.square(within).sum(axis=1) * counts / np.maximum(counts - 1, 1)
    excess = (products + sample.tail - pure) / sample.total
    return max(sample.mean(excess) + np.linalg.norm(sample.sketch(excess)), 0)  # type: ignore[no-any-return]
