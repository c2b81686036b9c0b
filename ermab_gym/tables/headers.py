"""What a table's columns may be called."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ..checks import one_of
from .cells import tidy

# By our name for each column, some other names for it.
Schema: TypeAlias = Mapping[str, Sequence[str]]

_UNIT = re.compile(r"\(.*?\)|%")
_SPACE_OR_PUNCTUATION = re.compile(r"[^\w%]|_")


def header_key(header: object) -> str:
    """Return `header` without case, spaces, punctuation, a % sign or anything in brackets."""
    text = unicodedata.normalize("NFKC", str(header))
    return full_key(_UNIT.sub("", text))


def full_key(header: str) -> str:
    """Return `header` without case, spaces or punctuation. Unlike `header_key`, it keeps a unit."""
    text = unicodedata.normalize("NFKC", header).casefold()
    return _SPACE_OR_PUNCTUATION.sub("", text)


def listed(value: Any) -> list[Any]:
    """Make a list of an argument that may be None, one thing or several.

    Args:
        value: anything. A list, tuple, set, range, Series or flat array is several things. Text
            or a DataFrame is one.

    Returns:
        The things, and for None an empty list.
    """
    if value is None:
        return []
    is_flat_array = getattr(value, "ndim", 0) == 1
    if is_flat_array or isinstance(value, list | tuple | set | range):
        return list(value)
    return [value]


@dataclass(frozen=True)
class Naming:
    """How to find the columns of one kind of table.

    Each column has a name of ours, such as "arm". It is looked for in `columns`, in `usual`, under
    our name, in `aliases`, and last in `fallbacks`.

    Attributes:
        kind: what messages call such a table, such as "roster".
        aliases: every column that such a table may have, with its other names.
        labels: the columns that hold names. A name like "0,5" says nothing of decimal marks.
        columns: the user's own headers, which must be there. None if no setting can give them.
        usual: headers that were used before, and are used again if they are all there.
        fallbacks: names that count only if a column has none of its `aliases`.
        may_be_empty: whether a table with no rows below its header is accepted.
    """

    kind: str
    aliases: Schema
    labels: Sequence[str] = ()
    columns: Mapping[str, str | Sequence[str]] | None = None
    usual: Schema = field(default_factory=dict)
    fallbacks: Schema = field(default_factory=dict)
    may_be_empty: bool = False

    @property
    def chosen(self) -> Schema:
        """The headers that the user chose, as a list for each of our names.

        Raises:
            InputError: if the user chose a header for a column that such a table does not have.
        """
        chosen = {}
        for name, headers in (self.columns or {}).items():
            one_of(f"{self.kind} column", name, self.aliases)
            chosen[name] = [tidy(header) for header in listed(headers)]
        return chosen

    def known_keys(self) -> set[str]:
        """Return the `header_key` of every name, which is what tells a header row from a title."""
        names = list(self.aliases)
        for schema in (self.aliases, self.chosen, self.usual, self.fallbacks):
            for other_names in schema.values():
                names += other_names
        keys = {header_key(name) for name in names}
        keys.discard("")
        return keys
