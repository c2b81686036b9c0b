"""A column's cells as text, names, numbers or yes and no. An error names the cell and the fix."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, Notice, notify, unknown_name_error
from ..findings import Fix
from .numerals import PLAIN_NUMBER, parse_number

# Text from a text file, text or a number from a workbook, and anything at all from a DataFrame.
Cell: TypeAlias = Any
Cells: TypeAlias = NDArray[np.object_]
# A cell's position in its column, from 0. It is not the row's number in the file.
Place: TypeAlias = int | np.integer[Any]
_Value = TypeVar("_Value")

# Rates that were rounded may miss a sum of 1 by this much. The 1e-12 lets 0.99 itself pass.
SUM_TOLERANCE = 0.01 + 1e-12
# A sum this close to 1 is off only by the rounding of floats.
SUM_PRECISION = 1e-9
LARGEST_WHOLE_NUMBER = 10**15

_YES = ("yes", "y", "true", "t", "1", "x", "✓", "✔", "ja", "oui", "sí", "si", "sim", "wahr", "vrai")
_NO = ("no", "n", "false", "f", "0", "nein", "non", "não", "nee", "falsch", "faux")
_TICKED = ("checked", "ticked", "☑", "☒", "✅", "✔️", "√")
_UNTICKED = ("unchecked", "unticked", "☐")
# By `value_key`, whether a cell says yes.
YES_NO = dict.fromkeys(_YES + _TICKED, True) | dict.fromkeys(_NO + _UNTICKED, False)

_NOT_KNOWN_CODES = ("na", "n/a", "#n/a", "n.a.", "nan", "null", "nat", "<na>")
_NOT_KNOWN_MARKS = (".", "-", "--", "?", "\u2013", "\u2014")
_NOT_KNOWN_WORDS = ("missing", "unknown", "not known", "not recorded", "not measured")
# What exports write for a value that they lack.
NOT_KNOWN = frozenset(_NOT_KNOWN_CODES + _NOT_KNOWN_MARKS + _NOT_KNOWN_WORDS)

# Stands for a formula that no spreadsheet has worked out yet.
UNCALCULATED = "#UNCALCULATED!"
_SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"}
_ZERO_WIDTH_SPACES = "\u200b\ufeff"
_MOST_ROWS_LISTED = 12


def tidy(cell: Cell) -> str:
    """Return `cell` as text, with no space around it. A whole number has no ".0"."""
    if isinstance(cell, str):
        text = cell.strip()
        if text.isascii():
            return text
        return text.strip(_ZERO_WIDTH_SPACES).strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def name_key(text: str) -> str:
    """Return `text` without what spellings of a name differ in: case, spacing and Unicode form."""
    words = unicodedata.normalize("NFKC", text).casefold().split()
    return " ".join(words)


def value_key(cell: Cell) -> str:
    """Return the `name_key` of `cell`, with each spelling of a number (1.0, 1,0, 1E+00) alike."""
    key = name_key(tidy(cell))
    with_point = key.replace(",", ".")
    if PLAIN_NUMBER.fullmatch(with_point):
        return tidy(float(with_point))
    return key


class Origin(NamedTuple):
    """Where a cell was read from: the name of its table, and the header of its column."""

    source: str
    header: str


class Coded(NamedTuple, Generic[_Value]):
    """A column with each distinct value held once. Row i has `values[codes[i]]`."""

    codes: Ints
    values: list[_Value]


@dataclass(frozen=True)
class Column:
    """R cells of one column. `column[rows]` selects some, by a mask, places or a slice.

    A method that reads the cells raises `InputError` for the first that is empty, is a
    spreadsheet's error, or cannot be read in that way. The error names its file, row and column.

    Attributes:
        source: what messages call the table.
        header: the column's header.
        cells: (R,) the cells as they were read.
        rows: (R,) each cell's row number, as a spreadsheet shows it.
        decimal_comma: tells whether the table writes decimals with a comma. It is a function
            because finding out means reading the whole table, which is seldom needed.
        origins: in a column stacked from several, where each of those came from.
        origin_codes: in such a column, (R,) each cell's place in `origins`.
    """

    source: str
    header: str
    cells: Cells
    rows: Ints
    decimal_comma: Callable[[], bool]
    origins: Sequence[Origin] = ()
    origin_codes: Ints | None = None

    @classmethod
    def stacked(cls, columns: Sequence[Self]) -> Self:
        """Join `columns` one under another. An error still names each cell's own table."""
        if len(columns) == 1:
            return columns[0]
        origins: list[Origin] = []
        origin_codes: list[Ints] = []
        for column in columns:
            if column.origin_codes is None:
                origin_codes.append(np.full(len(column.rows), len(origins)))
                origins.append(Origin(column.source, column.header))
            else:
                origin_codes.append(len(origins) + column.origin_codes)
                origins += column.origins
        comma_tests = [column.decimal_comma for column in columns]
        return replace(
            columns[0],
            cells=np.concatenate([column.cells for column in columns]),
            rows=np.concatenate([column.rows for column in columns]),
            decimal_comma=lambda: any(has_comma() for has_comma in comma_tests),
            origins=origins,
            origin_codes=np.concatenate(origin_codes),
        )

    def __getitem__(self, which: Bools | Ints | Sequence[int] | slice) -> Self:
        if isinstance(which, np.ndarray) and which.dtype == bool and which.all():
            return self  # This saves a copy, and finding the distinct cells again.
        codes = None if self.origin_codes is None else self.origin_codes[which]
        return replace(self, cells=self.cells[which], rows=self.rows[which], origin_codes=codes)

    @cached_property
    def _distinct(self) -> tuple[Ints, Cells]:
        """Each row's code, and each code's cell."""
        codes, cells = pd.factorize(self.cells)
        return codes, cells

    def filled_with(self, cell: Cell, header: str = "") -> Self:
        """Make a column beside this one, with this `header` and the same `cell` in every row."""
        cells = np.full(len(self.rows), cell, dtype=object)
        return replace(self, header=header, cells=cells)

    def origin(self, place: Place) -> Origin:
        """Return the table and the header of the cell at `place`."""
        if self.origin_codes is None:
            return Origin(self.source, self.header)
        return self.origins[self.origin_codes[place]]

    def error(self, place: Place, message: str, *, fixes: Iterable[Fix] = ()) -> InputError:
        """Word the error for one cell.

        Args:
            place: the cell's position in this column.
            message: what is wrong. It follows the cell's file, row and column, and a colon.
            fixes: the settings that the message suggests.

        Returns:
            The error, for the caller to raise.
        """
        source, header = self.origin(place)
        row = int(self.rows[place])
        message = f"{source}, row {row}, column {header!r}: {message}"
        return InputError(message, file=source, row=row, column=header, fixes=fixes)

    def filled(self) -> Bools:
        """Return (R,) which cells are not empty."""
        codes, cells = self._distinct
        is_filled = np.array([tidy(cell) != "" for cell in cells], dtype=bool)
        return is_filled[codes]

    def keys(self) -> Coded[str]:
        """Return the `value_key` of each cell. That of an empty cell is ""."""
        codes, cells = self._distinct
        return Coded(codes, [value_key(cell) for cell in cells])

    def known(self, names: Sequence[str] = ()) -> Bools:
        """Return (R,) which cells are neither empty nor a word such as NA that `names` lacks."""
        codes, keys = self.keys()
        unknown = set(NOT_KNOWN) - {value_key(name) for name in names}
        if "+" in keys:  # Beside a plus, a minus is a result.
            unknown.discard("-")
        unknown.add("")
        is_known = np.array([key not in unknown for key in keys], dtype=bool)
        return is_known[codes]

    def convert(self, parse: Callable[[Cell], _Value]) -> Coded[_Value]:
        """Parse each distinct cell once.

        Args:
            parse: reads one cell, which is tidied if it is text. It raises `InputError` for a
                cell that it cannot read, and the cell's place is then added to the message.

        Returns:
            Each row's code, and each code's result.
        """
        codes, cells = self._distinct
        results = []
        for code, cell in enumerate(cells):
            try:
                text = tidy(cell)
                if not text or text[0] == "#":  # Most cells pass without a call.
                    _refuse_lack_of_value(text)
                results.append(parse(text if isinstance(cell, str) else cell))
            except InputError as error:
                first_place = (codes == code).argmax()
                raise self.error(first_place, str(error), fixes=error.finding.fixes) from None
        return Coded(codes, results)

    def parsed(self, parse: Callable[[Cell], object], dtype: DTypeLike) -> NDArray[Any]:
        """Return (R,) each cell's result from `parse`, as in `convert`, in an array of `dtype`."""
        codes, results = self.convert(parse)
        return np.array(results, dtype=dtype)[codes]

    def text(self) -> Cells:
        """Return (R,) each cell as it was typed."""
        return self.parsed(tidy, object)

    def names(self) -> Cells:
        """Return (R,) each cell as it was typed, with accents in their one-character form."""
        return self.parsed(_as_name, object)

    def categories(self) -> Coded[str]:
        """Return the distinct names in order of appearance, each in its commonest spelling.

        Names that differ only in punctuation at their end are kept apart, with a notice.
        """
        spelling_codes, spellings = pd.factorize(self.names())
        spelling_keys = np.array([name_key(spelling) for spelling in spellings], dtype=object)
        category_of_spelling, keys = pd.factorize(spelling_keys)

        names = [""] * len(keys)
        commonest_first = np.argsort(-np.bincount(spelling_codes), kind="stable")
        for spelling in commonest_first[::-1]:  # A commoner spelling replaces a rarer one.
            names[category_of_spelling[spelling]] = spellings[spelling]

        categories = Coded(category_of_spelling[spelling_codes], names)
        self._note_similar_names(categories, keys)
        return categories

    def _note_similar_names(self, categories: Coded[str], keys: Iterable[str]) -> None:
        codes, names = categories
        first_with_stem: dict[str, int] = {}
        for code, key in enumerate(keys):
            similar = first_with_stem.setdefault(key.rstrip(".,;:!"), code)
            if similar == code:
                continue
            row = int(self.rows[(codes == code).argmax()])
            message = (
                f"{self.source}, row {row}, column {self.header!r}: {names[code]!r} and "
                f"{names[similar]!r} were kept apart. If they are the same, spell them alike."
            )
            notify(Notice(message, file=self.source, row=row, column=self.header))

    def among(self, kind: str, names: Sequence[str], aliases: Sequence[str] = ()) -> Ints:
        """Look up each cell in a list of names. Case matters only where two names differ by it.

        Args:
            kind: what the names are of, such as "state", for the error.
            names: the names that a cell may hold.
            aliases: another name for each, in the same order.

        Returns:
            (R,) each cell's place in `names`.
        """
        place_by_name = {alias: place for place, alias in enumerate(aliases)}
        for place, name in enumerate(names):
            place_by_name[name] = place
        places_by_key: dict[str, set[int]] = {}
        places_by_value: dict[str, set[int]] = {}
        for name, place in place_by_name.items():
            places_by_key.setdefault(name_key(name), set()).add(place)
            places_by_value.setdefault(value_key(name), set()).add(place)

        def find(cell: Cell) -> int:
            text = _as_name(cell)
            if text in place_by_name:
                return place_by_name[text]
            places = places_by_key.get(name_key(text)) or places_by_key.get(value_key(text))
            if places is None:
                places = places_by_value.get(value_key(text))
            if places is None or len(places) > 1:
                raise unknown_name_error(kind, text, names)
            return min(places)

        return self.parsed(find, np.int64)

    def keyword(
        self, meanings: Mapping[str, bool], advice: str, *, fixes: Sequence[Fix] = ()
    ) -> Bools:
        """Read each cell as a word that means yes or no.

        Args:
            meanings: by `value_key`, whether each word means yes.
            advice: the sentence that ends the error for any other word.
            fixes: the settings that `advice` suggests.

        Returns:
            (R,) which cells mean yes.
        """

        def find(cell: Cell) -> bool:
            key = value_key(cell)
            if key not in meanings:
                raise InputError(f"cannot read {tidy(cell)!r}. {advice}", fixes=fixes)
            return meanings[key]

        return self.parsed(find, bool)

    def yes_no(self) -> Bools:
        """Return (R,) which cells say yes, in any of the spellings of `YES_NO`."""
        return self.keyword(YES_NO, "Write yes or no.")

    def numbers(self) -> Floats:
        """Return (R,) each cell's `number`."""
        return self.parsed(self.number, np.float64)

    def whole_numbers(self, low: int = 0, high: int = LARGEST_WHOLE_NUMBER) -> Ints:
        """Return (R,) each cell's `number`, which must be whole and from `low` to `high`."""

        def whole_number(cell: Cell) -> int:
            value = self.number(cell)
            if value != int(value) or not low <= value <= high:
                raise InputError(f"{tidy(cell)} must be a whole number from {low} to {high:,}.")
            return int(value)

        return self.parsed(whole_number, np.int64)

    def probabilities(self) -> Floats:
        """Return (R,) each cell's `number`, which must be from 0 to 1."""

        def probability(cell: Cell) -> float:
            value = self.number(cell, below_thousand=True)
            if 0 <= value <= 1:
                return value
            fault = "above 1" if value > 1 else "below 0"
            raise InputError(
                f"{tidy(cell)} is {fault}. Write a probability from 0 to 1, or a percentage with "
                "its sign, as in 25%."
            )

        return self.parsed(probability, np.float64)

    def number(self, cell: Cell, below_thousand: bool = False) -> float:
        """Read one cell as a number, with a decimal point or comma, separators or a % sign.

        Args:
            cell: a cell of this column.
            below_thousand: whether 1,234 and 1.234 are surely decimals here.

        Returns:
            The value. It is divided by 100 if the cell or the header has a % sign.

        Raises:
            AmbiguousNumberError: if it could be over a thousand, or a decimal.
            InputError: if it is no number. Neither error names the cell's place.
        """
        text = tidy(cell)
        is_surely_decimal = below_thousand or not isinstance(cell, str)
        decimal_comma = None if is_surely_decimal else self.decimal_comma
        value = parse_number(name_key(text), "%" in self.header, decimal_comma)
        if value is None:
            raise InputError(f"{text!r} is not a number. Write one, as in 0.25 or 25%.")
        return value

    def require_distinct(self, keys: Cells | Ints, what: str) -> None:
        """Refuse two rows that say the same thing.

        Args:
            keys: (R,) what must differ from row to row.
            what: what a row is, such as "reward", for the error.

        Raises:
            InputError: for the first row whose key an earlier row has.
        """
        codes, _ = pd.factorize(keys)
        is_repeat = pd.Series(codes).duplicated().to_numpy()
        if not is_repeat.any():
            return
        repeat = int(is_repeat.argmax())
        first_row = self.rows[(codes == codes[repeat]).argmax()]
        cell = tidy(self.cells[repeat])
        message = f"duplicate {what} for {cell!r}, also in row {first_row}. Keep one."
        raise self.error(repeat, message)

    def rescaled(self, values: Floats, sets: Ints, what: str) -> Floats:
        """Make rounded probabilities sum to 1, with a notice if any needed it.

        Args:
            values: (R,) the probabilities in this column.
            sets: (R,) a number from 0 for each row. Rows with the same number must sum to 1.
            what: what the values are, in the plural, for messages.

        Returns:
            (R,) the values, each divided by the sum of its set.

        Raises:
            InputError: if a set misses 1 by more than `SUM_TOLERANCE`.
        """
        sums = np.bincount(sets, values)[sets]
        is_wrong = np.abs(sums - 1) > SUM_TOLERANCE
        if is_wrong.any():
            place = is_wrong.argmax()
            rows_of_set = self.rows[sets == sets[place]]
            rows = ", ".join(str(row) for row in rows_of_set[:_MOST_ROWS_LISTED])
            message = f"{what} (rows {rows}) sum to {sums[place]:.6g}. Make them sum to 1."
            raise self.error(place, message)

        is_rounded = np.abs(sums - 1) > SUM_PRECISION
        if is_rounded.any():
            place = is_rounded.argmax()
            row = int(self.rows[place])
            message = (
                f"{self.source}, row {row}: {what} sum to {sums[place]:.9g}, and were rescaled "
                "to 1."
            )
            n_other_sets = len(np.unique(sets[is_rounded])) - 1
            if n_other_sets > 0:
                message += f" So were {n_other_sets} more sets."
            notify(Notice(message, file=self.source, row=row, column=self.header))
        return values / np.where(is_rounded, sums, 1.0)


def _as_name(cell: Cell) -> str:
    return unicodedata.normalize("NFC", tidy(cell))


def _refuse_lack_of_value(text: str) -> None:
    """Refuse a cell that is empty, is a spreadsheet's error, or is an uncalculated formula."""
    if not text:
        raise InputError("the cell is empty. Fill it in, or delete the row.")
    if text in _SPREADSHEET_ERRORS:
        raise InputError(f"{text} is a spreadsheet error. Enter the value.")
    if text == UNCALCULATED:
        raise InputError(
            "the cell is a formula with no saved value. Open the file in a spreadsheet and save "
            "it, so that its formulas are calculated."
        )
