"""A check on the estimates: a true index never falls when an input is added."""

from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

from skgsa._decompositions.contrasts import critical_value, differences
from skgsa._methods.measurement import Measurement
from skgsa._typing import Subset

#: A smaller fall changes no conclusion, however clear it is.
_NOTABLE = 0.03


class Fall(NamedTuple):
    """How far the index of a subset drops when one input joins it."""

    size: float
    subset: Subset
    added: int


def largest_fall(
    measured: Mapping[Subset, Measurement], confidence_level: float
) -> Fall | None:
    """Return the largest fall that neither noise nor a known lack of rows explains."""
    falls, n_compared = [], 0
    for subset, larger in measured.items():
        for position, added in enumerate(() if larger.lower_bound else subset):
            rest = subset[:position] + subset[position + 1 :]
            if smaller := measured.get(rest):
                n_compared += 1
                if (size := smaller.value - larger.value) > _NOTABLE:
                    falls.append(Fall(size, rest, added))
    pairs = ((fall.subset, (*fall.subset, fall.added)) for fall in falls)
    drops = differences(lambda subsets: [measured[s] for s in subsets], pairs)
    clear = drops.positive(critical_value(confidence_level, n_compared))
    # Without any error the indices are a formula's, and not ours to doubt.
    return max(compress(falls, clear & (drops.standard_errors > 0)), default=None)
