"""Type aliases that every layer shares."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: How reports name an input: its name when X had names, else its position.
Label: TypeAlias = str | int
#: Positions of inputs, sorted and without repeats.
Subset: TypeAlias = tuple[int, ...]
