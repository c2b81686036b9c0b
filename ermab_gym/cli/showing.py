"""Printing a command's result, in one order for all commands."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..reporting.tables import Table


def show(
    *,
    answer: Sequence[str] = (),
    tables: Sequence["Table"] = (),
    remarks: Sequence[str] = (),
    closing: Sequence[str],
) -> None:
    """Print a result.

    Args:
        answer: the sentences that come first.
        tables: the tables below them.
        remarks: the sentences directly under the tables.
        closing: the sentences after a blank line, of which the last says what was saved.
    """
    from ..reporting.terminal import print_tables, say

    for sentence in answer:
        say(sentence)
    print_tables(tables)
    for sentence in (*remarks, "", *closing):
        say(sentence)
