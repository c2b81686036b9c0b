"""Choosing which sheets of a workbook to read."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..checks import one_of
from ..errors import InputError, Notice, notify
from ..findings import Fix
from .files import InputFile, errors_about
from .rows import HeaderScore, RawTable, StoredSheet, best_header_score

# A sheet of notes may hold one known column name by chance.
_FEWEST_KNOWN_HEADERS = 2
_JOIN_SHEETS = Fix("all_sheets", [True])


@dataclass(frozen=True)
class SheetChoice:
    """Which sheets of a workbook to read. By default, the one whose header fits best.

    Attributes:
        names: the titles of the sheets that the user named.
        all_sheets: with no names, whether to read every sheet that fits.
        can_join: whether the caller can join sheets. If not, no message suggests it.
        setting: the setting that names a sheet, for messages to suggest.
    """

    names: Sequence[str] = ()
    all_sheets: bool = False
    can_join: bool = False
    setting: str = "sheet"


def workbook_tables(
    file: InputFile, sheets: Sequence[StoredSheet], score: HeaderScore, choice: SheetChoice
) -> list[RawTable]:
    """Choose a workbook's sheets.

    Args:
        file: the workbook.
        sheets: all of its sheets.
        score: what tells the header row, and so which sheets have the wanted columns.
        choice: which sheets the user asked for.

    Returns:
        A table for each chosen sheet.

    Raises:
        InputError: if a sheet is damaged, if a named sheet is not in the file, or if
            several sheets fit equally well.
    """
    by_title = {sheet.title: sheet for sheet in sheets}
    titles = list(by_title)
    if not titles:
        raise InputError(f"{file.name} has no sheet. Save it again as xlsx.", file=file.name)
    with errors_about(file.name):
        chosen = [one_of(f"sheet of {file.name}", title, titles) for title in choice.names]
    if len(titles) == 1:
        # A lone sheet is usually "Sheet1", so the file's name is the one that may give a time.
        return [RawTable(file.name, file.stem, sheets[0].read(file.name), titles[0])]

    if not chosen:
        chosen = _fitting_titles(file.name, sheets, score, choice)
    tables = []
    for title in dict.fromkeys(chosen):
        name = f"{file.name} (sheet {title})"
        tables.append(RawTable(name, title, by_title[title].read(name), file.stem))
    return tables


def _fitting_titles(
    name: str, sheets: Sequence[StoredSheet], score: HeaderScore, choice: SheetChoice
) -> list[str]:
    """Choose among several sheets by their headers.

    The visible sheets that have our columns compete, or all sheets if there are none of those. The
    one with the most known headers wins. With `all_sheets`, so does any that lacks just one.
    """
    scores = {}
    visible_matches = []
    for sheet in sheets:
        scores[sheet.title] = best_header_score(sheet.peek(name), score)
        if sheet.is_visible and scores[sheet.title] >= _FEWEST_KNOWN_HEADERS:
            visible_matches.append(sheet.title)
    candidates = visible_matches or list(scores)
    top_score = max(scores[title] for title in candidates)
    best = [title for title in candidates if scores[title] == top_score]

    if choice.all_sheets:
        # One month's sheet may have a column more than another's.
        nearly_best = [title for title in visible_matches if scores[title] >= top_score - 1]
        chosen = nearly_best or best
    elif len(best) > 1 and top_score > 0:
        raise _several_sheets_fit_error(name, best, choice)
    else:
        chosen = best[:1]

    if len(chosen) < len(scores):
        could_join = choice.can_join and not choice.all_sheets and len(visible_matches) > 1
        _note_sheets_read(name, chosen, could_join)
    return chosen


def _several_sheets_fit_error(name: str, titles: list[str], choice: SheetChoice) -> InputError:
    choose_one = Fix(choice.setting, [titles[0]])
    if not choice.can_join:
        advice = f"Choose one, as in {choose_one}"
        fixes = [choose_one]
    else:
        advice = f"Join them with {_JOIN_SHEETS}, or choose one, as in {choose_one}"
        fixes = [_JOIN_SHEETS, choose_one]
    message = f"{name} has the columns on several sheets ({', '.join(titles)}). {advice}"
    return InputError(message, file=name, fixes=fixes)


def _note_sheets_read(name: str, titles: list[str], could_join: bool) -> None:
    quoted_titles = ", ".join(repr(title) for title in titles)
    verb = "was" if len(titles) == 1 else "were"
    message = f"{name} has several sheets. Only {quoted_titles} {verb} read."
    fixes = []
    if could_join:
        message += f" {_JOIN_SHEETS} joins those that have the columns."
        fixes.append(_JOIN_SHEETS)
    notify(Notice(message, file=name, fixes=fixes))
