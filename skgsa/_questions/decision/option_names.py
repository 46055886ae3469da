"""Tell from the columns' names which effect belongs to which cost."""

import re
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from skgsa._names import listing, quote
from skgsa._typing import Label

_TOKEN = r"(?s)[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])|\d+|."
_SEPARATORS, _OPENING, _CLOSING = " \t\r\n_-.,:;/|", "([{", ")]}"
#: Ever looser ways to compare. The strictest keeps apart such names as A+ and A-.
_FOLDS = str, str.casefold, lambda name: re.sub(r"[\W_]", "", name.casefold())


class OptionPairs(NamedTuple):
    """For each column of costs, that of its effects, and the option's label."""

    order: list[int]
    options: list[Label]
    #: Tells the user of all that.
    sentence: str
    #: Whether both tables have names, which did not settle it.
    is_guess: bool


def pair_options(costs: Sequence[Label], effects: Sequence[Label]) -> OptionPairs:
    """Pair by name, or else by position if no name speaks against that."""
    is_named = [list(own) != list(range(len(own))) for own in (costs, effects)]
    ours, theirs = list(map(str, costs)), list(map(str, effects))
    order = None
    if all(is_named):
        order = _by_core(ours, theirs) or _by_words(ours, theirs)
    if order is None:
        if all(is_named):
            _refuse_other_order(ours, theirs)
        options = list(costs if is_named[0] else effects)
    else:
        stems = _stems(ours, theirs)
        is_clear = set(ours) != set(theirs) and len({*stems} - {""}) == len(stems)
        options = list(stems if is_clear else costs)
    way, places = ("name", order) if order else ("position", list(range(len(ours))))
    pairs = (
        f"{quote(a)} with {quote(effects[j])}"
        for a, j in zip(costs, places, strict=True)
    )
    sentence = f"Costs and effects were paired by {way}: {listing(pairs, len(ours))}."
    if is_guess := all(is_named) and order is None:
        sentence += " Their names do not match, so check that this is right."
    return OptionPairs(places, options, sentence, is_guess)


def _shared_ends(names: Sequence[Any]) -> tuple[int, int]:
    """Count the letters or words with which all names start, and end."""

    def count(step: int) -> int:
        places = zip(*(name[::step] for name in names), strict=False)
        return [*(len(set(place)) == 1 for place in places), False].index(False)

    return count(1), count(-1)


def _by_core(ours: list[str], theirs: list[str]) -> list[int] | None:
    """Find the order in which names are equal, once each side has lost its affixes."""

    def cores(names: list[str]) -> dict[frozenset[str], list[str]]:
        cuts = product(*(range(count + 1) for count in _shared_ends(names)))
        found = ([name[i : len(name) - j] for name in names] for i, j in cuts)
        return {frozenset(own): own for own in found if len(set(own)) == len(own)}

    for fold in _FOLDS:
        a, b = (cores(list(map(fold, names))) for names in (ours, theirs))
        if shared := [key for key in a if key in b]:
            return list(map(b[shared[0]].index, a[shared[0]]))
    return None


def _own_words(names: list[str]) -> list[set[str]]:
    """Return the words of each name, but for those that all have."""
    words = [
        {token.casefold() for token in re.findall(_TOKEN, name) if token.isalnum()}
        for name in names
    ]
    return [own - set.intersection(*words) for own in words]


def _by_words(ours: list[str], theirs: list[str]) -> list[int] | None:
    """Find the order in which each name lies inside its partner, or around it."""
    shares = np.zeros((len(ours), len(theirs)))
    for (i, a), (j, b) in product(*map(enumerate, map(_own_words, (ours, theirs)))):
        if a and b and (a <= b or b <= a):
            shares[i, j] = len(a & b) / len(a | b)
    best = (shares == shares.max(axis=0)) & (shares == shares.max(axis=1)[:, None])
    best &= shares > 0
    is_clear = (best.sum(axis=0) == 1).all() and (best.sum(axis=1) == 1).all()
    return best.argmax(axis=1).tolist() if is_clear else None


def _likeness(a: str, b: str) -> int:
    """Give 2 to equal words, and 1 if one may be short for the other."""
    short, long = sorted((a, b), key=len)
    return (a == b) + bool(a == b or (a.isalpha() and re.match(".*".join(short), long)))


def _refuse_other_order(ours: list[str], theirs: list[str]) -> None:
    words = product(_own_words(ours), _own_words(theirs))
    scores = np.reshape(
        [sum(_likeness(*pair) for pair in product(a, b)) for a, b in words],
        (len(ours), -1),
    )
    rows, order = linear_sum_assignment(scores, maximize=True)
    if (gains := scores[rows, order] - scores.diagonal()).sum() > 0:
        i = gains.argmax()
        raise ValueError(
            f"The costs {ours} and the effects {theirs} cannot be paired by name, and "
            f"their order is in doubt: {ours[i]!r} is more like {theirs[order[i]]!r} "
            f"than {theirs[i]!r}. Name the options alike in both, or put both in the "
            "same order."
        )


def _stems(ours: list[str], theirs: list[str]) -> list[str]:
    """Cut from the costs' names the words at their ends that only say 'cost'."""
    tokens = [re.findall(_TOKEN, name) for name in ours]
    start = _shared_ends(tokens)[0]
    end = _shared_ends([own[start:] for own in tokens])[1]

    def is_kept(token: str) -> bool:
        if token[2:]:
            return all(token.casefold() in name.casefold() for name in theirs)
        # A letter or two may be found inside any word.
        words = (map(str.casefold, re.findall(_TOKEN, name)) for name in theirs)
        is_mark = token in _SEPARATORS + _OPENING + _CLOSING
        return is_mark or all(token.casefold() in own for own in words)

    head, tail = tokens[0][:start], tokens[0][len(tokens[0]) - end :]
    while not all(map(is_kept, head)):
        del head[0]
    while not all(map(is_kept, tail)):
        del tail[-1]
    before = "".join(head).lstrip(_SEPARATORS + _CLOSING)
    after = "".join(tail).rstrip(_SEPARATORS + _OPENING)
    return [
        _unbracketed(before + "".join(own[start : len(own) - end]) + after)
        for own in tokens
    ]


def _unbracketed(name: str) -> str:
    """Drop the brackets around a whole name, and one at its end that has no partner."""
    depths = np.cumsum([(c in _OPENING) - (c in _CLOSING) for c in name or " "])
    opens, closes = name.startswith(tuple(_OPENING)), name.endswith(tuple(_CLOSING))
    is_open = opens and (depths[:-1] > 0).all()
    closes &= bool(depths[-1] < 0 or (is_open and depths[-1] == 0))
    return name[int(is_open) : len(name) - closes].strip()
