"""A file's columns, each given its type only when it is used."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skgsa._cli.reading import numbers
from skgsa._cli.reading.options import Notify, ReadOptions
from skgsa._cli.reading.titles import Aliases
from skgsa._data.currencies import currency_in
from skgsa._messages import Caution

TEXT = pd.StringDtype("pyarrow")
# Past this many different values, numbers cannot be meant as labels.
_MAX_LEVELS = 12
_UNIT = r"[%‰°µ$€£¥A-Za-z][^\s,.-]{0,7}"
_QUANTITY = f"(?P<digits>{numbers.ANY_NUMBER}) ?(?P<unit>{_UNIT})?"
_ISO_DATE = r"\d{4}[-/]\d\d?[-/]\d\d?(?:[T ]\d.*)?"
_LOCAL_DATE = r"\d\d?[./-]\d\d?[./-](?:\d\d|\d{4})(?: \d.*)?"
_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SPELT_DATE = rf"(?:\d\d?[ -]{_MONTH}|{_MONTH} \d\d?,?)[ -]\d{{4}}(?: \d.*)?"
# A time of day or a duration, as spreadsheets, Python and pandas write them.
_TIME = (
    r"(?:(?P<days>-?\d+) days?,? \+?)?(?P<sign>-)?(?P<hours>\d+):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?(?: ?(?P<half>[AaPp])[Mm])?"
)
RECALCULATE = (
    "a formula that was never calculated, so the file holds no value for it. Open the "
    "file in a spreadsheet program and save it again"
)
_UNREADABLE = {
    numbers.UNCALCULATED: RECALCULATE,
    numbers.PICKLED: "a pickled object, which is never loaded, since that could run "
    "code. Save the array with .astype(str) or .astype(float)",
}


def _unbracketed(cells: pd.Series) -> pd.Series:
    return cells.str.replace(f"^{numbers.BRACKETED}$", r"\1", regex=True)


@dataclass
class FileTable:
    """The cells of one file. The index numbers the rows as the user sees them."""

    path: str
    names: list[str]
    load: Callable[[], pd.DataFrame]
    options: ReadOptions
    notify: Notify
    #: The column of row labels that pandas and R write first, without a name.
    row_labels: str | None = None
    #: The same, where the file keeps them apart from its columns.
    stored_index: list[Any] | None = None
    delimiter: str | None = None
    aliases: Aliases = field(default_factory=dict)
    #: By position, the units that the header gives, and then those found in the cells.
    units: dict[int, str] = field(default_factory=dict)
    #: By position, the currencies in which a workbook shows cells, each with a row.
    shown_in: dict[int, dict[str, int]] = field(default_factory=dict)

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Read late, so that what the names alone rule out is refused at once."""
        return self.load().set_axis(self.names, axis="columns")

    def column(self, name: str, categorical: bool = False) -> pd.Series:
        """Return a column as numbers, times or labels, with gaps as missing."""
        cells = self.cells[name]
        if cells.dtype == object:
            raise ValueError(f"{self.path}: Column {name!r} is nested.")
        shown = self.shown_in.get(place := self.names.index(name), {})
        if len(shown) > 1 and not categorical:
            found = " and ".join(f"{unit} in row {row}" for unit, row in shown.items())
            raise ValueError(
                f"{self.path}: Column {name!r} mixes currencies, with {found}. Convert "
                "them to one, and format the cells alike."
            )
        if shown:
            self.units.setdefault(place, min(shown))
        if cells.dtype == TEXT and not categorical and self.options.decimal != ",":
            cells = numbers.floats_if_plain(cells)
        if cells.dtype == TEXT:
            if len(lost := cells[cells.isin(list(_UNREADABLE))]):
                raise ValueError(
                    f"{self.path}: Row {lost.index[0]} of column {name!r} holds "
                    f"{_UNREADABLE[lost.iloc[0]]}, or pass --ignore {name!r}."
                )
            blank = cells.str.fullmatch(f"(?:|{numbers.SPREADSHEET_ERROR})")
            present = cells[~(blank | cells.isin(self.options.missing))]
            typed = self._labels(present) if categorical else self._typed(present)
            cells = typed.reindex(cells.index)
        cells = self.unmarked(cells)
        return cells.astype("category") if categorical else cells

    def lists(self, name: str) -> pd.Series | None:
        """Return a column of lists, whether stored as such or printed as [0.1 0.2]."""
        cells = self.cells[name]
        if cells.dtype != TEXT:
            return cells if cells.dtype == object else None
        known = cells[~cells.str.fullmatch(numbers.MISSING)]
        # A few such texts may be labels, as the sizes of a network's layers are.
        is_list = known.str.fullmatch(numbers.BRACKETED).all()
        if not is_list or known.nunique() <= _MAX_LEVELS:
            return None
        # A bare comma could be a decimal mark, unless commas part the cells.
        comma = "," if self.delimiter == "," else r",\s"
        items = _unbracketed(known).str.replace(comma, " ", regex=True).str.split()
        try:
            lists = items.map(lambda own: np.array(own, dtype=float))
        except ValueError:
            return None
        return lists.reindex(cells.index) if lists.map(len).max() > 1 else None

    def identifiers(self, name: str) -> pd.Series:
        """Return a column that names runs, in which 1, 2 and 'base' may all stand."""
        try:
            typed = self.column(name)
        except ValueError:
            return self.column(name, categorical=True).astype(object)
        # As numbers, 1.1 and 1.10 would be one run.
        written = self.cells[name].where(typed.notna())
        is_merged = typed.dtype != TEXT and written.nunique() > typed.nunique()
        return written.astype(object) if is_merged else typed

    def unmarked(self, cells: pd.Series) -> pd.Series:
        """Make gaps of the values that ``--missing`` names, whatever their type."""
        marks = list(self.options.missing)
        if not marks:
            return cells
        codes = np.asarray(pd.to_numeric(marks, errors="coerce"), float)
        codes = codes[~np.isnan(codes)]
        if cells.dtype.kind in "fiu":
            values, marked = cells, False
        else:
            text = cells.astype(str)
            values, marked = pd.to_numeric(text, errors="coerce"), text.isin(marks)
        # A mark such as -999.9 was rounded if the column ever had fewer digits.
        narrow = np.float16 if cells.dtype == np.float16 else np.float32
        with np.errstate(over="ignore"):
            rounded = codes.astype(narrow) if cells.dtype.kind not in "iu" else []
        return cells.mask(marked | values.astype(float).isin([*codes, *rounded]))

    def _typed(self, cells: pd.Series) -> pd.Series:
        known = cells[~cells.str.fullmatch(numbers.MISSING)]
        is_number = known.str.fullmatch(numbers.ANY_NUMBER)
        if is_number.all():
            return self._numbers(known)
        if (inside := self._in_brackets(known)) is not None:
            return self._typed(inside)
        if known.str.fullmatch("(?i:true|false)").all():
            return (known.str.lower() == "true").astype("boolean")
        is_date = known.str.fullmatch(f"(?:{_ISO_DATE}|{_LOCAL_DATE}|{_SPELT_DATE})")
        if is_date.all():
            return self._dates(known)
        is_time = known.str.fullmatch(_TIME)
        # A few values such as 1:10 and 1:20 may be ratios.
        if known.nunique() <= _MAX_LEVELS and not known.str.contains(":.*:").any():
            is_time &= False
        if is_time.all():
            return self._times(known)
        is_money = known.str.fullmatch(numbers.MONEY)
        if is_money.any() and (is_money | (known == "0")).all():
            return self._money(known)
        kinds = {"a number": is_number, "a date": is_date, "a time": is_time}
        kinds["a sum of money"] = is_money
        for kind, fits in kinds.items():
            if fits.mean() >= 0.5 or known[fits].nunique() > _MAX_LEVELS:
                raise self._stray(known[~fits], kind)
        is_quantity = known.str.fullmatch(_QUANTITY)
        if is_quantity.mean() > 0.9 and known.nunique() > _MAX_LEVELS:
            return self._quantities(known)
        return self._labels(cells)

    def _in_brackets(self, cells: pd.Series) -> pd.Series | None:
        """Take numbers out of their brackets. In accounts, round ones mark a loss."""
        inside = _unbracketed(cells).str.strip()
        is_plain = inside == cells
        fits = inside.str.fullmatch(f"(?:{numbers.ANY_NUMBER}|{numbers.MISSING})")
        if fits[~is_plain].sum() <= (~is_plain).sum() / 2:
            return None
        is_round = cells.str.fullmatch(rf"\( *{numbers.ANY_NUMBER} *\)")
        is_round &= ~cells.str.endswith(",)")
        if is_round.all() and cells.nunique() <= _MAX_LEVELS:
            return None
        if not is_round.any() or inside[is_round].str.match("[+−-]").any():
            return inside
        example = cells[is_round].iloc[0]
        if not is_plain.any():
            raise ValueError(
                f"{self.path}: Column {cells.name!r} holds only numbers in round "
                f"brackets, such as {example!r}, which in accounts are negative. Write "
                "them with their signs, and without brackets."
            )
        self.notify(f"Read {example!r} in column {cells.name!r} as a negative number.")
        return inside.mask(is_round, "-" + inside)

    def _stray(self, strays: pd.Series, kind: str) -> ValueError:
        name, text = strays.name, strays.iloc[0]
        return ValueError(
            f"{self.path}: Row {strays.index[0]} of column {name!r} holds {text!r}, "
            f"which is not {kind}. Correct it, or pass --missing {text!r} if it "
            f"marks a missing value, --categorical {name!r} or --ignore {name!r}."
        )

    def _numbers(self, cells: pd.Series, usual: str | None = None) -> pd.Series:
        """``usual`` is the decimal mark to take if no cell proves one."""
        decimal = self.options.decimal or self._decimal_mark(cells, usual)
        fits = cells.str.fullmatch(numbers.NUMBER[decimal])
        if not fits.all():
            raise self._stray(cells[~fits], f"a number with --decimal {decimal}")
        values = numbers.to_floats(cells, decimal)
        # Floats would round these, which may be codes.
        if (
            2**53 <= values.abs().max() < 2**63
            and cells.str.fullmatch("-?[0-9]+").all()
        ):
            return cells.astype(object).map(int).astype("Int64")
        return values

    def _decimal_mark(self, cells: pd.Series, usual: str | None) -> str:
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
        if usual or len(self._decimal_marks) == 1:
            return usual or self._decimal_marks[0]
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
        """Read numbers that all carry the same unit, such as 5 % or 5 kg."""
        parts = cells.astype(object).str.extract(f"^{_QUANTITY}$")
        unit = self._one_unit(cells, parts["unit"])
        self.notify(f"Read column {cells.name!r} as numbers, in units of {unit!r}.")
        return self._numbers(parts["digits"].astype(TEXT).rename(cells.name))

    def _money(self, cells: pd.Series) -> pd.Series:
        """Read sums in one currency, such as $5,059, 5.059 € or ($12.50)."""
        sums = cells[cells != "0"]
        units = sums.astype(object).str.extract(f"({numbers.CURRENCY})")[0]
        unit = self._one_unit(sums, units)
        digits = cells.str.replace(f" *{numbers.CURRENCY} *|[.,]-|\\)", "", regex=True)
        digits = digits.str.replace("(", "-").str.replace("^-$", "0", regex=True)
        # Money seldom has three decimals, so such a mark sets off thousands.
        unclear = digits[digits.str.fullmatch(numbers.AMBIGUOUS)]
        values = self._numbers(digits, "." if unclear.str.contains(",").any() else ",")
        row = (unclear if len(unclear) else sums).index[0]
        self.notify(
            f"Read column {cells.name!r} as numbers, in units of {unit!r}, so that "
            f"{cells[row]!r} is {values[row]:.15g}."
        )
        return values

    def _one_unit(self, cells: pd.Series, units: pd.Series) -> str:
        unit = str(units.mode()[0])
        if not (fits := units == unit).all():
            raise self._stray(cells[~fits], f"in the unit of {cells[fits].iloc[0]!r}")
        self.units.setdefault(self.names.index(cells.name), currency_in(unit) or unit)
        return unit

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

    def _times(self, cells: pd.Series) -> pd.Series:
        parts = cells.astype(object).str.replace(r"(\d),(\d)", r"\1.\2", regex=True)
        parts = parts.str.extract(_TIME)
        short = parts["seconds"].isna()
        if short.any() and not short.all():
            # 12:30 may be hours and minutes, or minutes and seconds.
            raise self._stray(cells[short], "written as hours:minutes:seconds")
        fields = parts[["days", "hours", "minutes", "seconds"]].astype(float)
        days, hours, minutes, seconds = fields.fillna(0).to_numpy().T
        afternoon = parts["half"].isin(["P", "p"])
        hours = np.where(parts["half"].isna(), hours, hours % 12 + 12 * afternoon)
        sign = np.where(parts["sign"].isna(), 1, -1)
        total = 86400 * days + sign * (3600 * hours + 60 * minutes + seconds)
        return pd.to_timedelta(pd.Series(total, cells.index, name=cells.name), unit="s")

    def _labels(self, cells: pd.Series) -> pd.Series:
        cells = cells.str.normalize("NFC")
        levels = pd.Series(cells.unique(), dtype=TEXT)
        for level in levels[levels.str.fullmatch(numbers.MISSING)]:
            self.notify(
                Caution(
                    f"Read {level!r} in column {cells.name!r} as a category. If it "
                    f"marks a missing value, pass --missing {level}."
                )
            )
        return cells
