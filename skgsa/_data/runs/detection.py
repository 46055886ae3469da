"""Work out from the rows themselves which of them belong together."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, Self

import numpy as np

from skgsa._data.runs import serial
from skgsa._data.runs.bases import base_points
from skgsa._data.runs.near import near_copies
from skgsa._data.runs.partitions import (
    MIN_GROUPS,
    MIN_RUNS,
    MOST,
    Finding,
    codes_of,
    fills_grid,
    first_rows,
    is_planned,
    is_sample,
    merged,
)
from skgsa._data.runs.paths import (
    has_converged,
    is_search,
    lie_on_curves,
    lie_on_lines,
    share_curves,
)
from skgsa._data.runs.shared import FINE, TiedColumns
from skgsa._linalg.cells import by_appearance
from skgsa._methods.factorial.terms import is_orthogonal_design
from skgsa._typing import Array


class Detection(NamedTuple):
    """The factors that group the rows, and those that might."""

    factors: Sequence[Finding] = ()
    #: Too few levels to tell a sample from a choice, so they group nothing.
    doubtful: Sequence[Finding] = ()
    #: Repeats that a random sample of a population has too, so they group nothing.
    unplanned: Sequence[Finding] = ()
    #: What steered the rows, if they are no sample of any distribution.
    path: Literal["search", "curves", "lines"] | None = None
    #: Real groups, but too few to learn from, so the rows are taken as they stand.
    scarce: Sequence[Finding] = ()

    def in_order(self, order: Array) -> Self:
        """Return the same factors for rows in another order."""
        moved = [f._replace(codes=by_appearance(f.codes[order])) for f in self.factors]
        return self._replace(factors=moved)


def detect(
    inputs: Array,
    tied: Sequence[int],
    categorical: Sequence[bool],
    outputs: Array | None,
) -> Detection:
    """Look at rows in the order given. ``tied`` lists the columns that have ties."""
    ties = TiedColumns(inputs, tied, categorical)
    if is_orthogonal_design(inputs, ties.varying):
        return Detection()
    order = serial.RowOrder.of(ties, outputs)
    if (points := _grid_points(ties)) is not None:
        if order.restarts is None or outputs is None:
            return Detection()
        runs = serial.replicated_runs(points, outputs, order.restarts)
        return Detection(_joined([runs]))
    if order.is_of_running and lie_on_curves(inputs, order.free):
        return Detection(path="curves")
    amounts = [j for j in ties.varying if not categorical[j]]
    if share_curves(inputs, amounts):
        return Detection(path="curves")
    if outputs is not None and has_converged(inputs, amounts, outputs):
        return Detection(path="search")

    bases = base_points(ties)
    found = Detection([bases]) if bases else _clusters(ties, order)
    if len(found.factors) > 1:
        return found
    # A search or a chain may lead from run to run, and not only from row to row.
    runs = next(iter([*found.factors, *found.doubtful]), None)
    codes = by_appearance(runs.codes) if runs else np.arange(len(inputs))
    firsts = first_rows(codes) if runs else slice(None)
    if (
        order.is_of_running
        and outputs is not None
        and (runs or not np.any(order.restarts))
        and is_search(inputs[firsts], order.free, outputs[firsts])
    ):
        return Detection(path="search")
    if outputs is not None and lie_on_lines(inputs[firsts], amounts, outputs[firsts]):
        return Detection(path="lines")
    if chain := serial.chain_blocks(inputs[firsts], order):
        return Detection([chain._replace(codes=chain.codes[codes])])
    return found


def _grid_points(ties: TiedColumns) -> Array | None:
    """Number the points, if the rows cover most of a grid, and do so evenly."""
    columns = ties.inputs.T
    if len(ties.sizes) < len(columns):
        return None
    points = codes_of(*columns)
    sizes = np.bincount(points)
    is_even = np.bincount(sizes).max() >= MOST * len(sizes)
    return points if is_even and fills_grid(len(sizes), columns) else None


def _clusters(ties: TiedColumns, order: serial.RowOrder) -> Detection:
    """Find the rows that share their values, or nearly so, in several columns."""
    steps = None if order.wholly_by_output else serial.runs_of_steps(ties, order)
    findings, unplanned = [steps, *ties.planned_sets()], []
    for found in (*ties.fine_pairs(), *ties.matched_sets(), near_copies(ties)):
        if found and _is_designed(found, ties, order):
            findings.append(found)
        elif found and (found.kind == "near copies" or ties.fixed_in(found.codes)[1:]):
            unplanned.append(found)
    planned = [f for f in findings if f and not _is_lookup(f, ties)]
    unplanned = [f for f in unplanned if not _is_lookup(f, ties)]
    if not (factors := _joined(planned)):
        few = [f for f in planned + unplanned if 1 < f.n_groups < MIN_RUNS]
        return Detection(doubtful=few[:1], unplanned=_joined(unplanned))

    crossed = list(ties.crossing(factors[0].codes))
    factors = _joined([*factors, *crossed], MIN_GROUPS)
    if len(factors) > 1:
        # What looked like the steps of a run are the levels of another factor.
        factors = [factor._replace(kind="repeats") for factor in factors]
    return Detection(factors, [f for f in crossed if f.n_groups < MIN_GROUPS])


def _is_designed(finding: Finding, ties: TiedColumns, order: serial.RowOrder) -> bool:
    """Tell whether the classes show a plan that no random sample of a table has.

    A population may hold any repeats. But a random sample of it has classes of uneven
    sizes, scattered over the rows, and each lacks steps at random.
    """
    codes, sizes = finding.codes, np.bincount(finding.codes)
    fixed = ties.fixed_in(codes)
    adjacent = np.sum(codes[1:] == codes[:-1]) >= MOST * (len(codes) - len(sizes))
    if finding.kind == "near copies":
        is_whole = len(finding.columns) == len(ties.varying)
    else:
        is_whole = bool(fixed) and ties.codes(*ties.varying).max() == codes.max()
    return bool(
        is_whole or ties.has_counter(codes) or (adjacent and (fixed or not order.keys))
    )


def _is_lookup(finding: Finding, ties: TiedColumns) -> bool:
    """Tell whether the classes are a category's levels, and the columns its traits."""
    named = any(
        ties.categorical[j]
        and codes_of(ties.inputs[:, j], finding.codes).max() + 1 == len(sizes)
        and len(sizes) <= finding.n_groups / MOST
        for j, sizes in ties.sizes.items()
    )
    designed = finding.kind == "steps" or is_planned(np.bincount(finding.codes))
    return named and (finding.n_groups < 1 / FINE or not designed)


def _joined(
    findings: Iterable[Finding | None], min_runs: int = MIN_RUNS
) -> list[Finding]:
    """Merge partitions that nest or overlap, and keep crossed ones as factors."""
    usable = (f for f in findings if f and is_sample(f.codes, min_runs))
    factors: list[Finding] = []
    for new in sorted(usable, key=lambda finding: -finding.n_groups):
        for place, old in enumerate(factors):
            codes = merged([old.codes, new.codes])
            if is_sample(codes, min(MIN_RUNS, new.n_groups)):
                columns = {*new.columns, *old.columns}
                if old.n_groups > new.n_groups == codes.max() + 1:
                    columns = set(new.columns)
                factors[place] = Finding(codes, old.kind, tuple(sorted(columns)))
                break
        else:
            factors.append(new)
    return factors
