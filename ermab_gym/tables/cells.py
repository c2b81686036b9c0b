"""A column's cells as text, names, numbers or yes and no. An error names the cell and the fix."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints
from ..checks import MAX_REWARD
from ..errors import InputError, notify, unknown_name
from ..findings import Fix

Cells = NDArray[np.object_]

# Rates that were rounded may miss 1 by this much.
SUM_TOLERANCE = 0.01

_YES = ("yes", "y", "true", "t", "1", "x", "✓", "✔", "ja", "oui", "sí", "si", "sim", "wahr", "vrai")
_NO = ("no", "n", "false", "f", "0", "nein", "non", "não", "nee", "falsch", "faux")
_TICKED, _UNTICKED = ("checked", "ticked", "☑", "☒", "✅", "✔️", "√"), ("unchecked", "unticked", "☐")
YES_NO = dict.fromkeys(_YES + _TICKED, True) | dict.fromkeys(_NO + _UNTICKED, False)
# What exports write for a value that they lack.
NOT_KNOWN = frozenset(
    {"na", "n/a", "#n/a", "n.a.", "nan", "null", "nat", "<na>", ".", "-", "--", "?"}
    | {"\u2013", "\u2014", "missing", "unknown", "not known", "not recorded", "not measured"}
)
# Stands for a formula that no spreadsheet has worked out yet.
UNCALCULATED = "#UNCALCULATED!"

_SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?")
_ONE_MARK_THREE_DIGITS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def tidy(cell: Any) -> str:
    """A cell as text, with no space around it."""
    if not isinstance(cell, str):
        whole = isinstance(cell, float) and cell.is_integer()
        return str(int(cell)) if whole else str(cell)
    cell = cell.strip()
    return cell if cell.isascii() else cell.strip("\u200b\ufeff").strip()


def name_key(text: str) -> str:
    """What two spellings of a name share: all but case, spacing and the form of a character."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def value_key(cell: Any) -> str:
    """`name_key`, with every spelling of a number (1.0, 1,0 or 1E+00) made the same."""
    key = name_key(tidy(cell))
    return tidy(float(number)) if _NUMBER.fullmatch(number := key.replace(",", ".")) else key


def has_decimal_comma(cells: Cells) -> bool:
    """Whether some cell can only be a number with a decimal comma."""
    return any(
        re.fullmatch(r"[+-]?\d+,\d+ ?%?", text) and not _ONE_MARK_THREE_DIGITS.fullmatch(text)
        for text in map(tidy, pd.unique(cells))
    )


