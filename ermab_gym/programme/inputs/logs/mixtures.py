"""Recognising a log in which one id has several series of rows: several tests, or several people.

Such a log first shows itself as two states in a step, as irregular dates, or as a state that
cannot be read. The usual advice for those would merge the series, so this advice goes before it.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....errors import InputError, Notice, notify
from ....findings import Fix
from ....tables.cells import Column, tidy
from ....tables.headers import header_key
from ...settings import LogOptions
from .raw_log import RawLog
from .selection import keep_rows

# Each is searched for in a `header_key`.
_TEST_HEADER = re.compile(
    r"^(lab)?test(name|type|code|id)?$|^code$|description|loinc|analyte|component|param|"
    r"^(measure|measurement|observation|variable|item|question|concept)(name|type|code|id)?$"
)
_SITE_HEADER = re.compile(
    r"site|clinic(?!ian|al)|cent(re|er)|hospital|practice|facility|region|district|village|school|"
    r"cohort|country|dataaccessgroup"
)
_ANY_RESULT_HEADER = re.compile(r"value|result|^aval$")

_MOST_IDS_EXAMINED = 1000
_MOST_VALUES_SHOWN = 12
# Fewer shared times than this could be told apart by any column, by chance.
_FEWEST_SHARED_TIMES = 6
_NEARLY_ALL = 0.9
# The settings that a mixture makes a log seem to need.
_MISLEADING_SETTINGS = ("same_step", "period", "bands", "rewards")


@dataclass(frozen=True)
class _Mixture:
    """What seems to be mixed in a log, and how to part it.

    Attributes:
        message: the cause and the advice.
        header: the column that tells the series apart, if one does.
        fixes: the settings that the message suggests.
        is_sure: whether other advice should be withheld.
    """

    message: str
    header: str | None
    fixes: Sequence[Fix]
    is_sure: bool


@contextmanager
def advising_on_mixtures(raw: RawLog, options: LogOptions) -> Iterator[None]:
    """Name a mixture in `raw` as the cause of this block's error, or else give a notice of it.

    Args:
        raw: the log's cells.
        options: what the user said of the layout.

    Raises:
        InputError: the block's own, reworded if a mixture explains it.
    """
    mixture = _find_mixture(raw, options)
    if mixture is None:
        yield
        return
    try:
        yield
    except InputError as error:
        misleads = any(fix.setting in _MISLEADING_SETTINGS for fix in error.finding.fixes)
        if not misleads and error.finding.column not in raw.headers("state"):
            raise
        message = mixture.message
        fixes = list(mixture.fixes)
        if not mixture.is_sure:
            message += f" If not: {error}"
            fixes += error.finding.fixes
        raise InputError(message, file=raw.name, column=mixture.header, fixes=fixes) from None
    notify(Notice(mixture.message, file=raw.name, column=mixture.header, fixes=mixture.fixes))


def _find_mixture(raw: RawLog, options: LogOptions) -> _Mixture | None:
    """Look for a column, or else the files, that split an id's rows into series."""
    states = raw["state"]
    ids = raw.codes("arm")
    spacing = int(ids.max()) // _MOST_IDS_EXAMINED + 1
    examined = states.known() & (ids % spacing == 0)
    if not examined.any():
        return None
    rows = pd.DataFrame(
        {
            "id": ids[examined],
            "time": raw.codes("step", "date", "year")[examined],
            "state": [tidy(cell) for cell in states.cells[examined]],
        }
    )

    for column in _likeliest_first(raw, options):
        rows["series"] = pd.factorize(column.cells[examined])[0]
        mixture = _mixture_by_column(raw, column, rows, options)
        if mixture is not None:
            return mixture

    sizes = [len(part["arm"][0].rows) for part in raw.parts]
    rows["series"] = np.repeat(np.arange(len(sizes)), sizes)[examined]
    # Exports that overlap agree with each other, which different people do only by chance.
    if not _run_side_by_side(rows.drop_duplicates(["id", "time", "state"]), _FEWEST_SHARED_TIMES):
        return None
    fix = Fix("columns", example={"arm": ["HEADER", *raw.headers("arm")[:1]]})
    message = (
        f"{raw.name}: the tables give the same ids different states at the same times. If each "
        f"numbers its own people, add a column that names the table, and use {fix}. If they hold "
        "different tests, or one replaces another, give only one."
    )
    return _Mixture(message, None, [fix], is_sure=True)


def _likeliest_first(raw: RawLog, options: LogOptions) -> list[Column]:
    """List the columns that may name a series. A test's name is more use than its code."""
    chosen = {header_key(header) for header in options.where}
    columns = [*raw.columns("group"), *raw.other_columns()]

    def rank(column: Column) -> tuple[bool, bool, bool]:
        key = header_key(column.header)
        is_code = re.search("code|loinc|id$|cd$", key) is not None
        return not _TEST_HEADER.search(key), not _SITE_HEADER.search(key), is_code

    # Tests that the user chose together are meant as one, under any of their names.
    if any(_TEST_HEADER.search(key) for key in chosen):
        columns = [column for column in columns if rank(column)[0]]
    return sorted(columns, key=rank)


