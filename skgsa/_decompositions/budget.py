"""How many subsets each decomposition may ask for."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb
from numbers import Integral
from typing import Any

METHODS = ("ols", "shapley", "anova", "total")
#: Up to this many inputs, the default is to measure every subset.
EXACT_INPUTS = 12
DEFAULT_BUDGET = 1000
#: At a few subsets a second, more than this takes the better part of a day.
MAX_SUBSETS = 100_000
#: Sampled Shapley effects need this many subsets per input to gauge their error.
MIN_SUBSETS_PER_INPUT = 8


@dataclass(frozen=True)
class Plan:
    """The checked options of one decomposition."""

    budget: int
    #: Whether sampling may end before the budget does.
    adaptive: bool
    max_order: int
    stop_early: bool


def count_subsets(n_inputs: int, max_size: int) -> int:
    """Count the subsets up to a size, without the empty one."""
    return sum(comb(n_inputs, size) for size in range(1, max_size + 1))


def _is_count(value: Any) -> bool:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    return whole and value > 0


def _resolve_budget(budget: Any, n_inputs: int) -> int:
    if _is_count(budget):
        return int(budget)
    if budget not in ("auto", "exact"):
        raise ValueError(
            f"budget must be 'auto', 'exact' or a positive number of subsets; got "
            f"{budget!r}."
        )
    if budget == "exact" or n_inputs <= EXACT_INPUTS:
        return 2**n_inputs - 1
    return max(DEFAULT_BUDGET, MIN_SUBSETS_PER_INPUT * n_inputs)


def make_plan(
    n_inputs: int, methods: Sequence[str], budget: Any, max_order: Any, stop_early: Any
) -> Plan:
    """Fill in the defaults, and refuse a request that cannot finish."""
    if not methods or any(method not in METHODS for method in methods):
        raise ValueError(f"methods must be one or more of {METHODS}; got {methods!r}.")
    if max_order is not None and not _is_count(max_order):
        raise ValueError(
            f"max_order must be None or a positive integer; got {max_order!r}."
        )
    if stop_early not in (None, True, False):
        raise ValueError(f"stop_early must be None, True or False; got {stop_early!r}.")

    adaptive = budget == "auto"
    budget = _resolve_budget(budget, n_inputs)
    n_all, n_pairs = 2**n_inputs - 1, count_subsets(n_inputs, 2)
    if max_order is None:
        max_order = n_inputs if n_all <= budget else 2 if n_pairs <= budget else 1
    max_order = min(int(max_order), n_inputs)

    costs = {
        "shapley": (min(budget, n_all), f"sample them with budget={DEFAULT_BUDGET}"),
        "anova": (count_subsets(n_inputs, max_order), "lower max_order"),
    }
    for method, (cost, remedy) in costs.items():
        if method in methods and cost > MAX_SUBSETS:
            raise ValueError(
                f"The {method!r} decomposition of {n_inputs} inputs would take "
                f"{cost:,} subsets, and the limit is {MAX_SUBSETS:,}. Instead, "
                f"{remedy}, narrow it with inputs=[...], group columns with "
                "input_groups, or ask only for methods=('ols', 'total')."
            )
    needed = min(n_all, MIN_SUBSETS_PER_INPUT * n_inputs)
    if "shapley" in methods and budget < needed:
        raise ValueError(
            f"budget={budget} is too small for the Shapley effects of {n_inputs} "
            f"inputs. Raise it to at least {needed}, or narrow with inputs=[...]."
        )
    # A whole learning sequence takes as many subsets as there are singles and pairs.
    stop_early = n_pairs > budget if stop_early is None else bool(stop_early)
    return Plan(budget, adaptive, max_order, stop_early)
