"""A file's columns, each given its type only when it is used."""

import re
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from skgsa._cli.reading import numbers
from skgsa._cli.reading.options import Notify, ReadOptions

TEXT = pd.StringDtype("pyarrow")
# Past this many different values, numbers cannot be meant as labels.
_MAX_LEVELS = 12
_CURRENCY = "[$€£¥]"
_UNIT = r"[%‰°µ$€£¥A-Za-z][^\s,.-]{0,7}"
_ISO_DATE = r"\d{4}[-/]\d\d?[-/]\d\d?(?:[T ]\d.*)?"
_LOCAL_DATE = r"\d\d?[./-]\d\d?[./-](?:\d\d|\d{4})(?: \d.*)?"
_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SPELT_DATE = rf"(?:\d\d?[ -]{_MONTH}|{_MONTH} \d\d?,?)[ -]\d{{4}}(?: \d.*)?"


@dataclass
class FileTable:
    """The cells of one file. The index numbers the rows as the user sees them."""

    path: str
    cells: pd.DataFrame
    options: ReadOptions
    notify: Notify
    #: The column of row labels that pandas and R write first, without a name.
    row_labels: str | None = None
    delimiter: str | None = None

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def column(self, name: str, categorical: bool = False) -> pd.Series:
        """Return a column as numbers, dates or labels, with gaps as missing."""
        cells = self.cells[name]
        if cells.dtype == TEXT and not categorical and self.options.decimal != ",":
            cells = numbers.floats_if_plain(cells)
        if cells.dtype == TEXT:
            blank = cells.str.fullmatch(f"|{numbers.SPREADSHEET_ERROR}")
            present = cells[~(blank | cells.isin(self.options.missing))]
            typed = self._labels(present) if categorical else self._typed(present)
            cells = typed.reindex(cells.index)
        if self.options.missing and cells.dtype.kind in "fiu":
            codes = pd.to_numeric(list(self.options.missing), errors="coerce")
            cells = cells.mask(cells.isin(codes))
        return cells.astype("category") if categorical else cells

    def _typed(self, cells: pd.Series) -> pd.Series:
        known = cells[~cells.str.fullmatch(numbers.MISSING)]
        is_number = known.str.fullmatch(numbers.ANY_NUMBER)
        if is_number.all():
            return self._numbers(known)
        if known.str.fullmatch("(?i:true|false)").all():
            return (known.str.lower() == "true").astype("boolean")
        is_date = known.str.fullmatch(f"(?:{_ISO_DATE}|{_LOCAL_DATE}|{_SPELT_DATE})")
        if is_date.all():
            return self._dates(known)
        for kind, fits in [("a number", is_number), ("a date", is_date)]:
            if fits.mean() >= 0.5 or known[fits].nunique() > _MAX_LEVELS:
                raise self._stray(known[~fits], kind)
        quantity = f"-?{_CURRENCY}? ?{numbers.ANY_NUMBER} ?(?:{_UNIT})?"
        is_quantity = known.str.fullmatch(quantity)
        if is_quantity.mean() > 0.9 and known.nunique() > _MAX_LEVELS:
            return self._quantities(known)
        return self._labels(cells)

    def _stray(self, strays: pd.Series, kind: str) -> ValueError:
        name, text = strays.name, strays.iloc[0]
        return ValueError(
            f"{self.path}: Row {strays.index[0]} of column {name!r} holds {text!r}, "
            f"which is not {kind}. Correct it, or pass --missing {text!r} if it "
            f"marks a missing value, --categorical {name!r} or --ignore {name!r}."
        )

    def _numbers(self, cells: pd.Series) -> pd.Series:
        decimal = self.options.decimal or self._decimal_mark(cells)
        fits = cells.str.fullmatch(numbers.NUMBER[decimal])
        if not fits.all():
            raise self._stray(cells[~fits], f"a number with --decimal {decimal}")
        return numbers.to_floats(cells, decimal)

    def _decimal_mark(self, cells: pd.Series) -> str:
        """Decide by the column, or failing that by the rest of the file."""
        proofs = numbers.decimal_marks([cells])
        if len(proofs) > 1:
            found = " and ".join(f"{t!r} in row {row}" for row, t in proofs.values())
            raise ValueError(
                f"{self.path}: Column {cells.name!r} mixes decimal marks, with "
                f"{found}. Write them alike."
            )
        unclear = cells[cells.str.fullmatch(numbers.AMBIGUOUS)]
        if proofs or unclear.empty:
            return next(iter(proofs), ".")
        if len(self._decimal_marks) == 1:
            return self._decimal_marks[0]
        european = self.delimiter == ";" or "," in self._decimal_marks
        if not european and not unclear.str.contains(",").any():
            return "."
        raise ValueError(
            f"{self.path}: The mark in {unclear.iloc[0]!r} (row {unclear.index[0]} of "
            f"column {cells.name!r}) may set off decimals or thousands. Pass "
            "--decimal , or --decimal . to name the decimal mark."
        )

    @cached_property
    def _decimal_marks(self) -> list[str]:
        columns = (cells for _, cells in self.cells.items() if cells.dtype == TEXT)
        return list(numbers.decimal_marks(columns))

    def _quantities(self, cells: pd.Series) -> pd.Series:
        """Read numbers that all carry the same unit, such as 5 % or $5."""
        bare = cells.str.replace(f"{_CURRENCY} ?", "", regex=True)
        unit = re.sub(f"^{numbers.ANY_NUMBER} ?", "", bare.iloc[0])
        digits = bare.str.removesuffix(unit).str.strip() if unit else bare
        marks = cells.str.replace(r"[^$€£¥]", "", regex=True)
        fits = bare.str.endswith(unit) & (marks == marks.iloc[0])
        fits &= digits.str.fullmatch(numbers.ANY_NUMBER)
        if not fits.all():
            raise self._stray(cells[~fits], f"in the unit of {cells.iloc[0]!r}")
        unit = marks.iloc[0] + unit
        self.notify(f"Read column {cells.name!r} as numbers, in units of {unit!r}.")
        return self._numbers(digits)

    def _dates(self, cells: pd.Series) -> pd.Series:
        is_spelt = cells.str.fullmatch(_SPELT_DATE).all()
        is_clear = is_spelt or cells.str.fullmatch(_ISO_DATE).all()
        form = "mixed" if is_spelt else "ISO8601"
        readings: list[pd.Series] = []
        for order in ["year"] if is_clear else ["day", "month"]:
            text = cells
            if order != "year":
                fields = r"\3-\2-\1" if order == "day" else r"\3-\1-\2"
                text = cells.str.replace(r"^(\d+)\D(\d+)\D(\d{4})", fields, regex=True)
            dates = pd.to_datetime(text, format=form, errors="coerce", utc=True)
            if dates.notna().all() and not any(map(dates.equals, readings)):
                readings.append(dates)
        if len(readings) != 1:
            raise ValueError(
                f"{self.path}: The dates in column {cells.name!r}, such as "
                f"{cells.iloc[0]!r}, cannot be read in exactly one way. Write them as "
                "year-month-day, or name the column in --categorical or --ignore."
            )
        return readings[0].dt.tz_localize(None)

    def _labels(self, cells: pd.Series) -> pd.Series:
        cells = cells.str.normalize("NFC")
        levels = pd.Series(cells.unique(), dtype=TEXT)
        for level in levels[levels.str.fullmatch(numbers.MISSING)]:
            self.notify(
                f"Read {level!r} in column {cells.name!r} as a category. If it marks "
                f"a missing value, pass --missing {level}."
            )
        alike = levels[levels.str.lower().duplicated(keep=False)]
        if len(alike):
            self.notify(
                f"Column {cells.name!r} has categories that differ only in case, such "
                f"as {alike.iloc[0]!r}. They count as different."
            )
        return cells