def _mixture_by_column(
    raw: RawLog, column: Column, rows: pd.DataFrame, options: LogOptions
) -> _Mixture | None:
    """Judge one column, whose codes are the `series` of `rows`."""
    n_series = len(rows.drop_duplicates(["id", "series"]))
    if n_series == rows["id"].nunique():
        return None
    key = header_key(column.header)
    # A measurement or a row's number also differs between any two rows.
    if rows["series"].nunique() > len(rows) / 2:
        return None

    if _TEST_HEADER.search(key):
        is_sure = _run_side_by_side(rows, 1)
        holds_any_result = _ANY_RESULT_HEADER.search(header_key(raw["state"].header))
        if is_sure or holds_any_result:
            return _tests(raw, column, options, is_sure=is_sure or _results_differ_in_kind(rows))
    if _SITE_HEADER.search(key):
        is_sure = _run_side_by_side(rows, 2)
        if is_sure or _ids_begin_again(rows):
            return _sites(raw, column, is_sure=is_sure)

    if n_series > len(rows) / 2 or not _run_side_by_side(rows, _FEWEST_SHARED_TIMES):
        return None
    n_told_apart = len(rows.drop_duplicates(["id", "time", "series"]))
    if n_told_apart < _NEARLY_ALL * len(rows.drop_duplicates()):
        return None
    if _results_differ_in_kind(rows):
        return _tests(raw, column, options, is_sure=True)
    sites = _sites(raw, column, is_sure=True)
    keep_one = Fix("where", example={column.header: "NAME"})
    message = (
        f"{sites.message} If they are one person's rows, keep one kind with {keep_one}. "
        f"{_listing(column)}"
    )
    return _Mixture(message, column.header, [*sites.fixes, keep_one], is_sure=True)


def _run_side_by_side(rows: pd.DataFrame, fewest_times: int) -> bool:
    """Say whether an id's series share many of their times, and account for the shared times."""
    at_one_time = rows.groupby(["id", "time"])["series"].agg(["size", "nunique"])
    shared = at_one_time[at_one_time["size"] > 1]
    is_parted = shared["nunique"] > 1
    if is_parted.sum() < fewest_times or is_parted.mean() < _NEARLY_ALL:
        return False
    # Someone who moves to another site may have two rows once, but not as a rule.
    their_rows = rows["id"].isin(shared.index.get_level_values("id"))
    return bool(shared["size"].sum() >= their_rows.sum() / 2)


def _ids_begin_again(rows: pd.DataFrame) -> bool:
    """Say whether the second largest site has hardly an id that the largest lacks."""
    ids_by_site = sorted(rows.groupby("series")["id"].unique(), key=len)
    is_shared = np.isin(ids_by_site[-2], ids_by_site[-1])
    return bool(is_shared.sum() > 2 and is_shared.mean() >= _NEARLY_ALL)


def _results_differ_in_kind(rows: pd.DataFrame) -> bool:
    """Say whether the two commonest series have no word, and no range of numbers, in common."""
    commonest = rows["series"].value_counts().index
    first = rows["state"][rows["series"] == commonest[0]]
    second = rows["state"][rows["series"] == commonest[1]]
    first_numbers = _numbers(first).dropna()
    second_numbers = _numbers(second).dropna()
    if first_numbers.empty or second_numbers.empty:
        return not first.isin(second).any()
    highest_start = max(first_numbers.min(), second_numbers.min())
    return bool(highest_start > min(first_numbers.max(), second_numbers.max()))


def _numbers(texts: pd.Series) -> pd.Series:
    return pd.to_numeric(texts.str.replace(",", ".").str.strip("<>=% "), errors="coerce")


def _tests(raw: RawLog, column: Column, options: LogOptions, *, is_sure: bool) -> _Mixture:
    """Advise keeping one test. It is named only if no other could be cut into the bands."""
    fix = Fix("where", example={column.header: "NAME"})
    if options.bands:
        results = pd.Series([tidy(cell) for cell in raw["state"].cells])
        has_digit = results.str.contains(r"\d").to_numpy()
        measured = _values(column[has_digit])
        # Rows that never have a result, such as calls, may still hold contacts.
        with_results = _values(column[raw["state"].known()])
        others = [value for value in _values(column) if value not in with_results]
        if len(measured) == 1:
            fix = keep_rows(column.header, measured + others)
    message = (
        f"{raw.name} seems to have a row for each test, named in column {column.header!r}. "
        f"{_listing(column)} To read only the test that gives the state, use {fix}."
    )
    return _Mixture(message, column.header, [fix], is_sure)


def _sites(raw: RawLog, column: Column, *, is_sure: bool) -> _Mixture:
    """Advise making the column a part of the id."""
    id_headers = [id_column.header for id_column in raw.columns("arm")]
    fix = Fix("columns", [{"arm": [column.header, *id_headers]}])
    message = (
        f"{raw.name} has the same ids under different values of {column.header!r}. If each "
        f"numbers its own people, use {fix} to tell them apart."
    )
    return _Mixture(message, column.header, [fix], is_sure)


def _values(column: Column) -> list[str]:
    """List the column's values, commonest first."""
    texts = [tidy(cell) for cell in pd.Series(column.cells).value_counts().index]
    return [text for text in dict.fromkeys(texts) if text]


def _listing(column: Column) -> str:
    values = _values(column)
    shown = ", ".join(values[:_MOST_VALUES_SHOWN])
    if len(values) > _MOST_VALUES_SHOWN:
        shown += f" and {len(values) - _MOST_VALUES_SHOWN:,} more"
    return f"It holds: {shown}."