@dataclass(frozen=True)
class Column:
    source: str
    header: str
    cells: Cells
    rows: Ints
    decimal_comma: Callable[[], bool]  # Whether the table writes decimals with a comma.
    # In a column joined from several: each one's source and header, and which each cell is from.
    parts: Sequence[tuple[str, str]] = ()
    part: Ints | None = None

    @classmethod
    def stacked(cls, columns: Sequence[Self]) -> Self:
        """One under another."""
        if len(columns) == 1:
            return columns[0]
        commas, parts, part = [c.decimal_comma for c in columns], list[tuple[str, str]](), []
        for c in columns:
            part.append(len(parts) + (np.zeros(len(c.rows), int) if c.part is None else c.part))
            parts += c.parts or [(c.source, c.header)]
        return replace(
            columns[0],
            cells=np.concatenate([column.cells for column in columns]),
            rows=np.concatenate([column.rows for column in columns]),
            decimal_comma=lambda: any(comma() for comma in commas),
            parts=parts,
            part=np.concatenate(part),
        )

    def __getitem__(self, which: Any) -> Self:
        if isinstance(which, np.ndarray) and which.dtype == bool and which.all():
            return self
        part = None if self.part is None else self.part[which]
        return replace(self, cells=self.cells[which], rows=self.rows[which], part=part)

    @cached_property
    def _distinct(self) -> tuple[Ints, Cells]:
        return pd.factorize(self.cells)  # type: ignore[no-any-return]

    def holding(self, cell: Any, header: str = "") -> Self:
        """A column beside this one, with the same cell in every row."""
        return replace(self, header=header, cells=np.full(len(self.rows), cell, dtype=object))

    def origin(self, place: Any) -> tuple[str, str]:
        """A cell's source and header."""
        return (self.source, self.header) if self.part is None else self.parts[self.part[place]]

    def error(self, place: Any, message: str, *, fixes: Iterable[Fix] = ()) -> InputError:
        source, header = self.origin(place)
        row = int(self.rows[place])
        message = f"{source}, row {row}, column {header!r}: {message}"
        return InputError(message, file=source, row=row, column=header, fixes=fixes)

    def filled(self) -> Bools:
        codes, distinct = self._distinct
        return np.array([bool(tidy(cell)) for cell in distinct], dtype=bool)[codes]

    def keys(self) -> tuple[Ints, list[str]]:
        """Each row's code, and each code's `value_key`. An empty cell's is empty."""
        codes, distinct = self._distinct
        return codes, [value_key(cell) for cell in distinct]

    def known(self, names: Sequence[str] = ()) -> Bools:
        """Which cells are neither empty nor a word such as NA, unless that is one of `names`."""
        codes, keys = self.keys()
        unknown = NOT_KNOWN - set(map(value_key, names)) - ({"-"} if "+" in keys else set())
        return np.array([bool(key) and key not in unknown for key in keys], dtype=bool)[codes]

    def convert(self, parse: Callable[[Any], Any]) -> tuple[Ints, list[Any]]:
        """Parse each distinct cell once: (each row's code, the results). No cell may be empty."""
        codes, distinct = self._distinct
        results = []
        for code, cell in enumerate(distinct):
            try:
                if not (text := tidy(cell)):
                    raise InputError("the cell is empty. Fill it in, or delete the row.")
                if text in _SPREADSHEET_ERRORS:
                    raise InputError(f"{text} is a spreadsheet error. Enter the value.")
                if text == UNCALCULATED:
                    raise InputError(
                        "the cell is a formula with no saved value. Open the file in a "
                        "spreadsheet and save it, so that its formulas are calculated."
                    )
                results.append(parse(text if isinstance(cell, str) else cell))
            except InputError as error:
                raise self.error(
                    (codes == code).argmax(), str(error), fixes=error.finding.fixes
                ) from None
        return codes, results

    def parsed(self, parse: Callable[[Any], Any], dtype: Any) -> NDArray[Any]:
        codes, results = self.convert(parse)
        return np.array(results, dtype=dtype)[codes]

    def text(self) -> Cells:
        """Each cell as typed."""
        return self.parsed(tidy, object)

    def names(self) -> Cells:
        """Each cell as typed, with accents in their one-character form."""
        return self.parsed(lambda cell: unicodedata.normalize("NFC", tidy(cell)), object)

    def categories(self) -> tuple[Ints, list[str]]:
        """Each row's number among the distinct names, which take their commonest spelling."""
        codes, spellings = pd.factorize(self.names())
        merged, keys = pd.factorize(np.array([name_key(s) for s in spellings], dtype=object))
        names = [""] * len(keys)
        for rarest_first in np.argsort(-np.bincount(codes), kind="stable")[::-1]:
            names[merged[rarest_first]] = spellings[rarest_first]
        bare: dict[str, int] = {}
        for place, key in enumerate(keys):
            if (twin := bare.setdefault(key.rstrip(".,;:!"), place)) != place:
                notify(
                    f"{self.source}, row {self.rows[(merged[codes] == place).argmax()]}, column "
                    f"{self.header!r}: {names[place]!r} and {names[twin]!r} were kept apart. If "
                    "they are the same, spell them alike."
                )
        return merged[codes], names

    def among(self, kind: str, names: Sequence[str], aliases: Sequence[str] = ()) -> Ints:
        """Each cell's place in `names`, or in `aliases`. Case matters only where it must."""
        exact = {name: place for known in (aliases, names) for place, name in enumerate(known)}
        loose: dict[str, set[int]] = {}
        for name, place in exact.items():
            loose.setdefault(name_key(name), set()).add(place)

        def find(cell: Any) -> int:
            if (text := unicodedata.normalize("NFC", tidy(cell))) in exact:
                return exact[text]
            if len(places := loose.get(name_key(text)) or loose.get(value_key(text), set())) != 1:
                raise unknown_name(kind, text, names)
            return min(places)

        return self.parsed(find, np.int64)

    def keyword(self, meanings: Mapping[str, bool], fix: str) -> Bools:
        def find(cell: Any) -> bool:
            if (key := value_key(cell)) not in meanings:
                raise InputError(f"cannot read {tidy(cell)!r}. {fix}")
            return meanings[key]

        return self.parsed(find, bool)

    def yes_no(self) -> Bools:
        return self.keyword(YES_NO, "Write yes or no.")

    def numbers(self) -> Floats:
        return self.parsed(self.number, np.float64)

    def whole_numbers(self, low: int = 0, high: int = 10**15) -> Ints:
        def whole(cell: Any) -> int:
            if (value := self.number(cell)) != int(value) or not low <= value <= high:
                raise InputError(f"{tidy(cell)} must be a whole number from {low} to {high:,}.")
            return int(value)

        return self.parsed(whole, np.int64)

    def probabilities(self) -> Floats:
        def probability(cell: Any) -> float:
            if not 0 <= (value := self.number(cell, below_thousand=True)) <= 1:
                raise InputError(
                    f"{tidy(cell)} is {'above 1' if value > 1 else 'below 0'}. Write a probability "
                    "from 0 to 1, or a percentage with its sign, as in 25%."
                )
            return value

        return self.parsed(probability, np.float64)

    def number(self, cell: Any, below_thousand: bool = False) -> float:
        """One cell's value, with a decimal point or comma, thousands separators, or a % sign."""
        text = name_key(tidy(cell)).replace("\u2212", "-")
        percent = text.endswith("%") or "%" in self.header
        text = text.removesuffix("%").strip()
        if either := _ONE_MARK_THREE_DIGITS.fullmatch(text):
            sure = below_thousand or not isinstance(cell, str)
            if not sure and (either[1] == ",") != self.decimal_comma():
                raise InputError(
                    f"{text} could be {re.sub('[.,]', '', text)} or a decimal. Write it without a "
                    f"thousands separator, or as {text}0."
                )
        elif grouped := _THOUSANDS.fullmatch(text):
            text = text.replace(grouped[1], "")
        if not _NUMBER.fullmatch(text := text.replace(",", ".")) or abs(float(text)) > MAX_REWARD:
            raise InputError(f"{tidy(cell)!r} is not a number. Write one, as in 0.25 or 25%.")
        # Decimal, so that 12.2% is exactly the float that 0.122 is.
        return float(Decimal(text).scaleb(-2)) if percent else float(text)

    def require_distinct(self, keys: Any, what: str) -> None:
        """Refuse two rows with the same one of `keys`."""
        codes, _ = pd.factorize(keys)
        if (repeated := pd.Series(codes).duplicated().to_numpy()).any():
            again = int(repeated.argmax())
            first = self.rows[(codes == codes[again]).argmax()]
            raise self.error(
                again,
                f"duplicate {what} for {tidy(self.cells[again])!r}, also in row {first}. Keep one.",
            )

    def rescaled(self, values: Floats, sets: Ints, what: str) -> Floats:
        """`values` scaled to sum to 1 within each of `sets`, if they are within 1% of it."""
        sums = np.bincount(sets, values)[sets]
        if (wrong := np.abs(sums - 1) > SUM_TOLERANCE + 1e-12).any():
            place = int(wrong.argmax())
            rows = ", ".join(map(str, self.rows[sets == sets[place]][:12]))
            raise self.error(
                place, f"{what} (rows {rows}) sum to {sums[place]:.6g}. Make them sum to 1."
            )
        if (rounded := np.abs(sums - 1) > 1e-9).any():
            others = len(np.unique(sets[rounded])) - 1
            notify(
                f"{self.source}, row {self.rows[rounded.argmax()]}: {what} sum to "
                f"{sums[rounded.argmax()]:.9g}, and were rescaled to 1."
                + f" So were {others} more sets."
                * (others > 0)
            )
        return values / np.where(rounded, sums, 1.0)
