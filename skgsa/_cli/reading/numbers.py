"""How numbers and missing values are spelled in text."""

import re
from collections.abc import Iterable
from contextlib import suppress

import pandas as pd
import pyarrow as pa

from skgsa._data.currencies import CODE, SIGN


def _spelling(decimal: str, thousands: str) -> str:
    lakhs = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" * (thousands == ",")
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}'’ ][0-9]{{3}})+{lakhs})"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    # Fortran writes D for E, and drops the letter before three digits.
    fortran = rf"[0-9]?[{decimal}][0-9]+[+-][0-9]{{3}}"
    return rf"[+−-]?(?:{digits}(?:[eEdD][+−-]?[0-9]+)?|{fortran}|(?i:inf|infinity))"


#: A number, for each decimal mark.
NUMBER = {".": _spelling(".", ","), ",": _spelling(",", ".")}
ANY_NUMBER = f"(?:{NUMBER['.']}|{NUMBER[',']})"
#: Means one thing with decimal points and another with decimal commas.
AMBIGUOUS = r"[+−-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
CURRENCY = f"(?:{SIGN}|{CODE})"
# Accounts write a dash for nothing, and brackets around a loss.
_SUM = rf"(?:\(?{ANY_NUMBER}(?:[.,]-)?\)?|-)"
#: With no space, CAD1 is a label.
MONEY = rf"\(?[+−-]?(?:(?:{SIGN} *|(?:{CODE}) +){_SUM}|{_SUM} *{CURRENCY})\)?"
#: What Python and others print around the numbers of an array, a list or a tuple.
BRACKETED = (
    r"(?:array|tensor|np\.\w+)?[\[{(]+ *([^\[\]{}()]*?),? *[\]})]+(?:, \w+=[\w.]+\))?"
)
SPREADSHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]+[!?])"
#: Stands in the cell of a formula whose value the file does not hold.
UNCALCULATED = "#UNCALCULATED!"
#: Stands in the cells of an array that only pickle could read.
PICKLED = "#PICKLED!"
MISSING = rf"(?:|(?i:na|n/a|<na>|[+-]?nan|nat|null|none)|{SPREADSHEET_ERROR})"

_is_number = re.compile(f"{ANY_NUMBER}|{MONEY}").fullmatch
_in_brackets = re.compile(BRACKETED).fullmatch
_is_missing = re.compile(MISSING).fullmatch
is_ambiguous = re.compile(AMBIGUOUS).fullmatch


def is_number(cell: str) -> bool:
    if cell.endswith((")", "]", "}")) and (inner := _in_brackets(cell)):
        return bool(_is_number(inner[1]) or _is_number(cell))
    return bool(_is_number(cell)) and not cell.endswith(",")


def is_word(cell: str) -> bool:
    """Say whether a cell holds something, and that is not a number."""
    return not (is_number(cell) or _is_missing(cell))


def decimal_marks(columns: Iterable[pd.Series]) -> dict[str, tuple[int, str]]:
    """Find the marks that some cell proves, each with that cell's row and text."""
    proofs: dict[str, tuple[int, str]] = {}
    for cells in columns:
        point, comma = (cells.str.fullmatch(NUMBER[mark]) for mark in ".,")
        for mark, proof in [(".", point & ~comma), (",", comma & ~point)]:
            if proof.any():
                proofs.setdefault(mark, (proof.idxmax(), cells[proof.idxmax()]))
    return proofs


def to_floats(cells: pd.Series, decimal: str) -> pd.Series:
    """Convert cells that all match ``NUMBER[decimal]``."""
    thousands = "," if decimal == "." else "."
    for old, new in [
        (f"[{thousands}'’ ]", ""),
        (",", "."),
        ("−", "-"),
        ("[dD]", "e"),
        ("([0-9])([+-])", r"\1e\2"),
    ]:
        cells = cells.str.replace(old, new, regex=True)
    return _cast(cells)


def floats_if_plain(cells: pd.Series) -> pd.Series:
    """Convert a column as programs write it, in one step. Leave any other."""
    # Four decimals show that the point does not set off thousands.
    if cells.str.contains(r"\.[0-9]{4}").any():
        with suppress(ValueError):
            return _cast(cells)
    return cells


def _cast(cells: pd.Series) -> pd.Series:
    values = pa.array(cells).cast(pa.float64()).to_numpy(zero_copy_only=False)
    return pd.Series(values, cells.index, name=cells.name, copy=True)
