"""The optimal learning sequence: add the input that tells most, and repeat."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from skgsa._decompositions.contrasts import (
    ROUNDING,
    Contrasts,
    conditional_indices,
    critical_value,
    differences,
)
from skgsa._methods.measurement import Measurement, SetFunction
from skgsa._typing import Array, Subset

MAX_ALTERNATIVES = 8
#: No further alternative is begun once the earlier ones have taken this many subsets.
ALTERNATIVES_BUDGET = 150
_SMALLEST_GAIN = 5e-4
#: The candidates that a shortlist starts from, and that it adds at a time.
_SHORTLIST = 4


@dataclass(frozen=True)
class Step:
    """One choice among the inputs not yet taken."""

    candidates: tuple[int, ...]
    #: The conditional index of each candidate, given the inputs already taken.
    gains: Contrasts
    choice: int
    #: Other candidates that cannot be told from the choice, the best first.
    ties: tuple[int, ...]
    #: One candidate, or all of them together, add something that is not noise.
    informative: bool
    #: Total indices overruled the largest gain, which was noise.
    guided: bool


@dataclass(frozen=True)
class LearningSequence:
    """The steps taken, and the other orders that ties allow."""

    steps: list[Step]
    n_informative: int
    alternatives: list[tuple[int, ...]]
    #: Whether every tie was followed up.
    all_alternatives: bool


def _matter(gains: Contrasts, z: float) -> Array:
    """Tell which gains are neither noise nor, if estimated, too small to print."""
    exact = gains.standard_errors == 0
    return gains.positive(z) & (exact | (gains.values >= _SMALLEST_GAIN))


def _take_step(
    set_function: SetFunction,
    inputs: Sequence[int],
    taken: tuple[int, ...],
    confidence_level: float,
    shortlist: Sequence[int] = (),
) -> Step:
    left = tuple(i for i in inputs if i not in taken)
    candidates = tuple(sorted(shortlist)) or left
    gains = conditional_indices(set_function, [(i,) for i in candidates], taken)
    # The largest of many gains stands out by chance, so they are judged together.
    z = critical_value(confidence_level, len(left))
    z_single = critical_value(confidence_level)
    real = _matter(gains, z)

    # No true gain is below 0, so a constant or a duplicate comes after any other input.
    void = (np.abs(gains.values) <= ROUNDING) & (gains.standard_errors <= ROUNDING)
    eligible = ~void | void.all()
    unguided = gains.values[eligible].max()
    informative = bool(real.any())
    if not informative:
        rest = conditional_indices(set_function, [left], taken)
        informative = bool(_matter(rest, z_single)[0])
        if informative:
            # Much remains, so inputs act jointly; their total indices show which.
            whole = {*taken, *candidates}
            totals = ((whole, whole - {i}) for i in candidates)
            needed = differences(set_function, totals).positive(z)
            eligible = needed if needed.any() else eligible

    largest = gains.values[eligible].max()
    best = int(np.argmax(eligible & (gains.values >= largest - ROUNDING)))
    choice = candidates[best]
    ranking = np.argsort(-gains.values, kind="stable")
    rivals = [candidates[k] for k in ranking if real[k] and k != best]
    leads = differences(set_function, (((*taken, choice), (*taken, i)) for i in rivals))
    beaten = leads.positive(z_single)
    ties = tuple(i for i, lost in zip(rivals, beaten, strict=True) if not lost)
    guided = bool(largest < unguided - ROUNDING)
    return Step(candidates, gains, choice, ties, informative, guided)


def walk(
    set_function: SetFunction,
    inputs: Sequence[int],
    confidence_level: float,
    taken: tuple[int, ...] = (),
) -> Iterator[Step]:
    """Yield the steps that follow the inputs already taken, measuring on demand."""
    while len(taken) < len(inputs):
        step = _take_step(set_function, inputs, taken, confidence_level)
        taken = (*taken, step.choice)
        yield step


def lazy_walk(
    set_function: SetFunction,
    inputs: Sequence[int],
    confidence_level: float,
    leading: Sequence[int],
) -> Iterator[Step]:
    """Walk, but pass over inputs whose last gain was below the best one (Minoux, 1978).

    A gain can rise too, if inputs act jointly. So the first of the ``leading`` inputs
    are always tried, and more of them while only the others add anything.
    """
    last, taken = dict.fromkeys(inputs, np.inf), tuple[int, ...]()
    while last:
        tried: list[int] = []
        batch = ranked = [i for i in dict.fromkeys([*leading, *last]) if i in last]
        while batch := batch[:_SHORTLIST]:
            tried += batch
            gains = conditional_indices(set_function, [(i,) for i in tried], taken)
            last.update(zip(tried, gains.values, strict=True))
            batch = [i for i in last if last[i] > gains.values.max()]
            batch.sort(key=last.__getitem__, reverse=True)
            if (
                batch
                or _matter(gains, critical_value(confidence_level, len(last))).any()
            ):
                continue
            jointly = conditional_indices(set_function, [tried, ranked], taken)
            own, with_others = _matter(jointly, critical_value(confidence_level))
            if with_others and not own:
                batch = [i for i in ranked if i not in tried]
        step = _take_step(set_function, inputs, taken, confidence_level, tried)
        del last[step.choice]
        taken = (*taken, step.choice)
        yield step


def _branches(start: tuple[int, ...], steps: Sequence[Step]) -> list[tuple[int, ...]]:
    """List the beginnings that take a tied input in place of the choice."""
    order = (*start, *(step.choice for step in steps))
    return [
        (*order[:position], tie)
        for position, step in enumerate(steps, len(start))
        for tie in step.ties
    ]


def learning_sequence(
    set_function: SetFunction,
    inputs: Sequence[int],
    confidence_level: float,
    *,
    stop_early: bool,
    budget: int,
) -> LearningSequence:
    """Find the sequence, then follow its ties while the budget lasts.

    β_all = β_{i₁} + β_{i₂|i₁} + β_{i₃|i₁,i₂} + …, the paper's equation 22.
    """
    asked: set[Subset] = set()

    def counted(subsets: Sequence[Subset]) -> list[Measurement]:
        asked.update(filter(None, subsets))
        return set_function(subsets)

    def informative_steps(start: tuple[int, ...]) -> list[Step]:
        steps = walk(counted, inputs, confidence_level, start)
        return list(takewhile(lambda step: step.informative, steps))

    steps = informative_steps(())
    n_informative = len(steps)
    pending = deque(_branches((), steps))
    if not stop_early:
        taken = tuple(step.choice for step in steps)
        steps += walk(counted, inputs, confidence_level, taken)

    alternatives: list[tuple[int, ...]] = []
    limit = min(budget, len(asked) + ALTERNATIVES_BUDGET)
    while pending and len(alternatives) < MAX_ALTERNATIVES and len(asked) <= limit:
        start = pending.popleft()
        following = informative_steps(start)
        pending.extend(_branches(start, following))
        order = (*start, *(step.choice for step in following))
        # Once gains vanish the order is noise, and not worth measuring again.
        tail = [] if stop_early else [s.choice for s in steps if s.choice not in order]
        alternatives.append((*order, *tail))
    return LearningSequence(steps, n_informative, alternatives, not pending)
