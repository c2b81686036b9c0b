"""Telling whether a log numbers its weeks as ISO does, or as US epidemiologists do (MMWR).

A week is written as 2025-W53 or 202553, or as a number beside a year column. ISO weeks start on
Monday, and 2026 has a week 53. MMWR weeks start on Sunday, and 2025 has one.

`week_numbering` decides, and then a header such as "MMWR week". Otherwise weeks are ISO's, unless
the log has a week 53 that only MMWR has. A notice then marks each case in which the two differ by a
week: a year's end at which only one has a week 53, and dated contacts in a year such as 2026.
"""

from ....findings import Fix
from ....tables.cells import Column
from ....tables.dates import week_start, year_and_week
from ....tables.headers import full_key
from .notices import notify_column

_NUMBERING_BY_HEADER_WORD = {"mmwr": "mmwr", "cdc": "mmwr", "iso": "iso"}


def find_week_numbering(column: Column) -> str | None:
    """Choose the numbering of a column's weeks, with a notice wherever the choice is in doubt.

    Args:
        column: dates, of which some may be weeks such as 2025-W53.

    Returns:
        What the header says, or else "mmwr" if only that has all the weeks, or else "iso". It is
        None if there are no weeks.
    """
    weeks = _weeks_in(column)
    if not weeks:
        return None
    stated = _numbering_in_header(column)
    if stated is not None:
        return stated

    only_mmwr = [week for week in weeks if week_start(*week, "iso") is None]
    only_iso = [week for week in weeks if week_start(*week, "mmwr") is None]
    if only_mmwr and not only_iso:
        fix = Fix("week_numbering", ["mmwr"])
        message = (
            f"{column.source}: ISO has no week 53 in {only_mmwr[0][0]}, so the weeks were read as "
            f"US epidemiological (MMWR) weeks, which start on Sunday. {fix} says so outright."
        )
        notify_column(column, message, [fix])
        return "mmwr"
    if not only_iso:
        for year in range(weeks[0][0], weeks[-1][0]):
            if _n_weeks(year, "iso") != _n_weeks(year, "mmwr"):
                _note_iso(column, f"{year} has {_n_weeks(year, 'iso')} weeks")
                break
    return "iso"


def note_weeks_beside_dates(column: Column) -> None:
    """Point out weeks that were taken as ISO's, in a year when MMWR's fall on other dates.

    Args:
        column: the times of a log whose contacts have dates.
    """
    if _numbering_in_header(column) is not None:
        return
    for year, week in _weeks_in(column):
        monday = week_start(year, week, "iso")
        sunday = week_start(year, week, "mmwr")
        if monday is not None and sunday is not None and sunday > monday:
            _note_iso(column, f"week {week} of {year} starts on {monday}")
            return


def _weeks_in(column: Column) -> list[tuple[int, int]]:
    """List the column's years and weeks, in order."""
    _, keys = column.keys()
    weeks = [year_and_week(key) for key in keys]
    return sorted(week for week in weeks if week is not None)


def _numbering_in_header(column: Column) -> str | None:
    for word, numbering in _NUMBERING_BY_HEADER_WORD.items():
        if word in full_key(column.header):
            return numbering
    return None


def _n_weeks(year: int, numbering: str) -> int:
    return 52 if week_start(year, 53, numbering) is None else 53


def _note_iso(column: Column, consequence: str) -> None:
    mmwr = Fix("week_numbering", ["mmwr"])
    iso = Fix("week_numbering", ["iso"])
    message = (
        f"{column.source}: the weeks were read as ISO weeks, in which {consequence}. US "
        f"epidemiological (MMWR) weeks differ there. Use {mmwr} for those, or {iso} to confirm."
    )
    notify_column(column, message, [mmwr, iso])
