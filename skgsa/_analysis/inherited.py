"""Questions to an analysis that holds what a replaced estimator measured."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from skgsa._analysis.cache import Cache

Question = TypeVar("Question", bound=Callable[..., Any])


class _NotMeasuredError(Exception):
    pass


class _ClosedCache(Cache):
    def __call__(self, subsets: Any, *_: Any, **__: Any) -> Any:
        keys = list(map(self.method.key, subsets))
        if not all(key in self.known for key in keys):
            raise _NotMeasuredError
        return [self.known[key] for key in keys]


def by_one_estimator(question: Question) -> Question:
    """Answer from one earlier estimator's subsets alone, or else afresh.

    The errors of two estimators do not cancel in a difference as those of one do, so
    a mixture would show effects that are not there, with narrow intervals.
    """

    @wraps(question)
    def answer(analysis: Any, *args: Any, **kwargs: Any) -> Any:
        if earlier := analysis.inherited:
            # Each view shares the reports and the warnings.
            analysis = replace(analysis, inherited=[])
        for cache in earlier:
            view = replace(analysis, cache=_ClosedCache(cache.method, cache.known))
            with suppress(_NotMeasuredError):
                return question(view, *args, **kwargs)
        return question(analysis, *args, **kwargs)

    return cast(Question, answer)
