"""What a table's columns may be called."""

import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..checks import one_of
from .cells import tidy

# Our name for each column, and other names for it.
Schema = Mapping[str, Sequence[str]]


def header_key(header: Any) -> str:
    """A header without case, spaces, punctuation or a unit in brackets."""
    return full_key(re.sub(r"\(.*?\)|%", "", unicodedata.normalize("NFKC", str(header))))


def full_key(header: str) -> str:
    """A header without case, spaces or punctuation."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", header).casefold())


def option(flag: str, value: object) -> str:
    """An option as text to paste. Double quotes work in Windows' shells too."""
    text = str(value)
    quoted = shlex.quote(text)
    if quoted != text and not re.search(r'["$`\\!]', text):
        quoted = f'"{text}"'
    return f"{flag}={quoted}" if text.startswith("-") else f"{flag} {quoted}"


def listed(value: Any) -> list[Any]:
    """None, one thing or several, as a list."""
    if value is None:
        return []
    several = isinstance(value, list | tuple | set | range) or getattr(value, "ndim", 0) == 1
    return list(value) if several else [value]


@dataclass(frozen=True)
class Naming:
    """How to find the columns of a `kind` of table.

    A column is looked for in `columns`, in `usual`, by our name, in `aliases`, and in `fallbacks`.

    Attributes:
        labels: the columns that hold names. A name like "0,5" says nothing of decimal marks.
        columns: the user's own headers, which must be there. None if no option can give them.
        usual: headers that were used before, and are used again if they are all there.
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
        return {
            one_of(f"{self.kind} column", ours, self.aliases): list(map(tidy, listed(theirs)))
            for ours, theirs in (self.columns or {}).items()
        }

    def known_keys(self) -> set[str]:
        """What tells the header row from a title."""
        schemas = (self.aliases, self.chosen, self.usual, self.fallbacks)
        names = [name for schema in schemas for names in schema.values() for name in names]
        return set(map(header_key, [*self.aliases, *names])) - {""}
