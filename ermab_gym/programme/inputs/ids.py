"""Finding the same person in two files, whatever a spreadsheet did to their id."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Bools, Ints
from ...errors import Notice, notify
from ...tables.cells import Cells

# What stands between the parts of a name that is spread over several columns.
SEPARATOR = " / "

# Three zeros are left alone, because 7.000 may be seven thousand.
_WHOLE_NUMBER_WITH_DECIMALS = re.compile(r"([0-9]+)[.,]00?")
_MOST_PAIRS_SHOWN = 3


class IdPair(NamedTuple):
    """Two spellings that have the same `id_key`: one of the ids sought, and one of those known."""

    sought: str
    known: str


@dataclass(frozen=True)
class IdMatch:
    """Where N ids are among another file's.

    Attributes:
        places: (N,) each id's place among the known ids, or -1 if it is not there.
        loose: the spellings that differ, and were taken as one person.
        near: each id that was left unmatched because it could be more than one person, or because
            another id has a claim to the same person, with a known id that it resembles.
    """

    places: Ints
    loose: list[IdPair]
    near: list[IdPair]

    def note(self, source: str, known_source: str) -> None:
        """Give a notice of what was taken as one person, and another of what was kept apart.

        Args:
            source: the name of the table whose ids were sought.
            known_source: the name of the table that they were sought in.
        """
        if self.loose:
            message = (
                f"{source} and {known_source} spell some ids differently, and each pair was taken "
                f"as one person: {listed_pairs(self.loose)}. If they are two, give one a new id."
            )
            notify(Notice(message, file=source))
        if self.near:
            message = (
                f"{source} and {known_source} have ids that nearly match, but could be more than "
                f"one person, and were kept apart: {listed_pairs(self.near)}. If they are one "
                "person, spell them alike."
            )
            notify(Notice(message, file=source))


def match_ids(ids: Cells, known: Cells, *, spellings_may_vary: bool = False) -> IdMatch:
    """Find one file's ids among another's: exactly, or else by `id_key` if that leaves no doubt.

    Args:
        ids: (N,) the ids to find, as text. They may repeat.
        known: the ids to find them among, as text, each once.
        spellings_may_vary: whether `ids` may spell one person in several ways, as a year's calls
            may. If not, 007 and 7 in `ids` are two people, and only an exact match finds either.

    Returns:
        Each id's place in `known`, with the pairs that matched loosely and those that nearly did.
    """
    codes, sought = pd.factorize(np.asarray(ids, dtype=object))
    known = np.asarray(known, dtype=object)
    places = pd.Index(known, dtype=object).get_indexer(pd.Index(sought, dtype=object))
    is_missing = places < 0
    if not is_missing.any():
        return IdMatch(places[codes], loose=[], near=[])

    keys = key_codes(np.concatenate([sought, known]))
    sought_keys = keys[: len(sought)]
    known_keys = keys[len(sought) :]
    n_alike = np.bincount(known_keys, minlength=len(keys))[sought_keys]
    is_clear = n_alike == 1
    if not spellings_may_vary:
        is_clear &= np.bincount(sought_keys)[sought_keys] == 1
    place_by_key = np.full(len(keys), -1)
    place_by_key[known_keys] = np.arange(len(known))
    alike = place_by_key[sought_keys]

    def pairs(which: Bools) -> list[IdPair]:
        return list(map(IdPair, sought[which], known[alike[which]]))

    is_loose = is_missing & is_clear
    is_near = is_missing & ~is_clear & (n_alike > 0)
    places[is_loose] = alike[is_loose]
    return IdMatch(places[codes], loose=pairs(is_loose), near=pairs(is_near))


def id_key(text: str) -> str:
    """Return an id without its case, leading zeros, trailing ".0", spaces and Unicode form."""
    if text.isascii() and text.isalnum():  # Most ids need no more than this.
        return text.lower().lstrip("0") or "0"
    if SEPARATOR in text:
        return "/".join(id_key(part) for part in text.split(SEPARATOR))
    key = "".join(unicodedata.normalize("NFKC", text).casefold().split())
    whole_number = _WHOLE_NUMBER_WITH_DECIMALS.fullmatch(key)
    if whole_number:
        key = whole_number[1]
    return key.lstrip("0") or "0"


def key_codes(ids: Iterable[str]) -> Ints:
    """Give each id a number from 0, which is the same for those with the same `id_key`."""
    keys = np.array([id_key(text) for text in ids], dtype=object)
    return np.asarray(pd.factorize(keys)[0])


def listed_pairs(pairs: list[IdPair]) -> str:
    """Word the first few pairs, as in "'7' and '007'; '8' and '008'", and count the rest."""
    shown = [f"{first!r} and {second!r}" for first, second in pairs[:_MOST_PAIRS_SHOWN]]
    n_others = len(pairs) - len(shown)
    if n_others > 0:
        shown.append(f"and {n_others:,} more")
    return "; ".join(shown)
