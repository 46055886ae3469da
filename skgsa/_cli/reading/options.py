"""What the user can say about a file, and how large it may be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

MAX_BYTES = 10**9
MAX_CELLS = 10**8
MAX_INPUTS = 2000
UNPACKED = "bytes once unpacked"

#: Tells the user about a choice that was made for them.
Notify: TypeAlias = Callable[[str], None]


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of the same name. None asks for detection."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    sheet: str | None = None
    missing: Sequence[str] = ()
    output: Sequence[str] = ()
    on_missing: str | None = None


def check_size(size: int, limit: int, unit: str) -> None:
    """Refuse work that would exhaust the memory or the user's patience."""
    if size > limit:
        raise ValueError(
            f"Found {size:,} {unit}, and the command line takes at most {limit:,}. "
            "Pass a part of the data, or use the Python library."
        )
