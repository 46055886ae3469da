"""Share paragraphs between docstrings."""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeVar

Documented = TypeVar("Documented")


def filling_in(parts: Mapping[str, str]) -> Callable[[Documented], Documented]:
    """Return a decorator that replaces each placeholder in a docstring."""

    def fill(documented: Documented) -> Documented:
        text = inspect.cleandoc(documented.__doc__ or "")
        for placeholder, part in parts.items():
            text = text.replace(placeholder, part)
        documented.__doc__ = text
        return documented

    return fill
