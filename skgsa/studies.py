"""Check an analysis: are the rows enough, and does the bandwidth decide the ranking?"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import check_random_state

from skgsa._data.cells import take_rows
from skgsa._data.metadata import read_weights
from skgsa._data.runs.partitions import MIN_RUNS
from skgsa._decompositions.contrasts import critical_value, differences
from skgsa._names import as_list, joined
from skgsa._reports.estimate import Estimate
from skgsa._reports.studies import BandwidthReport, ConvergenceReport
from skgsa._typing import Array, Label
from skgsa._warnings import collected_warnings
from skgsa.kernels._resolve import has_length_scale, stretch

__all__ = ["bandwidth_sweep", "convergence_curve"]

_SMALLEST_SIZE = 50


def convergence_curve(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    sample_weight: Any = None,
    groups: Any = None,
    sizes: int | Sequence[int] = 6,
    subsets: Sequence[Any] | None = None,
    random_state: int | np.random.RandomState | None = 0,
) -> ConvergenceReport:
    """Estimate indices from ever more of the rows.

    Each sample holds the smaller ones, and all use the output kernel that the
    whole data give, so that they estimate the same numbers. An index that is still
    climbing at the last size is probably too low. Rows that belong together, as
    given or as found, enter together, so such sizes are rounded up.

    Parameters
    ----------
    estimator : KernelGSA or NearestNeighborGSA
        It is cloned, so it need not be fitted.
    X, y : array-like or data frame
        The data, as for the estimator's ``fit``.
    sample_weight, groups : array-like, default=None
        As for the estimator's ``fit``.
    sizes : int or sequence of int, default=6
        The numbers of rows; all the rows are always added as the last. An integer
        asks for that many sizes, each half the next, down to no fewer than 50 rows.
    subsets : sequence of inputs or of lists of inputs, default=None
        The indices to follow. By default, that of each input on its own.
    random_state : int, RandomState instance or None, default=0
        Seeds the order in which rows are added.

    Returns
    -------
    ConvergenceReport
        Its ``rows_needed(width)`` forecasts the rows for a wanted interval width.

    Examples
    --------
    >>> from skgsa import KernelGSA, convergence_curve
    >>> from skgsa.datasets import make_affine
    >>> X, y = make_affine(400, return_X_y=True)
    >>> curve = convergence_curve(KernelGSA(), X, y, subsets=[2, [0, 2]])
    >>> curve.sizes.tolist(), curve.inputs
    ([50, 100, 200, 400], (2, '0 & 2'))
    """
    whole = clone(estimator).fit(X, y, sample_weight, groups)
    subsets = _resolve_subsets(whole, subsets)
    samples = _nested_samples(whole, sizes, check_random_state(random_state))
    weights = read_weights(sample_weight, len(X))
    estimates, counts = [], []
    for rows, labels in samples:
        with collected_warnings():
            # The whole data have raised their warnings, and the report marks the rest.
            part = _fit_rows(whole, X, y, rows, weights[rows], labels)
            estimates.append([part.index(subset) for subset in subsets])
        counts.append(part.n_samples_)
    estimates.append([whole.index(subset) for subset in subsets])
    counts.append(whole.n_samples_)
    return ConvergenceReport(**_tabulate(estimates), sizes=np.array(counts))


def bandwidth_sweep(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    sample_weight: Any = None,
    groups: Any = None,
    factors: ArrayLike = (0.125, 0.25, 0.5, 1, 2, 4, 8),
    subsets: Sequence[Any] | None = None,
) -> BandwidthReport:
    """Estimate indices under narrower and wider output kernels.

    A narrow kernel sees fine changes in the output's distribution. A wide Gaussian
    one sees only its mean, and gives Sobol' indices. So the values always change;
    what matters is whether their order does.

    Parameters
    ----------
    estimator : KernelGSA or NearestNeighborGSA
        It is cloned, so it need not be fitted. Its output kernel must have a
        ``length_scale``.
    X, y : array-like or data frame
        The data, as for the estimator's ``fit``.
    sample_weight, groups : array-like, default=None
        As for the estimator's ``fit``.
    factors : array-like of float, default=(0.125, 0.25, 0.5, 1, 2, 4, 8)
        What to multiply the estimator's own bandwidth by.
    subsets : sequence of inputs or of lists of inputs, default=None
        The indices to follow. By default, that of each input on its own.

    Returns
    -------
    BandwidthReport
        Its ``reversals`` are the pairs that swap places by more than noise.

    Examples
    --------
    >>> from skgsa import KernelGSA, bandwidth_sweep
    >>> from skgsa.datasets import make_affine
    >>> X, y = make_affine(400, return_X_y=True)
    >>> bandwidth_sweep(KernelGSA(), X, y).values.argmax(axis=1)
    array([2, 2, 2, 2, 2, 2, 2])
    """
    multiples = np.unique(np.asarray(factors, dtype=float))
    if len(multiples) < 2 or not np.all((multiples > 0) & np.isfinite(multiples)):
        raise ValueError(
            f"factors must be two or more different positive numbers; got {factors!r}."
        )
    whole = clone(estimator).fit(X, y, sample_weight, groups)
    kernel, subsets = whole.output_kernel_, _resolve_subsets(whole, subsets)
    if not has_length_scale(kernel):
        raise ValueError(
            f"The output kernel {kernel} has no length_scale to sweep. For a numeric "
            "output, set output_kernel='rbf'."
        )

    pairs = list(combinations(range(len(subsets)), 2))
    positions = [whole.__skgsa_analysis__().names.subset(subset) for subset in subsets]
    # Many pairs are compared, but a reversal takes two opposite findings.
    z = critical_value(whole.confidence_level, len(subsets))
    estimates, leads = [], []
    for factor in multiples:
        with collected_warnings():
            gsa = clone(whole).set_params(output_kernel=stretch(kernel, factor))
            gsa = whole if factor == 1 else gsa.fit(X, y, sample_weight, groups)
            estimates.append([gsa.index(subset) for subset in subsets])
        gaps = differences(
            gsa.__skgsa_analysis__().measure,
            ((positions[a], positions[b]) for a, b in pairs),
        )
        bound = gaps.below + gaps.above
        clear = gaps._replace(values=np.abs(gaps.values), below=bound).positive(z)
        leads.append(np.sign(gaps.values) * (clear & ~gaps.lower_bound))

    fields = _tabulate(estimates)
    reversals = _reversals(fields["inputs"], pairs, np.array(leads))
    return BandwidthReport(**fields, factors=multiples, reversals=reversals)


def _nested_samples(
    whole: Any, sizes: Any, rng: np.random.RandomState
) -> Iterator[tuple[Array, Array]]:
    """Yield ever more rows of X, with their groups."""
    prepared = whole.__skgsa_analysis__().rows
    given, sample = prepared.given, prepared.sample
    sizes = _resolve_sizes(sizes, given.n_rows)
    if sample.n_units == len(given.places):
        order = rng.permutation(given.n_rows)
        # Nothing joins these rows, so nothing may be found to in a part of them.
        yield from ((order[:size], order[:size]) for size in sizes)
        return
    groups = (
        given.places[:, None] if sample.groups is None else sample.groups[given.places]
    )
    # A row enters once each of its groups has, and the first few enter together.
    turns = np.zeros(len(groups))
    for codes in groups.T:
        ranks = rng.permutation(codes.max() + 1)[codes]
        turns = np.maximum(turns, (ranks >= MIN_RUNS) * (ranks + 1) / (codes.max() + 1))
    cuts = np.unique(
        np.sort(turns)[np.minimum(np.array(sizes, dtype=int), len(turns)) - 1]
    )
    for cut in cuts[cuts < turns.max()]:
        yield given.positions[turns <= cut], groups[turns <= cut]


def _fit_rows(whole: Any, X: Any, y: Any, rows: Array, *metadata: Any) -> Any:
    """Fit some of the rows, under the output kernel that all of them gave."""
    part = clone(whole)
    if whole.output_kernel == "precomputed":
        y = np.asarray(y)[np.ix_(rows, rows)]
    else:
        y = take_rows(y, rows)
        part.set_params(output_kernel=whole.output_kernel_)
    try:
        return part.fit(take_rows(X, rows), y, *metadata)
    except ValueError as error:
        raise ValueError(
            f"A sample of {len(rows):,} rows cannot be analysed, so pass larger sizes. "
            f"{error}"
        ) from error


def _resolve_subsets(fitted: Any, subsets: Any) -> list[Any]:
    if subsets is None:
        return list(fitted.summary(effects=False).inputs)
    if not as_list(subsets) or not all(map(as_list, as_list(subsets))):
        raise ValueError("subsets has nothing to follow. Name inputs, or leave it out.")
    return as_list(subsets)


def _resolve_sizes(sizes: Any, n_rows: int) -> list[int]:
    """Return the sizes below all the rows, in rising order."""
    if isinstance(sizes, Integral) and int(sizes) > 1:
        halves = (n_rows >> k for k in range(1, int(sizes)))
        smaller = {size for size in halves if size >= _SMALLEST_SIZE}
    elif np.ndim(sizes) == 1 and all(
        isinstance(size, Integral) and 0 < int(size) <= n_rows for size in sizes
    ):
        smaller = set(map(int, sizes)) - {n_rows}
    else:
        raise ValueError(
            f"sizes must be a count of at least 2, or numbers of rows from 1 to "
            f"{n_rows:,}; got {sizes!r}."
        )
    return sorted(smaller)


def _tabulate(estimates: list[list[Estimate]]) -> dict[str, Any]:
    """Return the fields that both reports share."""

    def grid(name: str) -> Array:
        return np.array([[getattr(cell, name) for cell in row] for row in estimates])

    return {
        "inputs": tuple(joined(estimate.inputs) for estimate in estimates[0]),
        "values": grid("value"),
        "standard_errors": grid("standard_error"),
        "ci": grid("ci"),
        "confidence_level": estimates[0][0].confidence_level,
        "lower_bound": grid("lower_bound"),
    }


def _reversals(
    labels: Sequence[Label], pairs: Sequence[tuple[int, int]], leads: Array
) -> tuple[tuple[Label, Label], ...]:
    """Find the pairs whose lead, +1, −1 or 0 at each bandwidth, takes both signs."""
    found = []
    for (a, b), signs in zip(pairs, leads.T, strict=True):
        if signs.min() < 0 < signs.max():
            first, second = (a, b) if signs[signs != 0][0] > 0 else (b, a)
            found.append((labels[first], labels[second]))
    return tuple(found)
