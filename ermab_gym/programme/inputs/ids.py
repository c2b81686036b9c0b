"""Finding the same person in two files, whatever a spreadsheet did to their id.

Ids are matched exactly where they can be, and otherwise by `id_key`, with a notice. Two ids with
one key stay different people if both are on the roster, or both have a row at one time or a state
in one step. Each then matches only its own spelling. Groups are matched in the same way, except
that case and a trailing ".0" never tell two apart. Outputs spell each id as the roster does.
"""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats, Ints
from ...errors import Notice, notify
from ...tables.cells import Cells, name_key

# What stands between the parts of a name that is spread over several columns.
SEPARATOR = " / "

# Three zeros are left alone, because 7.000 may be seven thousand.
_WHOLE_NUMBER_WITH_DECIMALS = re.compile(r"([0-9]+)[.,]00?")
_WITH_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+")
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
    if len(sought) == 0 or len(known) == 0:
        return IdMatch(np.full(len(codes), -1), loose=[], near=[])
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
    """Return an id without what a spreadsheet or an export may change.

    That is its case, leading zeros, trailing ".0", thousands commas, spaces, Unicode form, and
    any mark that makes it text, as in '007.
    """
    if text.isascii() and text.isalnum():  # Most ids need no more than this.
        return text.lower().lstrip("0") or "0"
    if SEPARATOR in text:
        return "/".join(id_key(part) for part in text.split(SEPARATOR))
    key = "".join(unicodedata.normalize("NFKC", text).casefold().split())
    if not key.isprintable():  # Text that is pasted from a page may have invisible marks.
        key = "".join(character for character in key if character.isprintable())
    key = key.removeprefix("'")
    if key.startswith('="'):  # Some exports write ="007", so that a spreadsheet keeps the zeros.
        key = key.strip('="')
    if _WITH_THOUSANDS.fullmatch(key):
        key = key.replace(",", "")
    return without_decimals(key).lstrip("0") or "0"


def without_decimals(text: str) -> str:
    """Return "7" for "7.0" or "7,00", and so for each part of "7.0 / F". Other text is kept."""
    if SEPARATOR in text:
        return SEPARATOR.join(without_decimals(part) for part in text.split(SEPARATOR))
    whole_number = _WHOLE_NUMBER_WITH_DECIMALS.fullmatch(text)
    return whole_number[1] if whole_number else text


def key_codes(ids: Iterable[str]) -> Ints:
    """Give each id a number from 0, which is the same for those with the same `id_key`."""
    keys = np.array([id_key(text) for text in ids], dtype=object)
    return np.asarray(pd.factorize(keys)[0])


def used_together(keys: Ints, spellings: Ints, times: Floats | Ints) -> Bools:
    """Find the spellings that cannot all be one person's, because two are used at one time.

    Args:
        keys: (K,) the `key_codes` of each spelling.
        spellings: (R,) each row's spelling, as its place in `keys`.
        times: (R,) each row's time or step.

    Returns:
        (K,) whether any two spellings with that one's key share a time.
    """
    has_rival = np.bincount(keys)[keys] > 1
    rows = pd.DataFrame({"key": keys[spellings], "spelling": spellings, "time": times})
    uses = rows[has_rival[spellings]].drop_duplicates()
    return np.isin(keys, uses["key"][uses.duplicated(["key", "time"])])


def alike_pairs(ids: Iterable[str], keys: Iterable[Hashable]) -> list[IdPair]:
    """Pair the first of `ids` that has each of `keys` with every later one that has it."""
    first_by_key: dict[Hashable, str] = {}
    pairs = []
    for text, key in zip(ids, keys, strict=True):
        first = first_by_key.setdefault(key, text)
        if first != text:
            pairs.append(IdPair(first, text))
    return pairs


def match_group_names(names: Iterable[str], known: Sequence[str], source: str) -> Ints:
    """Find groups among a model's or a roster's, as `match_ids` does for people.

    A notice names any that were matched despite more than their case and spacing.

    Args:
        names: the groups to find. They may repeat.
        known: the groups to find them among.
        source: the name of the table that has `names`.

    Returns:
        Each name's place in `known`, or -1 if it is not there.
    """
    sought = np.array(list(names), dtype=object)
    match = match_ids(sought, np.array(known, dtype=object), spellings_may_vary=True)
    pairs = [pair for pair in match.loose if name_key(pair.sought) != name_key(pair.known)]
    if pairs:
        message = (
            f"{source} spells some groups in its own way. Each pair was taken as one group: "
            f"{listed_pairs(pairs)}. If they are two, give one a new name."
        )
        notify(Notice(message, file=source))
    return match.places


def listed_pairs(pairs: list[IdPair]) -> str:
    """Word the first few pairs, as in "'7' and '007'; '8' and '008'", and count the rest."""
    shown = [f"{first!r} and {second!r}" for first, second in pairs[:_MOST_PAIRS_SHOWN]]
    n_others = len(pairs) - len(shown)
    if n_others > 0:
        shown.append(f"and {n_others:,} more")
    return "; ".join(shown)
