"""Measure some subsets, and interpolate a costly set function at the others.

Each interpolated index is a weighted sum of measured ones, so their errors carry over,
and the interpolation's own error joins them. The result is a set function like any
other. What it measures depends only on the inputs and on the values found.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from skgsa._decompositions.coalitions import all_coalitions, subsets_of
from skgsa._decompositions.contrasts import ROUNDING, Contrasts, Stack, critical_value
from skgsa._decompositions.kriging import Kriging
from skgsa._decompositions.proportional import visits
from skgsa._decompositions.sequence import learning_sequence
from skgsa._decompositions.shapley import equivalences, exact_weights
from skgsa._methods.measurement import Measurement, SetFunction
from skgsa._typing import Array, Subset

#: An error this share of the rows' own widens an interval by just under 10%.
_SHARE_OF_ERROR = 0.45
#: What is measured must not depend on the user's confidence level.
_LEVEL = 0.95
#: So many draws give the interpolation's standard errors to within 6%.
_DRAWS = 128
#: Each batch adds this share to the subsets measured.
_GROWTH = 0.25
#: Kriging costs the cube of the subsets measured. Past so many it saves little.
_MAX_MEASURED = 700
#: About as many ANOVA terms as a report prints.
_LEADING_TERMS = 12
#: A smaller term changes no conclusion.
_NOTABLE = 0.03


class Interpolation:
    """A set function on all subsets of some inputs, which are a cube's corners.

    It measures until Shapley effects and the leading ANOVA terms are nearly as sure as
    from every subset. If that takes most subsets, it measures all.
    """

    def __init__(
        self, set_function: SetFunction, inputs: Sequence[int], seed: int
    ) -> None:
        self.set_function, self.seed = set_function, seed
        constant, duplicates = equivalences(set_function, inputs)
        firsts = duplicates.argmax(axis=1)
        players = np.unique(firsts[~constant])
        bits = (1 << players.searchsorted(firsts)) * ~constant
        #: Duplicates share a bit, and a constant has none.
        self.bits = dict(zip(inputs, bits.tolist(), strict=True))
        self.cube = all_coalitions(len(players))
        self.subsets = subsets_of([inputs[i] for i in players], self.cube)
        self.known: dict[int, Measurement] = {}
        self.kriging: Kriging | None = None
        #: How many times their stated size the last batch's errors turned out to be.
        self.surprise = 1.0

        # People read pairs, and the largest subsets show any interaction.
        sizes = self.cube.sum(axis=1)
        self._measure(np.flatnonzero((sizes <= 2) | (sizes >= len(players) - 1)))
        # The learning sequence takes these anyway, and the index bends most along it.
        learning_sequence(
            lambda subsets: self._measure(map(self._corner, subsets)),
            inputs,
            _LEVEL,
            stop_early=False,
            budget=2 ** len(inputs) - 1,
        )
        # Only subsets that were predicted first can show how good predictions are.
        if self._update():
            self._explore()
            self._refine(self._for_leading_terms)

    def for_proportional_effects(self) -> Self:
        """Return a copy that has also measured what those effects rest on."""
        other = copy(self)
        other.known = dict(self.known)
        other._refine(other._for_worths)
        return other

    @property
    def n_measured(self) -> int:
        """Count the subsets measured, without the empty one."""
        return len(self.known) - 1

    @property
    def is_complete(self) -> bool:
        return len(self.known) == len(self.cube)

    def __call__(self, subsets: Sequence[Subset]) -> list[Measurement]:
        table = self.known if self.is_complete else self._table
        return [table[self._corner(subset)] for subset in subsets]

    def own_errors(self, subsets: Sequence[Subset]) -> list[Measurement]:
        """A set function of zeros, which have only the interpolation's errors."""
        return [Measurement(0.0, self.errors[self._corner(s)]) for s in subsets]

    def _corner(self, subset: Subset) -> int:
        return sum({self.bits[i] for i in subset})

    def _measure(self, corners: Iterable[int]) -> list[Measurement]:
        corners = list(map(int, corners))
        found = self.set_function([self.subsets[corner] for corner in corners])
        self.known.update(zip(corners, found, strict=True))
        return found

    def _update(self) -> bool:
        """Fit to all that is measured, and tell whether anything is interpolated."""
        if len(self.known) > min(len(self.cube) * 2 / 3, _MAX_MEASURED):
            self._measure(range(len(self.cube)))
            return False
        self.stack = Stack(list(self.known.values()))
        values = self.stack.value[self.stack.rows]
        self.kriging = Kriging.fit(self.cube, list(self.known), values, self.kriging)
        self.weights, self.values = self.kriging.weights, self.kriging.weights @ values
        #: Dot products of rows are the covariances of the interpolation's errors.
        self.errors = self.kriging.errors(_DRAWS, np.random.default_rng(self.seed))
        vars(self).pop("_table", None)
        return True

    def _explore(self) -> None:
        """Measure the least certain subsets, and see how far off they were."""
        corners = self.kriging.least_certain(int(_GROWTH * len(self.known)))  # type: ignore[union-attr]
        misses = [m.value for m in self._measure(corners)] - self.values[corners]
        stated = np.linalg.norm(self.errors[corners]) + ROUNDING
        self.surprise = max(float(np.linalg.norm(misses) / stated), 1.0)
        self.n_explored = len(self.known)

    def _refine(self, wanted: Callable[[], Iterable[int]]) -> None:
        """Measure until Shapley effects are sure, and no corner is ``wanted``."""
        shapley = exact_weights(self.cube)
        while self._update():
            if self._is_doubtful(*self._sums(shapley.__matmul__)).any():
                self._explore()
            elif corners := set(wanted()) - set(self.known):
                self._measure(sorted(corners))
            else:
                self.errors = self.errors * self.surprise
                return

    def _sums(self, combine: Callable[[Array], Array]) -> tuple[Contrasts, Array]:
        """Return some sums over the corners, and the interpolation's error in each."""
        own = self.surprise * np.linalg.norm(combine(self.errors), axis=1)
        return self.stack.weighted_sums(combine(self.weights)), own

    def _is_doubtful(self, sums: Contrasts, own: Array) -> Array:
        return own > _SHARE_OF_ERROR * sums.whole_errors(_LEVEL) + ROUNDING  # type: ignore[no-any-return]

    def _for_leading_terms(self) -> Array:
        """Return the triples that may be large, or else parts of the largest terms.

        Kriging spreads a sharp interaction over its neighbours, and so understates it.
        """
        terms, own = self._sums(_differences)
        z, sizes = critical_value(_LEVEL), np.abs(terms.values)
        clear = sizes > z * np.hypot(terms.whole_errors(_LEVEL), own)
        doubtful = self._is_doubtful(terms, own)
        triples = doubtful & (self.cube.sum(axis=1) == 3) & (sizes + z * own > _NOTABLE)
        if triples.any():
            return np.flatnonzero(triples)
        leading = np.argsort(-sizes * clear)[:_LEADING_TERMS]
        corners = np.setdiff1d(range(len(self.cube)), list(self.known))
        parts = corners & leading[(clear & doubtful)[leading], None] == corners
        # A term of high order has many parts, and may only echo one of lower order.
        parts = parts[np.argsort(parts.sum(axis=1), kind="stable")]
        totals = np.logical_or.accumulate(parts).sum(axis=1)
        room = (1 + _GROWTH) * self.n_explored - len(self.known)
        return corners[parts[totals <= room].any(axis=0)]

    def _for_worths(self) -> Array:
        """Return the corners whose worths are doubtful, given how much they count."""
        worths, own = self._sums(lambda table: table[-1] - table[::-1])
        chances = visits(worths, self.cube, z := critical_value(_LEVEL))
        # The intervals try other readings of the worths that may be 0, and of pairs.
        may_vanish = ~worths._replace(values=worths.values - z * own).positive(z)
        chances[may_vanish | (self.cube.sum(axis=1) == 2)] = 1
        return np.flatnonzero(self._is_doubtful(worths, own * np.sqrt(chances))[::-1])

    @cached_property
    def _table(self) -> dict[int, Measurement]:
        """Return every corner's measurement. All random errors are now shared ones."""
        stack, rows = self.stack, self.stack.rows
        root = np.c_[stack.shared, np.diag(np.sqrt(stack.variance))][rows]
        root = np.transpose(np.linalg.qr(root.T, mode="r"))
        shared = np.hstack([self.weights @ root, self.errors])
        biases = np.c_[stack.bias, stack.bias_bound, stack.bias_correction][rows]
        sizes = self.weights @ np.c_[biases, stack.bounded]
        unassigned = np.full(len(self.cube), stack.unassigned.max())
        unassigned[list(self.known)] = stack.unassigned[rows]
        return {
            corner: Measurement(
                float(self.values[corner]),
                shared[corner],
                bias=bias,
                bias_bound=bound,
                bias_correction=correction,
                lower_bound=bounded > 1 / 2,
                unassigned=float(unassigned[corner]),
            )
            for corner, (bias, bound, correction, bounded) in enumerate(sizes.tolist())
        }


def _differences(table: Array) -> Array:
    """Turn a row for each corner into its ANOVA term, one input at a time."""
    table = table.copy()
    for bit in range(len(table).bit_length() - 1):
        pairs = table.reshape(-1, 2, table.shape[1] << bit)
        pairs[:, 1] -= pairs[:, 0]
    return table
