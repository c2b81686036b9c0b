"""Users' text: made safe to show, and read as `name=value`."""

import ast
from typing import Any

from .errors import InputError

# Joiners and wide spaces, which Hindi, Persian and Chinese names are spelled with.
_SPELLING = "\u200c\u200d\u3000\u00a0"
_WORDS = {"none": None, "true": True, "false": False}


def printable(text: object) -> str:
    """`text` with control characters spelled out, so that it cannot drive a terminal."""
    return "".join(
        char if char.isprintable() or char in _SPELLING else char.encode("unicode_escape").decode()
        for char in str(text)
    )


def parse_value(text: str) -> Any:
    """A number, a bracketed list, none, true or false; or else the text itself."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for parse in (int, float, ast.literal_eval) if text.startswith("[") else (int, float):
        try:
            return parse(text)
        except (ValueError, SyntaxError, RecursionError):
            continue
    return text


def split_assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()):
        raise InputError(f"Cannot read {text!r}. Write it as name=value, as in alpha=0.5.")
    return name.strip(), value.strip()


def parse_assignment(text: str) -> tuple[str, Any]:
    name, value = split_assignment(text)
    return name, parse_value(value)
