"""How many subsets each decomposition may ask for."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb
from numbers import Integral
from typing import Any

from skgsa._messages import Message, Setting

DEFAULT_METHODS = ("ols", "shapley", "anova", "total")
METHODS = (*DEFAULT_METHODS, "pme")
#: Up to this many inputs, the default gives every subset an index.
EXACT_INPUTS = 12
DEFAULT_BUDGET = 1000
#: At a few subsets a second, more than this takes the better part of a day.
MAX_SUBSETS = 100_000
#: Sampled Shapley effects need this many subsets per input to gauge their error.
MIN_SUBSETS_PER_INPUT = 8


class _AnyList:
    def __repr__(self) -> str:
        return "[...]"


_SOME_INPUTS = Setting("inputs", _AnyList())


@dataclass(frozen=True)
class Plan:
    """The checked options of one decomposition."""

    budget: int
    #: Whether sampling may end before the budget does.
    adaptive: bool
    max_order: int
    stop_early: bool
    #: Whether a costly set function may be interpolated at most subsets.
    interpolated: bool


def count_subsets(n_inputs: int, max_size: int) -> int:
    """Count the subsets up to a size, without the empty one."""
    return sum(comb(n_inputs, size) for size in range(1, max_size + 1))


def _is_count(value: Any) -> bool:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    return whole and value > 0


def _must_be(name: str, allowed: str, value: Any) -> ValueError:
    return ValueError(Message(Setting(name), f" must be {allowed}; got {value!r}."))


def _resolve_budget(budget: Any, n_inputs: int) -> int:
    if _is_count(budget):
        return int(budget)
    if budget not in ("auto", "exact"):
        raise _must_be(
            "budget", "'auto', 'exact' or a positive number of subsets", budget
        )
    if budget == "exact" or n_inputs <= EXACT_INPUTS:
        return 2**n_inputs - 1
    return max(DEFAULT_BUDGET, MIN_SUBSETS_PER_INPUT * n_inputs)


def make_plan(
    n_inputs: int, methods: Sequence[str], budget: Any, max_order: Any, stop_early: Any
) -> Plan:
    """Fill in the defaults, and refuse a request that cannot finish."""
    if not methods or any(method not in METHODS for method in methods):
        raise _must_be("methods", f"one or more of {METHODS}", methods)
    if max_order is not None and not _is_count(max_order):
        raise _must_be("max_order", "None or a positive integer", max_order)
    if stop_early not in (None, True, False):
        raise _must_be("stop_early", "None, True or False", stop_early)

    adaptive = budget == "auto"
    budget = _resolve_budget(budget, n_inputs)
    n_all, n_pairs = 2**n_inputs - 1, count_subsets(n_inputs, 2)
    if max_order is None:
        max_order = n_inputs if n_all <= budget else 2 if n_pairs <= budget else 1
    max_order = min(int(max_order), n_inputs)

    if "pme" in methods and n_all > min(budget, MAX_SUBSETS):
        allow = Message("Allow them with ", Setting("budget", "exact"), ". Or")
        raise ValueError(
            Message(
                f"Proportional marginal effects need all {n_all:,} subsets of "
                f"{n_inputs} inputs, and the limit is {min(budget, MAX_SUBSETS):,}. ",
                allow if n_all <= MAX_SUBSETS else "Instead,",
                *(" group columns with ", Setting("input_groups")),
                *(", or narrow the analysis with ", _SOME_INPUTS),
                ". Total indices show which inputs can be left out.",
            )
        )
    sample = Message("sample them with ", Setting("budget", DEFAULT_BUDGET))
    lower = Message("lower ", Setting("max_order"))
    costs = {
        "shapley": (min(budget, n_all), sample),
        "anova": (count_subsets(n_inputs, max_order), lower),
    }
    for method, (cost, remedy) in costs.items():
        if method in methods and cost > MAX_SUBSETS:
            raise ValueError(
                Message(
                    f"The {method!r} decomposition of {n_inputs} inputs would take "
                    f"{cost:,} subsets, and the limit is {MAX_SUBSETS:,}. Instead, ",
                    *(remedy, ", narrow it with ", _SOME_INPUTS),
                    *(", group columns with ", Setting("input_groups")),
                    *(", or ask only for ", Setting("methods", ("ols", "total")), "."),
                )
            )
    needed = min(n_all, MIN_SUBSETS_PER_INPUT * n_inputs)
    if "shapley" in methods and budget < needed:
        raise ValueError(
            Message(
                Setting("budget", budget),
                f" is too small for the Shapley effects of {n_inputs} inputs. Raise "
                f"it to at least {needed}, or narrow with ",
                *(_SOME_INPUTS, "."),
            )
        )
    # A whole learning sequence takes as many subsets as there are singles and pairs.
    stop_early = n_pairs > budget if stop_early is None else bool(stop_early)
    interpolated = adaptive and n_inputs <= EXACT_INPUTS
    return Plan(budget, adaptive, max_order, stop_early, interpolated)
