"""The errors and notices that this package raises on purpose."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from difflib import get_close_matches
from typing import Self

from .findings import Finding, Fix

__all__ = ["InputError", "Notice", "SolverError"]

_MOST_CHOICES_SHOWN = 30


class _CarriesFinding(Exception):
    """An exception whose message comes with its place and its fixes."""

    def __init__(
        self,
        *args: object,
        file: str | None = None,
        row: int | None = None,
        column: str | None = None,
        fixes: Iterable[Fix] = (),
    ) -> None:
        super().__init__(*args)
        self.finding = Finding(str(self), file, row, column, tuple(fixes))

    def reworded(self, message: str, *, fixes: Iterable[Fix] = ()) -> Self:
        """Make a copy with another message.

        Args:
            message: the whole new message.
            fixes: settings that the new message suggests, beside those of the old one.

        Returns:
            An exception of the same type, about the same file, row and column.
        """
        copy = type(self)(message)
        copy.finding = replace(self.finding, message=message, fixes=(*self.finding.fixes, *fixes))
        return copy


class InputError(_CarriesFinding, ValueError):
    """The caller's input cannot be used. The message names the cause and the fix.

    Args:
        *args: the message.
        file: the name of the file or table at fault.
        row: the row at fault, numbered as a spreadsheet shows it.
        column: the header of the column at fault.
        fixes: the settings that the message suggests.

    Attributes:
        finding: all of those, as a `Finding`.
    """


class ArgumentError(InputError, TypeError):
    """An argument is unknown or missing. Other libraries probe for one by catching `TypeError`."""


class SolverError(RuntimeError):
    """The LP solver failed. No answer is substituted."""


class Notice(_CarriesFinding, UserWarning):
    """Input was usable, but was adjusted or interpreted in a way that the user should know.

    It takes the arguments of `InputError`.

    Attributes:
        finding: the message, with its place and its fixes.
    """


class Unconverged(Notice):
    """A solve stopped while it could still be `gap` from its optimum."""

    def __init__(self, gap: float) -> None:
        self.gap = gap
        super().__init__(gap)

    def __str__(self) -> str:
        return f"A solve of the relaxation did not converge. Its gap is {self.gap:.3g}."


# Unlike `warnings.catch_warnings`, this is safe on a worker's threads.
_collected: ContextVar[list[Notice] | None] = ContextVar("collected", default=None)


def notify(notice: str | Notice) -> None:
    """Show a notice as a warning, or keep it if `collect_notices` is in force.

    Args:
        notice: a sentence, or a `Notice` if it has a place or a fix.
    """
    if isinstance(notice, str):
        notice = Notice(notice)
    collected = _collected.get()
    if collected is None:
        warnings.warn(notice, stacklevel=2)
    else:
        collected.append(notice)


@contextmanager
def collect_notices() -> Iterator[list[Notice]]:
    """Keep the notices of this block in a list, and show none."""
    notices: list[Notice] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)


def unknown_name_error(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Word the error for a name that is not known, with near matches for a typo.

    Args:
        kind: what the name is of, such as "agent".
        name: what the user gave.
        known: the names that would have been accepted.

    Returns:
        The error, for the caller to raise.
    """
    by_lowercase = {choice.lower(): choice for choice in known}
    message = f"Unknown {kind} {name!r}."
    near_matches = get_close_matches(str(name).lower(), by_lowercase, n=3, cutoff=0.6)
    if near_matches:
        suggestions = " or ".join(repr(by_lowercase[match]) for match in near_matches)
        message += f" Did you mean {suggestions}?"
    choices = list(by_lowercase.values())
    if not choices:
        return InputError(f"{message} There are none to choose from.")
    shown = ", ".join(choices[:_MOST_CHOICES_SHOWN])
    if len(choices) > _MOST_CHOICES_SHOWN:
        return InputError(f"{message} Choose from: {shown}, ...")
    return InputError(f"{message} Choose from: {shown}.")


def unknown_argument(owner: str, name: str, known: Iterable[str]) -> ArgumentError:
    """Word the error for a keyword argument that `owner` does not take.

    Args:
        owner: the function, env or agent that was given the argument.
        name: the argument.
        known: the arguments that it takes.

    Returns:
        The error, for the caller to raise. It ends with Python's own words for this mistake,
        because TorchRL looks for them.
    """
    advice = unknown_name_error(f"{owner} argument", name, known)
    return ArgumentError(f"{advice} ({owner} got an unexpected keyword argument {name!r}.)")
