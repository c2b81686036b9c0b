"""The errors this package raises on purpose."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches

__all__ = ["InputError", "Notice", "SolverError"]


class InputError(ValueError):
    """The caller's input cannot be used. The message names the cause and the fix."""


class SolverError(RuntimeError):
    """The LP solver failed. No answer is substituted."""


class Notice(UserWarning):
    """Input was usable, but was adjusted or interpreted in a way that the user should know."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=2)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with near matches for a typo."""
    by_lowercase = {choice.lower(): choice for choice in known}
    message = f"Unknown {kind} {name!r}."
    if near := get_close_matches(str(name).lower(), by_lowercase, n=3, cutoff=0.6):
        message += f" Did you mean {' or '.join(repr(by_lowercase[match]) for match in near)}?"
    choices = list(by_lowercase.values())
    if not choices:
        return InputError(f"{message} There are none to choose from.")
    more = ", ..." if len(choices) > 30 else "."
    return InputError(f"{message} Choose from: {', '.join(choices[:30])}{more}")
