"""Errors and warnings that carry parameters and rows as data.

The command line words these parts in its own terms. The rest, which may quote the
user's names, it leaves alone.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self


class Setting(NamedTuple):
    """A parameter, and perhaps a value of it."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        return self.name if self.value is None else f"{self.name}={self.value!r}"


class Row(NamedTuple):
    """A row of X, by its position."""

    position: int

    def __str__(self) -> str:
        return f"row {self.position}"


class Gravity(NamedTuple):
    """Marks a warning that later questions may raise again, with other details."""

    kind: str
    size: float

    def __str__(self) -> str:
        return ""


#: How a `Fatal` warning starts.
DO_NOT_USE = "Do not use these numbers."
#: Follows the rows of a message, unless they are reworded as the rows of a file.
FROM_ZERO = ", counting from 0"


class Message(str):
    """Text that remembers the parts from which it was joined."""

    parts: tuple[Any, ...]

    def __new__(cls, *parts: Any) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(
            piece for part in parts for piece in getattr(part, "parts", [part])
        )
        return message


class Fatal(Message):
    """A warning that takes the place of the findings in every report."""


class Caution(Message):
    """A notice on a file that may have been misread. Other notices are only notes."""


def refusal(*parts: Any) -> ValueError:
    """Return the error whose `Message` has these parts."""
    return ValueError(Message(*parts))


def said_once(warnings: Sequence[str]) -> list[str]:
    """Keep the gravest warning of each kind."""
    kinds: dict[str, list[tuple[float, str]]] = {}
    for warning in warnings:
        marks = (p for p in getattr(warning, "parts", ()) if isinstance(p, Gravity))
        kind, size = next(marks, (warning, 0))
        kinds.setdefault(kind, []).append((size, warning))
    return [max(found)[1] for found in kinds.values()]


def stored_warning(text: str) -> str:
    """Restore the kind of a warning that a file holds as bare text."""
    return Fatal(text) if text.startswith(DO_NOT_USE) else text
