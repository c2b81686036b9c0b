"""Tables as Markdown."""

import re
from collections.abc import Iterable

from ..text import printable
from .tables import Table

# An underscore within a word is not markup, and agents' names are full of them.
_MARKUP = re.compile(r"[\\`*<>|&~$]|(?<![^\W_])_|_(?![^\W_])|(?<=\])\(")


def markdown_table(table: Table) -> str:
    """Write `table` in GitHub's Markdown, with its title and notes as a paragraph below it."""
    n_numbers = len(table.header) - table.n_labels
    rule = "|" + "---|" * table.n_labels + "---:|" * n_numbers
    lines = [_line(table.header), rule]
    lines += [_line(row) for row in table.rows]
    lines.append("")
    lines += [_escape(sentence) for sentence in (f"{table.title}.", *table.notes)]
    return "\n".join(lines) + "\n"


def _line(cells: Iterable[str]) -> str:
    return "| " + " | ".join(_escape(cell) for cell in cells) + " |"


def _escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text))
