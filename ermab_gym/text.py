"""Users' text: made safe to show, and read as `name=value`."""

import ast
from collections.abc import Callable
from typing import Any

from .errors import InputError

# Python calls these joiners and wide spaces unprintable, but Hindi, Persian and Chinese names are
# spelled with them.
_JOINERS_AND_SPACES = "\u200c\u200d\u3000\u00a0"
_WORD_VALUES = {"none": None, "true": True, "false": False}


def printable(text: object) -> str:
    """Return `str(text)` with control characters spelled out, so it cannot drive a terminal."""
    pieces = []
    for character in str(text):
        if character.isprintable() or character in _JOINERS_AND_SPACES:
            pieces.append(character)
        else:
            pieces.append(character.encode("unicode_escape").decode())
    return "".join(pieces)


def parse_value(text: str) -> Any:
    """Read a value that a user typed.

    Args:
        text: a number, a list in square brackets, or none, true or false in any case.

    Returns:
        That value. Any other text is returned as it is, without the spaces around it.
    """
    text = text.strip()
    if text.lower() in _WORD_VALUES:
        return _WORD_VALUES[text.lower()]
    parsers: list[Callable[[str], object]] = [int, float]
    if text.startswith("["):
        parsers.append(ast.literal_eval)
    for parse in parsers:
        try:
            return parse(text)
        except (ValueError, TypeError, SyntaxError, RecursionError):
            continue
    return text


def split_assignment(text: str) -> tuple[str, str]:
    """Split `name=value` at its first equals sign.

    Args:
        text: what the user typed.

    Returns:
        The name and the value's text, without the spaces around them.

    Raises:
        InputError: if the name, the equals sign or the value is missing.
    """
    name, _, value = text.partition("=")
    name = name.strip()
    value = value.strip()
    if not name or not value:
        raise InputError(f"Cannot read {text!r}. Write it as name=value, as in alpha=0.5.")
    return name, value


def parse_assignment(text: str) -> tuple[str, Any]:
    """Read `name=value`.

    Args:
        text: what the user typed.

    Returns:
        The name, and the value as `parse_value` reads it.

    Raises:
        InputError: if the name, the equals sign or the value is missing.
    """
    name, value = split_assignment(text)
    return name, parse_value(value)
