"""Ids that were rounded, or turned into dates, before they reached us. None can be restored.

An id is damaged in any of these cases:

- It is in scientific notation, as 1.23457E+11 is. An id such as 12E45 is read as it is.
- It lost its digits past the 15th, so that every long id in a roster, a contacts file or a step
  ends in zeros. It takes up to five ids to tell.
- It is too long for the number that holds it: a float from `2**53` up, or a 32-bit one above
  `2**24`.
- It became a date, as 1-Mar has. Mar-01 and 3/1/2025 may be real, so on a roster they get a notice.

Such an id is an error if it would go on a list, make two people one, or lose a person's history or
contact. Otherwise it gets a notice.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Bools, Ints
from ...errors import InputError, Notice, notify
from ...tables.cells import Cell, Cells, Column, tidy
from ...tables.numerals import FIRST_INEXACT_FLOAT, SPREADSHEET_DIGITS

# A spreadsheet writes a decimal mark or a plus, which an id such as 12E45 lacks.
_SCIENTIFIC = re.compile(r"[1-9]([.,][0-9]+[eE]\+?|[eE]\+)[0-9]{2,3}")
_LONG_FLOAT = re.compile(r"([0-9]{16,30})[.,]0+")
_MONTH = "(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
# A workbook's or a DataFrame's date, or what a spreadsheet writes to a CSV file for 3-1.
_DATE = re.compile(rf"[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}} 00:00:00|[0-9]{{1,2}}-{_MONTH}")
# A spreadsheet writes these too, but so may a register.
_PERHAPS_DATE = re.compile(
    rf"{_MONTH}-[0-9]{{2}}|[0-3]?[0-9]([/.])[0-3]?[0-9]\2(19|20)[0-9]{{2}}|[0-3][0-9]\. {_MONTH}"
)
# Intact ids have this many zeros, and nothing else, past their 15th digits once in 100,000 times.
_FEWEST_TELLING_ZEROS = 5
_SINGLE_FLOAT_BITS = 24


@dataclass(frozen=True)
class Damage:
    """The cells of a column that have lost what was typed in them.

    Attributes:
        column: the column, of R cells.
        rows: (R,) which of them are damaged. At least one is.
    """

    column: Column
    rows: Bools

    @property
    def is_rounding(self) -> bool:
        """Whether the first damaged cell is a rounded number. If not, it is a date."""
        return not _DATE.fullmatch(tidy(self.column.cells[self.rows.argmax()]))

    def error(self, consequence: str) -> InputError:
        """Word the error for the first damaged cell. `consequence` says what would go wrong."""
        place = int(self.rows.argmax())
        text = tidy(self.column.cells[place])
        fault = "is a rounded number" if self.is_rounding else "was turned into a date"
        message = (
            f"{text!r} {fault}, so {consequence}. Rows like it: {self.rows.sum():,}. Export the "
            "data again, and open or read this column as text. Reformatting this copy cannot "
            "bring back what was lost."
        )
        return self.column.error(place, message)

    def note(self, consequence: str) -> None:
        """Give what `error` says as a notice."""
        _notify_instead(self.error(consequence))


def find_damage(columns: Sequence[Column], batches: Ints | None = None) -> Damage | None:
    """Look for ids that were rounded or turned into dates.

    Args:
        columns: the columns, of R cells each, that an id is spread over.
        batches: (R,) a number shared by the rows that were exported together, such as their step.
            By default they all were.

    Returns:
        The damage in the first column that has any, or None.
    """
    for column in columns:
        codes, cells = pd.factorize(column.cells)
        is_damaged = np.array([_is_damaged(cell) for cell in cells], dtype=bool)[codes]
        is_damaged |= _has_zeroed_tail([tidy(cell) for cell in cells], codes, batches)
        is_damaged |= _were_single_floats(cells)[codes]
        if is_damaged.any():
            return Damage(column, is_damaged)
    return None


def note_possible_dates(column: Column) -> None:
    """Point out the first id in `column` that may be either real or a spreadsheet's date."""
    for place, cell in enumerate(column.cells):
        if isinstance(cell, str) and _PERHAPS_DATE.fullmatch(cell):
            message = (
                f"the id {cell!r} looks like a date. If a spreadsheet made it one, export the "
                "data again, and open this column as text."
            )
            _notify_instead(column.error(place, message))
            return


def _notify_instead(error: InputError) -> None:
    finding = error.finding
    notify(Notice(finding.message, file=finding.file, row=finding.row, column=finding.column))


def _is_damaged(cell: Cell) -> bool:
    """Say whether one cell shows the damage by itself."""
    if isinstance(cell, float):
        return abs(cell) >= FIRST_INEXACT_FLOAT
    text = tidy(cell)
    if text.isalnum():  # Most ids need no more than this.
        return False
    long_float = _LONG_FLOAT.fullmatch(text)
    if long_float:
        return int(long_float[1]) >= FIRST_INEXACT_FLOAT
    return bool(_SCIENTIFIC.fullmatch(text) or _DATE.fullmatch(text))


def _were_single_floats(cells: Cells) -> Bools:
    """Find large ids that all fit a 32-bit float, as those in Stata's default type must."""
    values = np.array([cell if isinstance(cell, float) else 0.0 for cell in cells])
    is_large = (values > 2**_SINGLE_FLOAT_BITS) & (values < FIRST_INEXACT_FLOAT)
    large = values[is_large]
    gaps = np.spacing(large.astype(np.float32))
    # Ids that count in thousands may fit too, by design.
    all_fit = (large % gaps == 0).all() and (large % 10 != 0).any()
    is_telling = np.log10(gaps).sum() >= _FEWEST_TELLING_ZEROS
    return is_large & bool(all_fit and is_telling)


def _has_zeroed_tail(texts: list[str], codes: Ints, batches: Ints | None) -> Bools:
    """Find the batches whose every long number has only zeros past a spreadsheet's last digit.

    One such number proves nothing, because a tenth of all 16-digit ids end in a zero.

    Returns:
        (R,) which rows hold a long number in such a batch. Row i has `texts[codes[i]]`.
    """
    numbers = [text.lstrip("0") if text.isdecimal() else "" for text in texts]
    tail_lengths = np.array([len(number) - SPREADSHEET_DIGITS for number in numbers], dtype=int)
    is_long = (tail_lengths > 0)[codes]
    if not is_long.any():
        return is_long
    if batches is None:
        batches = np.zeros(len(codes), dtype=int)

    n_digits_used = np.array([len(number.rstrip("0")) for number in numbers])[codes]
    rows = pd.DataFrame(
        {"batch": batches, "id": codes, "tail": tail_lengths[codes], "used": n_digits_used}
    )
    by_batch = rows[is_long].drop_duplicates().groupby("batch")
    # Ids that are round by design stop short of the last digit that a spreadsheet keeps.
    stops_at_the_limit = by_batch["used"].max() == SPREADSHEET_DIGITS
    is_zeroed = stops_at_the_limit & (by_batch["tail"].sum() >= _FEWEST_TELLING_ZEROS)
    return is_long & np.isin(batches, is_zeroed.index[is_zeroed])
